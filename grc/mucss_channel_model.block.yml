id: mucss_channel_model
label: Channel Model
category: '[Multiuser CSS]'
flags: [show_id, python]

parameters:
- id: source
  label: Model
  dtype: raw
  default: "'cleveland'"
  options: ["'cleveland'", "'palmdale'", "'over_water'", "'ricean'", "'rayleigh'",
    "'epa'", "'eva'", "'etu'", "'vehicular_a'", "'tdl_a'", "'tdl_b'", "'tdl_c'", "'tdl_d'", "'tdl_e'"]
  option_labels: [Cleveland, Palmdale, Over water, Ricean, Rayleigh,
    EPA, EVA, ETU, Vehicular A, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E]
- id: carrier_hz
  label: Carrier (Hz)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if carrier_hz is None else 'none' }
- id: aircraft_height_m
  label: Aircraft Height (m)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if aircraft_height_m is None else 'none' }
- id: station_height_m
  label: Station Height (m)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if station_height_m is None else 'none' }
- id: range_m
  label: Range (m)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if range_m is None else 'none' }
- id: speed_m_per_s
  label: Speed (m/s)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if speed_m_per_s is None else 'none' }
- id: heading_deg
  label: Heading (deg)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if heading_deg is None else 'none' }
- id: k_factor_db
  label: K Factor (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if k_factor_db is None else 'none' }
- id: delay_spread_ns
  label: Delay Spread (ns)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if delay_spread_ns is None else 'none' }
- id: path_loss
  label: Path Loss
  dtype: raw
  default: 'None'
  hide: ${ 'part' if path_loss is None else 'none' }

asserts:
- ${ carrier_hz is None or carrier_hz > 0 }
- ${ range_m is None or range_m > 0 }
- ${ speed_m_per_s is None or speed_m_per_s >= 0 }
- ${ delay_spread_ns is None or delay_spread_ns > 0 }

value: ${ mucss.channel_model(source, carrier_hz=carrier_hz, aircraft_height_m=aircraft_height_m, station_height_m=station_height_m, range_m=range_m, speed_m_per_s=speed_m_per_s, heading_deg=heading_deg, k_factor_db=k_factor_db, delay_spread_ns=delay_spread_ns, path_loss=path_loss) }

templates:
  imports: from gnuradio import mucss
  var_make: |-
    self.${id} = ${id} = mucss.channel_model(
        ${source},
        carrier_hz=${carrier_hz},
        aircraft_height_m=${aircraft_height_m},
        station_height_m=${station_height_m},
        range_m=${range_m},
        speed_m_per_s=${speed_m_per_s},
        heading_deg=${heading_deg},
        k_factor_db=${k_factor_db},
        delay_spread_ns=${delay_spread_ns},
        path_loss=${path_loss},
    )

documentation: >-
  An air-ground channel and the flight through it. Give this variable's ID to an Air-Ground Channel
  or a Multiuser Uplink. It cannot change while the flowgraph runs.


  Model: a preset, or in quotes the path of a .toml model or of a power-delay profile. For the other
  settings, None keeps the model's own.


  Range: along the ground, at the start. Heading: 0 is towards the station, 180 away from it.


  Delay Spread: stretches a delay profile to this RMS spread. The TDL presets have 100 ns unless it
  is set, and a file of normalised delays needs it.


  Path Loss: True lets the power fall with distance, from 1 at the model's reference range (5 km in
  the presets). Otherwise the mean power is 1.

file_format: 1
