id: mucss_synchronizer
label: Synchronizer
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
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: 'None'
- id: symbol_rate
  label: Symbol Rate
  dtype: real
  default: '10e3'
- id: offset_hz
  label: Offset (Hz)
  dtype: real
  default: '0'
- id: max_frequency
  label: Max Frequency (1/T)
  dtype: real
  default: '6'
  hide: part
- id: sequence
  label: Sequence
  dtype: enum
  default: "'prbs15'"
  options: ["'prbs15'", "'gold'"]
  option_labels: [PRBS-15, Gold codes]
- id: verbose
  label: Print Locks
  dtype: bool
  default: 'False'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: report
  optional: true

asserts:
- ${ len(chirps.active_users(active)) > 0 }
- ${ chirps.num_users <= 128 and chirps.samples_per_symbol <= 8192 }
- ${ symbol_rate > 0 }
- ${ sample_rate is None or sample_rate >= symbol_rate * chirps.bandwidth + 2 * abs(offset_hz) }
- ${ 0 <= max_frequency <= 64 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.synchronizer(
        ${chirps}, ${active},
        sample_rate=${sample_rate}, symbol_rate=${symbol_rate}, offset_hz=${offset_hz},
        max_frequency=${max_frequency}, sequence=${sequence}, verbose=${verbose})

documentation: >-
  Goes between a radio or a file and the demodulators. It finds each user by the data of its PRBS
  Source, follows that user's delay, frequency and gain, and writes them as link_state tags. Users
  may come, go and restart at any time. The output is the input at the chirps' own rate and centre.


  Active Users: 'all', a count for that many evenly spaced, or a list of indices.


  Sample Rate: that of the radio or file, at least 1.1 times the band plus twice the offset. None is
  the chirps' own, with no resampling.


  Offset: where the centre of the band lies in the input. Tune a radio this much below the carrier,
  so that its DC spike falls outside the band.


  Max Frequency: the largest carrier error of a user, as a multiple of the symbol rate.


  Sequence: that of the PRBS Sources. A linear chirp with a carrier error of 1/T is the next user's
  chirp, so where each user has its own radio, only Gold codes always tell them apart.


  Print Locks: prints a line when a user comes or goes.


  The report port gives a dict of time_s, and of lists by user: user, locked, certain, delay,
  frequency, clock_error_ppm, amplitude and ebn0_db. For a Function Probe there are locked and
  status.

file_format: 1
