id: mucss_link_probe
label: Link Probe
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
- id: num_frames
  label: Frames
  dtype: raw
  default: 'None'
  hide: ${ 'part' if num_frames is None else 'none' }

inputs:
- domain: message
  id: pdus

outputs:
- domain: message
  id: report
  optional: true

asserts:
- ${ len(chirps.active_users(active)) > 0 }
- ${ num_frames is None or num_frames >= 1 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.link_probe(${chirps}, ${active}, ${num_frames})

documentation: |-
  Counts good, failed and missed test frames, and their bit errors. Connect both ports of the Packet Receiver to it, and set the transmitters' Test Frame Bytes.

  Active Users: 'all', a count for that many evenly spaced, or a list of indices.

  Frames: how many each user sends. With None, only the frames missed between two that arrive are counted.

  After each frame, the report port gives that user's counts. For a Function Probe there are ber and frame_loss.

file_format: 1
