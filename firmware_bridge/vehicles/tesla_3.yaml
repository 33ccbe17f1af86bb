# Tesla Model 3 and Y.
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
