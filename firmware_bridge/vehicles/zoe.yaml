# Renault Zoe to 2019, in the car: a bare 41 kWh pack sends no voltage. Not checked against a recording.
dbc: zoe
current: {signal: Current, not_available: 0xFFF}
voltage: {signal: Voltage, not_available: 0x3FF}
temperature: {signal: [TemperatureMin, TemperatureMax], not_available: 0xFF}
cell_min: {signal: CellMin, not_available: 0x1FF}
cell_max: {signal: CellMax, not_available: 0x1FF}
broadcasts:
  - id: 0x155
    soc: {byte: 4, scale: 0.0025}
  - id: 0x424
    soh: {byte: 5, bits: 8}
isotp:
  request_id: 0x79B
  reply_id: 0x7BB
  reads:
    - ask: "21 41"
      cells: {byte: 2, count: 62, scale: 0.001}
    - ask: "21 42"
      cells: {byte: 2, count: 34, first: 63, scale: 0.001}
    - ask: "21 04"
      temperatures: {byte: 4, bits: 8, step_bits: 24, count: 12, offset: -40}  # a Kangoo has no offset
battery: {model: nmc, series: 96, nominal_ah: 126}  # approximate, for the 41 kWh pack. The 22 kWh pack has about 70 Ah.
