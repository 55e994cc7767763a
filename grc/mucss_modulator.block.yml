id: mucss_modulator
label: Chirp Modulator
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
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 0 <= user < chirps.num_users }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.modulator(${chirps}, ${user}, length_tag_key=${length_tag_key})

documentation: >-
  One user's chirps, at amplitude 1.


  Input: one symbol per byte, from 0 to M - 1. Any other byte ends the run with an error; use Repack
  Bits first on packed data.


  Output: complex samples. A link_state tag on the first one names the user for the blocks
  downstream.


  Length Tag Key: tags with this key give a burst's length, which is turned from symbols into
  samples. Empty leaves every tag's value alone.

file_format: 1
