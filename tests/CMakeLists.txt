add_subdirectory(kernels)

# ./run brings the packages that the Python tests need. They test this build, not its own.
add_test(NAME python COMMAND ${PROJECT_SOURCE_DIR}/run test)
set_tests_properties(python PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/staged)
