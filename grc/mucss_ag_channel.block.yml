id: mucss_ag_channel
label: Air-Ground Channel
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: model
  label: Model
  dtype: raw
  default: "'cleveland'"
- id: chirps
  label: Chirp Set
  dtype: raw
  default: 'None'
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
- ${ sample_rate > 0 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.ag_channel(${sample_rate}, ${model}, chirps=${chirps}, seed=${seed})

documentation: >-
  A multipath channel with Doppler, for any complex signal: line of sight, ground reflection,
  scatter, and echoes that come and go. The line of sight has no delay.


  Model: a Channel Model variable, or in quotes a preset (cleveland, palmdale, over_water, ricean,
  rayleigh, or a standard profile such as etu or tdl_a) or the path of a .toml or .csv file.


  Chirp Set: give it for chirp signals. The block then adds its gain and Doppler shift to the
  link_state tags, which a coherent demodulator needs.


  Seed: the same seed gives the same output; None never repeats. Give each user's block its own.

file_format: 1
