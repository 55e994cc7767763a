id: mucss_ber_display
label: BER Display
category: '[Multiuser CSS]'
flags: [python, need_qt_gui]

parameters:
- id: links
  label: Links
  dtype: raw
  default: "{'measured': chirps}"
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '12'
- id: sigma
  label: Sigma (symbols)
  dtype: real
  default: '0.1'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: report
  multiplicity: ${ len(links) }

asserts:
- ${ isinstance(links, dict) and 1 <= len(links) <= 8 }
- ${ sigma >= 0 }

templates:
  imports: from gnuradio import mucss
  make: |-
    <% win = 'self._%s_win' % id %>\
    mucss.ber_display(${links}, ${ebn0_db}, ${sigma})
    ${win} = self.${id}.qwidget()
    ${gui_hint() % win}
  callbacks:
  - set_ebn0_db(${ebn0_db})
  - set_sigma(${sigma})

documentation: |-
  Shows the error rates of up to eight links on a log scale beside theory: as bars, and as curves against Eb/N0. Connect each link's BER Probe by its report port, and let the probes report about ten times a second.

  Links: a dict with a name for each port. Its value is the Chirp Set whose theory is drawn, or None for no theory. Theory is for matched filters, with all users on the air.

  Eb/N0 and Sigma: those of the links. When either changes, the counts start again. What was measured at other levels stays on the curves until Sigma changes.

file_format: 1
