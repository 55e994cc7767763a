if(NOT CMAKE_CROSSCOMPILING)
  add_executable(limits limits.cc)
  target_compile_options(limits PRIVATE -march=native -ffp-contract=fast)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(limits PRIVATE --param=avoid-fma-max-bits=0)
  endif()
  target_link_libraries(limits PRIVATE mucss_kernels)

  find_package(PkgConfig)
  if(PkgConfig_FOUND)
    pkg_check_modules(VOLK IMPORTED_TARGET volk)
  endif()
  if(VOLK_FOUND)
    add_executable(against_volk against_volk.cc)
    # VOLK 3.1 renames the kernels that take a scalar, and keeps the old names with a warning.
    target_compile_options(against_volk PRIVATE -Wno-deprecated-declarations)
    target_link_libraries(against_volk PRIVATE mucss_packet PkgConfig::VOLK)
  endif()

  add_executable(against_fftw against_fftw.cc)
  # So that the loops around FFTW's transforms are vectorised too.
  target_compile_options(against_fftw PRIVATE -march=native -ffast-math)
  target_link_libraries(against_fftw PRIVATE mucss_packet mucss_fftw)
endif()
