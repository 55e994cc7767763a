add_library(mucss_packet STATIC
  acquisition.cc
  column_transform.cc
  frame_detector.cc
  frame_signal.cc
  gain_fit.cc
  kernels.cc
  noise_profile.cc
  pulse_search.cc
  series.cc
  side_canceller.cc
  tone_search.cc
  track.cc
  trellis.cc
  word_search.cc)
target_link_libraries(mucss_packet PUBLIC mucss_kernels)
target_compile_definitions(mucss_packet PRIVATE
  $<TARGET_PROPERTY:mucss_kernels,COMPILE_DEFINITIONS>)
# The last two let the compiler vectorise loops with comparisons, and sums that are marked for it.
target_compile_options(mucss_packet PRIVATE
  $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> -Wno-unknown-pragmas
  -fno-trapping-math -fopenmp-simd)
