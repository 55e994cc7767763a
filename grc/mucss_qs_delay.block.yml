id: mucss_qs_delay
label: Quasi-Synchronous Delay
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: chirps
  label: Chirp Set
  dtype: raw
  default: chirps
- id: delay
  label: Delay (symbols)
  dtype: real
  default: '0'
- id: phase
  label: Phase (rad)
  dtype: real
  default: '0'
  hide: part
- id: sigma
  label: Sigma (symbols)
  dtype: real
  default: '0'
- id: distribution
  label: Distribution
  dtype: enum
  default: "'gaussian'"
  options: ["'gaussian'", "'uniform'"]
  option_labels: [Gaussian, Uniform]
  hide: part
- id: phase_mode
  label: Phase Mode
  dtype: enum
  default: 'None'
  options: ['None', "'uniform'", "'fixed'", "'paper'"]
  option_labels: [Automatic, Uniform, Fixed, Paper]
  hide: part
- id: symbols_per_draw
  label: Symbols per Draw
  dtype: int
  default: '64'
  hide: part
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
- ${ abs(delay) * chirps.samples_per_symbol <= 2**24 }
- ${ sigma >= 0 }
- ${ symbols_per_draw >= 1 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.qs_delay(
        ${chirps}, ${delay}, ${phase},
        sigma=${sigma}, distribution=${distribution}, phase_mode=${phase_mode},
        symbols_per_draw=${symbols_per_draw}, seed=${seed})
  callbacks:
  - set_delay(${delay})
  - set_phase(${phase})
  - set_sigma(${sigma})

documentation: >-
  Moves a signal by any fraction of a sample, in either direction, with no other latency. Tags move
  with their samples, and link_state tags tell the demodulators what was applied. A negative delay
  cuts off what it moves before the start of the stream.


  Sigma: the standard deviation of a random delay that is added, and drawn again every Symbols per
  Draw.


  Phase Mode: what is added to the phase. Uniform is drawn with the delay; Fixed adds nothing; Paper
  is the rotation that a delay gives a band starting at 0 Hz. Automatic is Uniform if Sigma starts
  above 0, and otherwise Fixed.


  Seed: the same seed gives the same output; None never repeats. Give each user's block its own.

file_format: 1
