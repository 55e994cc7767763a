id: mucss_ber_probe
label: BER Probe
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
- id: reference
  label: Reference
  dtype: enum
  default: "'stream'"
  options: ["'stream'", "'prbs'"]
  option_labels: [Stream, PRBS]
- id: max_errors
  label: Stop at Errors
  dtype: raw
  default: 'None'
  hide: ${ 'part' if max_errors is None else 'none' }
- id: symbols_per_draw
  label: Symbols per Draw
  dtype: int
  default: '1'
  hide: part
- id: latency_symbols
  label: Latency (symbols)
  dtype: int
  default: '0'
  hide: part
- id: report_symbols
  label: Symbols per Report
  dtype: int
  default: '10000'
  hide: part
- id: recent_reports
  label: Recent Reports
  dtype: raw
  default: 'None'
  hide: ${ 'part' if recent_reports is None else 'none' }
- id: sequence
  label: Sequence
  dtype: enum
  default: "'prbs15'"
  options: ["'prbs15'", "'gold'"]
  option_labels: [PRBS-15, Gold codes]
  hide: ${ 'all' if 'stream' in reference else 'part' if 'prbs15' in sequence else 'none' }

inputs:
- domain: stream
  dtype: byte
  label: in
  vlen: ${ len(chirps.active_users(active)) }
- domain: stream
  dtype: byte
  label: ref
  vlen: ${ len(chirps.active_users(active)) }
  hide: ${ 'prbs' in reference }

outputs:
- domain: stream
  dtype: float
  label: ber
  optional: true
- domain: stream
  dtype: float
  label: users
  vlen: ${ len(chirps.active_users(active)) }
  optional: true
- domain: message
  id: report
  optional: true

asserts:
- ${ len(chirps.active_users(active)) > 0 }
- ${ max_errors is None or max_errors >= 1 }
- ${ symbols_per_draw >= 1 }
- ${ latency_symbols >= 0 }
- ${ report_symbols >= 1 }
- ${ recent_reports is None or recent_reports >= 1 }

templates:
  imports: from gnuradio import mucss
  make: |-
    mucss.ber_probe(
        ${chirps}, ${active}, reference=${reference}, max_errors=${max_errors},
        symbols_per_draw=${symbols_per_draw}, latency_symbols=${latency_symbols},
        report_symbols=${report_symbols}, recent_reports=${recent_reports},
        sequence=${sequence})

documentation: >-
  Counts bit errors, for each user and in total.


  Active Users: 'all', a count for that many evenly spaced, or a list of indices. One user, such as
  [3], takes plain bytes.


  Reference: Stream compares with the ref input, which may run ahead or behind. PRBS locks on to the
  PRBS Source's data unaided. It then counts nothing of a user who is silent, and warns of a stream
  that shows another user's data.


  Sequence: that of the PRBS Source. Only Gold codes always tell users apart.


  Stop at Errors: ends the run when the total reaches this; None never does.


  Symbols per Draw: set it to the channel's. Errors cluster by draw, and the 95% interval allows for
  that.


  Latency: how many received symbols come before the first that was sent.


  Recent Reports: makes the two output streams show only the errors of that many latest reports, for
  a live display. None shows all since the start.


  With each report, ber gives the total error rate and users a vector of each user's (connect ber
  first); both are 0.5 until a bit is counted. The report port gives a dict of counts, interval and
  lock state. For a Function Probe there are ber, errors, bits, interval and locked.

file_format: 1
