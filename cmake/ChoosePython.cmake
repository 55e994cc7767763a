# Finds the Python that GNU Radio was built for, which need not be the first on PATH, and the
# folder below the install prefix that takes our package (MUCSS_PYTHON_DIR).

if(NOT Python_EXECUTABLE)
  execute_process(COMMAND ${PROJECT_SOURCE_DIR}/tools/find-gnuradio-python
    OUTPUT_VARIABLE gnuradio_python OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(gnuradio_python)
    set(Python_EXECUTABLE ${gnuradio_python} CACHE FILEPATH "The Python that runs GNU Radio")
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.9 CONFIG REQUIRED)

if(SKBUILD)
  set(MUCSS_PYTHON_DIR .)
elseif(NOT MUCSS_PYTHON_DIR)
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/package_dir.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE MUCSS_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
