# Writes to OUTPUT a hash of the C++ under ROOT, by which a cluster's workers show that they run the
# same code. The binaries would not do, as they differ from one compiler or CPU to another.
file(GLOB_RECURSE sources RELATIVE ${ROOT}
  ${ROOT}/include/*.h ${ROOT}/lib/*.h ${ROOT}/lib/*.cc
  ${ROOT}/python/mucss/bindings/*.h ${ROOT}/python/mucss/bindings/*.cc)
foreach(source IN LISTS sources)
  file(SHA256 ${ROOT}/${source} hash)
  string(APPEND hashes ${hash})
endforeach()
string(SHA256 digest "${hashes}")
file(WRITE ${OUTPUT} "${digest}\n")
