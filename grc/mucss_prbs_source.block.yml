id: mucss_prbs_source
label: PRBS Source
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: chirps
  label: Chirp Set
  dtype: raw
  default: chirps
- id: active
  label: Active Users
  dtype: raw
  default: "'all'"
- id: num_symbols
  label: Symbols
  dtype: raw
  default: 'None'

outputs:
- domain: stream
  dtype: byte
  vlen: ${ len(chirps.active_users(active)) }

asserts:
- ${ len(chirps.active_users(active)) > 0 }
- ${ num_symbols is None or num_symbols >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.prbs_source(${chirps}, ${active}, ${num_symbols})

documentation: >-
  PRBS-15 test data, which the BER Probe can check without a reference. The output is a vector of
  one symbol per active user, each from its own place in the sequence.


  Active Users: 'all', a count for that many evenly spaced, or a list of indices. One user, such as
  [3], gives plain bytes.


  Symbols: how many each user sends; None for no end.

file_format: 1
