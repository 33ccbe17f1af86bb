# A battery that speaks the Pylontech, SMA or Victron protocol to an inverter.
# It has not been checked against a recording.
dbc: pylontech
bus_name: the bus to the inverter
current: {signal: Current, not_available: 0x8000}
voltage: {signal: Voltage, not_available: 0x8000}
temperature: {signal: Temperature, not_available: 0x8000}
cell_min: {signal: CellMin, not_available: [0, 0xFFFF]}  # not every make sends these
cell_max: {signal: CellMax, not_available: [0, 0xFFFF]}
battery: {model: lfp, series: 15, nominal_ah: 50}  # one US2000; most other makes have series: 16
broadcasts:
  - id: 0x355
    soc: {byte: 0, little_endian: true}
    soh: {byte: 2, little_endian: true}
