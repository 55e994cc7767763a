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
- id: sequence
  label: Sequence
  dtype: enum
  default: "'prbs15'"
  options: ["'prbs15'", "'gold'"]
  option_labels: [PRBS-15, Gold codes]
  hide: ${ 'part' if 'prbs15' in sequence else 'none' }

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
    mucss.prbs_source(${chirps}, ${active}, ${num_symbols}, sequence=${sequence})

documentation: >-
  Test data, which the BER Probe can check without a reference, and by which the Synchronizer finds
  each user. The output is a vector of one symbol per active user.


  Active Users: 'all', a count for that many evenly spaced, or a list of indices. One user, such as
  [3], gives plain bytes.


  Symbols: how many each user sends; None for no end.


  Sequence: PRBS-15 is one sequence, which each user starts at its own place. Gold codes are one for
  each user, and tell users apart whenever they began. Take them when each user has its own radio.

file_format: 1
