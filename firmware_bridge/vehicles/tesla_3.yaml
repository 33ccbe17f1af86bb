# Tesla Model 3 and Y.
# It has not been checked against a recording.
dbc: tesla_3
bus_name: the vehicle bus
current: {signal: Current, not_available: 0x4000}
voltage: {signal: Voltage}
temperature: {signal: [TemperatureMax, TemperatureMin]}
cell_min: {signal: CellMin}
cell_max: {signal: CellMax}
checks:
  Pack:
    other_layout:
      signal: Current
      between: [800, 1640]  # more than any charger gives it
      advice: "the current's encoding differs with the firmware, and this pack's adds 1000 A: use the profile tesla_3_offset"
other_ids: 0x6D4
battery: {model: nca, series: 96, nominal_ah: 222}  # approximate, for Long Range. LFP: 106 in series, about 162 Ah.
broadcasts:
  - id: 0x401
    cells:  # byte 1 has two bits for each cell, which read 2 when it is good
      - {byte: 2, first: 1, little_endian: true, scale: 0.0001, page: {byte: 0, to: 35, step: 3}, valid_when: {byte: 1, bit: 0, bits: 2, is: 2}}
      - {byte: 4, first: 2, little_endian: true, scale: 0.0001, page: {byte: 0, to: 35, step: 3}, valid_when: {byte: 1, bit: 2, bits: 2, is: 2}}
      - {byte: 6, first: 3, little_endian: true, scale: 0.0001, page: {byte: 0, to: 35, step: 3}, valid_when: {byte: 1, bit: 4, bits: 2, is: 2}}
  - id: 0x292
    soc: {byte: 3, bit: 6, bits: 10, little_endian: true, scale: 0.1}  # the mean of the cells, not the displayed one
