id: mucss_packet_transmitter
label: Packet Transmitter
category: '[Multiuser CSS]'
flags: [python]

parameters:
- id: chirps
  label: Chirp Set
  dtype: raw
  default: chirps
- id: user
  label: User
  dtype: raw
  default: '0'
- id: frame_version
  label: Frame Version
  dtype: enum
  default: 'None'
  options: ['None', '1', '2']
  option_labels: ['1, or 2 with an address', '1', '2']
  hide: ${ 'part' if frame_version == 'None' else 'none' }
- id: address
  label: Address
  dtype: raw
  default: 'None'
  hide: ${ 'part' if address is None else 'none' }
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
- id: fec
  label: FEC
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.6'
  hide: part
- id: continuous
  label: Continuous
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: prbs_bytes
  label: Test Frame Bytes
  dtype: raw
  default: 'None'
  hide: ${ 'part' if prbs_bytes is None else 'none' }
- id: num_frames
  label: Frames
  dtype: raw
  default: 'None'
  hide: ${ 'part' if num_frames is None else 'none' }
- id: start_time
  label: Start Time
  dtype: string
  default: ''
  hide: ${ 'none' if start_time else 'part' }
- id: slot_s
  label: Slot (s)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if slot_s is None else 'none' }
- id: radio
  label: USRP Sink ID
  dtype: string
  default: ''
  hide: ${ 'none' if radio else 'part' }
- id: clock_source
  label: Clock Source
  dtype: string
  default: ''
  hide: ${ 'none' if clock_source else 'part' }
- id: time_source
  label: Time Source
  dtype: string
  default: ''
  hide: ${ 'none' if time_source else 'part' }

inputs:
- domain: message
  id: pdus
  optional: true

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ address is not None if user is None else 0 <= user < chirps.num_users }
- ${ address is None or 0 <= address <= 0xFFFFFF }
- ${ str(frame_version) != ('2' if address is None else '1') }
- ${ address is None or (chirps.order == 2 and str(fec) == 'True') }
- ${ symbol_rate > 0 }
- ${ chirps.num_users <= 128 }
- ${ sample_rate is None or sample_rate >= symbol_rate * chirps.bandwidth + 2 * abs(offset_hz) }
- ${ 0 <= amplitude <= 1 }
- ${ prbs_bytes is None or 0 <= prbs_bytes <= 255 }
- ${ num_frames is None or num_frames >= 1 }
- ${ slot_s is None or slot_s > 0 }
- ${ str(continuous) == 'False' or not (start_time or slot_s) }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.packet_transmitter(
        ${chirps}, ${user},
        sample_rate=${sample_rate}, symbol_rate=${symbol_rate}, offset_hz=${offset_hz},
        fec=${fec}, amplitude=${amplitude}, continuous=${continuous},
        prbs_bytes=${prbs_bytes}, num_frames=${num_frames},
        frame_version=${frame_version}, address=${address},
        start_time=${start_time}, slot_s=${slot_s},
        radio=(lambda: getattr(self, ${radio})) if ${radio} else None,
        clock_source=${clock_source}, time_source=${time_source})

documentation: |-
  Sends each message as frames: a PDU, a blob or a string. Frames are neither encrypted nor authenticated. A frame has the tags tx_sob and packet_len on its first sample, and tx_eob on its last. A stream into a radio ends only when the radio has played the last frame.

  User: whose chirp to send. In version 2, None picks one at random for each frame.

  Address: such as 0x4B1A7C. It selects frame version 2, which needs FEC and a set of order 2.

  In version 1 a message has up to 255 bytes. Version 2 splits up to 1 MiB over frames, and reads a PDU's metadata: is_last is False if the next PDU goes on with its message, and address takes the place of the block's. With an address, sequence and offset_bytes are kept too, so that a Packet Receiver's PDUs are relayed as they are.

  Sample Rate: that of the radio or file, at least 1.1 times the band plus twice the offset. None is the chirps' own, with no resampling.

  Offset: where the centre of the band lies in the stream. Tune a radio this much below the carrier, so that its DC spike falls outside the band.

  Amplitude: the peak before resampling. The default stays below full scale after it.

  Continuous: sends zeros between frames. Otherwise the stream ends when the source of the messages does, and only a Soapy sink, which cannot do without, is sent zeros.

  Test Frame Bytes: sends PRBS frames of this length whenever no PDU waits, for the Link Probe.

  Frames: ends the stream after this many; None never does.

  Start Time: when the first frame leaves a USRP: 2030-01-31T12:00:00Z, seconds since 1970, or +5 for the first whole second that is 5 s after the flowgraph starts. With this or a slot, each frame has the tag tx_time, and Continuous must be off. Late frames are reported, and for a Function Probe there is late_bursts. A Soapy sink cannot time a burst, and is refused.

  Slot: frames start only at the start time, by default 0, plus whole multiples of this. Each takes the first such slot that is free and 0.1 s away.

  USRP Sink ID: the ID of the Radio Sink or USRP Sink whose clock times the frames. It may be empty if the flowgraph has just one Radio Sink with a time source.

  Clock Source and Time Source: as on the Radio Sink, and needed on only one of the two. They are set on that sink when the flowgraph starts.

file_format: 1
