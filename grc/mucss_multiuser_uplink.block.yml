id: mucss_multiuser_uplink
label: Multiuser Uplink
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
- id: delays
  label: Delays (symbols)
  dtype: raw
  default: '0'
  hide: part
- id: phases
  label: Phases (rad)
  dtype: raw
  default: '0'
  hide: part
- id: amplitudes
  label: Amplitudes
  dtype: raw
  default: '1'
  hide: part
- id: frequencies
  label: Frequencies (1/T)
  dtype: raw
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
- id: doppler
  label: Doppler (1/T)
  dtype: real
  default: '0'
  hide: ${ 'none' if doppler else 'part' }
- id: channel
  label: Channel
  dtype: raw
  default: 'None'
  hide: ${ 'part' if channel is None else 'none' }
- id: symbol_rate
  label: Symbol Rate
  dtype: real
  default: '10e3'
  hide: ${ 'part' if channel is None else 'none' }
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: stream
  dtype: byte
  vlen: ${ len(chirps.active_users(active)) }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ len(chirps.active_users(active)) > 0 }
- ${ not hasattr(delays, '__len__') or len(delays) == len(chirps.active_users(active)) }
- ${ not hasattr(phases, '__len__') or len(phases) == len(chirps.active_users(active)) }
- ${ not hasattr(amplitudes, '__len__') or len(amplitudes) == len(chirps.active_users(active)) }
- ${ not hasattr(frequencies, '__len__') or len(frequencies) == len(chirps.active_users(active)) }
- ${ doppler >= 0 }
- ${ symbol_rate > 0 }
- ${ sigma >= 0 }
- ${ symbols_per_draw >= 1 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.multiuser_uplink(
        ${chirps}, ${active}, delays=${delays}, phases=${phases},
        amplitudes=${amplitudes}, frequencies=${frequencies},
        doppler=${doppler}, channel=${channel}, symbol_rate=${symbol_rate},
        sigma=${sigma}, distribution=${distribution}, phase_mode=${phase_mode},
        symbols_per_draw=${symbols_per_draw}, seed=${seed}, length_tag_key=${length_tag_key})
  callbacks:
  - set_delays(${delays})
  - set_phases(${phases})
  - set_amplitudes(${amplitudes})
  - set_frequencies(${frequencies})
  - set_sigma(${sigma})
  - set_doppler(${doppler})

documentation: >-
  Modulates, delays and sums all users in one block. The input is a vector of one symbol per active
  user. The output carries every user's link_state tags.


  Active Users: 'all', a count for that many evenly spaced, or a list of indices.


  Delays, Phases, Amplitudes, Frequencies: one number for all, or a list with one per active user.
  Amplitude 1 is the level that Eb/N0 refers to, and 0 silences a user.


  Doppler: the largest shift. With each draw, every user takes a random heading and adds this times
  its cosine to its frequency.


  Channel: None, a Channel Model variable, a preset's name in quotes, or a list with one of those
  per active user. Every user gets a realisation of its own.


  Sigma: the standard deviation of a random delay that is added, and drawn again every Symbols per
  Draw.


  Phase Mode: what is added to the phase. Uniform is drawn with the delay; Fixed adds nothing; Paper
  is the rotation that a delay gives a band starting at 0 Hz. Automatic is Uniform if Sigma starts
  above 0, and otherwise Fixed.


  Seed: the same seed gives the same output; None never repeats.


  Length Tag Key: tags with this key give a burst's length, which is turned from symbols into
  samples. Empty leaves every tag's value alone.

file_format: 1
