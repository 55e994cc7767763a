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
- id: addresses
  label: Addresses
  dtype: raw
  default: 'None'
  hide: ${ 'part' if addresses is None else 'none' }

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
- ${ addresses is None or all(0 <= each <= 0xFFFFFF for each in addresses) }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.link_probe(${chirps}, ${active}, ${num_frames}, addresses=${addresses})

documentation: |-
  Counts good, failed and missed test frames, and their bit errors. Connect both ports of the Packet Receiver to it, and set the transmitters' Test Frame Bytes. It counts by user in frame version 1, and by address in version 2.

  Active Users: 'all', a count for that many evenly spaced, or a list of indices.

  Addresses: which to count, such as [0x4B1A7C]; None for all. With a list, users are counted only if Active Users names them.

  Frames: how many each of those users and addresses sends. With None, only the frames missed between two that arrive are counted.

  After each frame, the report port gives that sender's counts. For a Function Probe there are ber, frame_loss and totals, a dict with good, failed, missed, senders and more.

file_format: 1
