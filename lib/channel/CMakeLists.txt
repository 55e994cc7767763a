target_sources(mucss_kernels PRIVATE
  gaussian_noise.cc
  segment_delay.cc
  superposer.cc
  tapped_delay_line.cc)
