# The target mucss_fftw: single-precision FFTW, linked statically and hidden from other libraries.
#
# The shared library has one planner for the whole process. GNU Radio loads timed plans into it,
# which change even an estimated plan and so our rounding. It also sets the planner's number of
# threads, and does both outside the lock that fftwf_make_planner_thread_safe() adds.
find_path(FFTW_INCLUDE_DIR fftw3.h)
find_library(FFTW_STATIC_LIBRARY libfftw3f.a)
if(NOT FFTW_INCLUDE_DIR OR NOT FFTW_STATIC_LIBRARY)
  message(FATAL_ERROR
    "FFTW's fftw3.h and libfftw3f.a are needed. Debian has them in libfftw3-dev. "
    "For other systems, see docs/install.md.")
endif()

add_library(mucss_fftw INTERFACE)
target_include_directories(mucss_fftw SYSTEM INTERFACE ${FFTW_INCLUDE_DIR})
target_link_libraries(mucss_fftw INTERFACE ${FFTW_STATIC_LIBRARY})
if(NOT APPLE)
  target_link_options(mucss_fftw INTERFACE LINKER:--exclude-libs,libfftw3f.a)
endif()
