id: mucss_fleet_source
label: Fleet Source
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: chirps
  label: Chirp Set
  dtype: raw
  default: chirps
- id: num_devices
  label: Devices
  dtype: int
  default: '100'
- id: load_per_s
  label: Frames a Second
  dtype: real
  default: '20'
- id: payload_bytes
  label: Payload Bytes
  dtype: int
  default: '32'
- id: power_spread_db
  label: Power Spread (dB)
  dtype: real
  default: '10'
- id: frequency_spread
  label: Frequency Spread (1/T)
  dtype: real
  default: '5'
  hide: part
- id: clock_spread_ppm
  label: Clock Spread (ppm)
  dtype: real
  default: '50'
  hide: part
- id: symbol_rate
  label: Symbol Rate
  dtype: real
  default: '10e3'
  hide: part
- id: num_frames
  label: Frames
  dtype: raw
  default: 'None'
  hide: ${ 'part' if num_frames is None else 'none' }
- id: seed
  label: Seed
  dtype: raw
  default: 'None'

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ chirps.order == 2 and chirps.num_users <= 128 }
- ${ 1 <= num_devices <= 10**6 }
- ${ 0 <= load_per_s <= symbol_rate }
- ${ 0 <= payload_bytes <= 255 }
- ${ 0 <= power_spread_db <= 100 }
- ${ frequency_spread >= 0 and clock_spread_ppm >= 0 }
- ${ symbol_rate > 0 }
- ${ num_frames is None or num_frames >= 1 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.fleet_source(
        ${chirps}, ${num_devices}, ${load_per_s},
        payload_bytes=${payload_bytes}, power_spread_db=${power_spread_db},
        frequency_spread=${frequency_spread}, clock_spread_ppm=${clock_spread_ppm},
        symbol_rate=${symbol_rate}, num_frames=${num_frames}, seed=${seed})
  callbacks:
  - set_load_per_s(${load_per_s})

documentation: |-
  What a ground station hears of many devices that send test frames of version 2 at random times, on random chirps. The samples are at the chirps' own rate and have no noise. Follow it with AWGN, whose level is then the weakest device's Es/N0, and count the frames with a Packet Receiver and a Link Probe.

  Devices: each keeps a random address, power, carrier offset and clock error, and sends one frame at a time.

  Frames a Second: the mean over all devices. A frame that finds every device busy is not sent.

  Power Spread: the devices lie up to this much above amplitude 1.

  Frequency Spread and Clock Spread: the largest errors, either way. The first is a multiple of the symbol rate.

  Frames: ends the stream after this many; None never does.

  Seed: the same seed gives the same output; None never repeats.

  For a Function Probe there is num_sent.

file_format: 1
