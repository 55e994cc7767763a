# Removes the files that MANIFEST lists, and our own folders with their byte-code caches.

if(NOT EXISTS "${MANIFEST}")
  message(FATAL_ERROR "Nothing was installed from this build: there is no ${MANIFEST}")
endif()
file(STRINGS "${MANIFEST}" installed_files)
foreach(installed IN LISTS installed_files)
  message(STATUS "Removing $ENV{DESTDIR}${installed}")
  file(REMOVE "$ENV{DESTDIR}${installed}")
  if(installed MATCHES "^(.*/gnuradio/mucss)/__init__\\.py$")
    # Left behind, the folder would still import, as an empty namespace package.
    file(REMOVE_RECURSE "$ENV{DESTDIR}${CMAKE_MATCH_1}")
  endif()
endforeach()
