id: mucss_demodulator
label: Chirp Demodulator
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: chirps
  label: Chirp Set
  dtype: raw
  default: chirps
- id: user
  label: User
  dtype: int
  default: '0'
- id: detector
  label: Detector
  dtype: enum
  default: "'matched'"
  options: ["'matched'", "'noncoherent'"]
  option_labels: [Matched, Noncoherent]
- id: delay
  label: Delay (symbols)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if delay is None else 'none' }
- id: phase
  label: Phase (rad)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if phase is None else 'none' }
- id: frequency
  label: Frequency (1/T)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if frequency is None else 'none' }
- id: soft
  label: Soft Output
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: ebn0_db
  label: Assumed Eb/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if ebn0_db is None else 'none' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: byte
- domain: stream
  dtype: float
  label: llr
  vlen: ${ chirps.bits_per_symbol }
  hide: ${ soft == 'False' }

asserts:
- ${ 0 <= user < chirps.num_users }
- ${ ebn0_db is None or -100 <= ebn0_db <= 300 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.demodulator(
        ${chirps}, ${user}, ${delay}, ${phase}, frequency=${frequency},
        detector=${detector}, soft=${soft}, ebn0_db=${ebn0_db})
  callbacks:
  - set_delay(${delay})
  - set_phase(${phase})
  - set_frequency(${frequency})
  - set_ebn0_db(${ebn0_db})

documentation: |-
  One user's matched filter. It gives one symbol per byte.

  Detector: Matched is coherent. Noncoherent needs no phase.

  Delay, Phase, Frequency: None follows the stream's link_state tags, and is 0 if there are none.

  Soft Output: adds a log-likelihood ratio for each bit, highest bit first, positive for a 1. They
  count noise at the Assumed Eb/N0 (0 dB if None), and not interference.

file_format: 1
