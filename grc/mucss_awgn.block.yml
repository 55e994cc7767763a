id: mucss_awgn
label: AWGN (Eb/N0)
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: chirps
  label: Chirp Set
  dtype: raw
  default: chirps
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '12'
- id: seed
  label: Seed
  dtype: raw
  default: 'None'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ -100 <= ebn0_db <= 300 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.awgn(${chirps}, ${ebn0_db}, seed=${seed})
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: >-
  Adds white Gaussian noise. Eb/N0 is that of one user of amplitude 1, however many users the stream
  holds.


  Seed: the same seed gives the same output; None never repeats.

file_format: 1
