# JK BMS in its own protocol, at address 0. Not checked against a recording. It implies no battery.
dbc: jk
bitrate: 250000  # the usual rate, not confirmed
current: {signal: Current, min: -399.9, max: 1000}  # a frame of zeros reads -400 A
voltage: {signal: Voltage, max: 200}
temperature: {signal: TemperatureMean}
cell_min: {signal: CellMin}
cell_max: {signal: CellMax}
marks:
  ids: [0x4F4, 0x5F4]
  never_ids: [0x102, 0x112, 0x132, 0x155, 0x1DB, 0x595]  # a car's own bus, where 0x2F4 means something else
broadcasts:
  - id: 0x2F4
    soc: {byte: 4, bits: 8}
  - id: [0x18E028F4, 0x18E128F4, 0x18E228F4, 0x18E328F4, 0x18E428F4, 0x18E528F4]  # newer firmware only
    cells: {byte: 0, count: 4, little_endian: true, scale: 0.001, not_available: 0}
  - id: 0x18F228F4
    temperatures: {byte: 1, bits: 8, count: 5, offset: -50, not_available: 0}
