# Tesla Model 3 and Y, with old firmware that adds 1000 A to the current.
# It has not been checked against a recording.
dbc: tesla_3
bus_name: the vehicle bus
current: {signal: Current, offset: -1000, not_available: 0x4000}
voltage: {signal: Voltage}
temperature: {signal: [TemperatureMax, TemperatureMin]}
cell_min: {signal: CellMin}
cell_max: {signal: CellMax}
checks:
  Pack:
    other_layout:
      signal: Current
      between: [-20, 10]  # a parked car without the offset. With it, only a launch passes through here
      advice: "the current's encoding differs with the firmware, and this pack's has no offset: use the profile tesla_3"
other_ids: 0x6D4
battery: {model: nca, series: 96, nominal_ah: 222}  # approximate, for Long Range. LFP: 106 in series, about 162 Ah.
cells_from: tesla_3
