target_sources(mucss_kernels PRIVATE
  cancellation.cc
  tracking.cc)
