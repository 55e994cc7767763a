# Only functions that no other library can replace are inlined, as `vectorised` needs.
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

add_library(mucss_kernels STATIC
  fractional_delay.cc
  sample_window.cc
  simd/dispatch.cc
  sync/tracker.cc
  user_track.cc)
add_subdirectory(channel)
add_subdirectory(detection)
add_subdirectory(packet)
target_include_directories(mucss_kernels PUBLIC ${PROJECT_SOURCE_DIR}/include)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # Inputs are made finite first, so complex products need no recovery from infinities.
  target_compile_options(mucss_kernels PRIVATE -fcx-limited-range)
endif()
# This lets the compiler vectorise loops with comparisons.
target_compile_options(mucss_kernels PRIVATE -fno-trapping-math -Wno-unknown-pragmas)

# The vector kernels are built once per instruction set, and chosen when the module loads.
function(mucss_add_simd_path name vector_bytes)
  add_library(mucss_${name} OBJECT simd/kernels.cc simd/packet_kernels.cc)
  target_include_directories(mucss_${name} PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_compile_definitions(mucss_${name} PRIVATE
    MUCSS_SIMD_PATH=${name} MUCSS_VECTOR_BYTES=${vector_bytes})
  target_compile_options(mucss_${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(mucss_kernels PRIVATE $<TARGET_OBJECTS:mucss_${name}>)
endfunction()

mucss_add_simd_path(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # Newer GCCs split some fused multiply-adds in short loops, which would then round differently.
  set(always_fuse $<$<CXX_COMPILER_ID:GNU>:--param=avoid-fma-max-bits=0>)
  mucss_add_simd_path(avx2 32 -mavx2 -mfma ${always_fuse})
  mucss_add_simd_path(avx512 64 -mavx512f -mavx512dq -mfma ${always_fuse})
  target_compile_definitions(mucss_kernels PRIVATE MUCSS_X86)
endif()
