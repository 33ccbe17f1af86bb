# Tesla Model S and X to 2020, with old firmware that adds 1000 A to the current.
# It has not been checked against a recording.
dbc: tesla_s
bus_name: the powertrain bus
current: {signal: Current, offset: -1000}
voltage: {signal: Voltage}
temperature:
  signal: [Temperature1, Temperature2, Temperature3, Temperature4]
  not_available: [0, 0x3FFF]  # until a module has answered
checks:
  Pack:
    other_layout:
      signal: Current
      between: [-20, 10]  # a parked car without the offset. With it, only a launch passes through here
      advice: "the current's encoding differs with the firmware, and this pack's has no offset: use the profile tesla_s"
marks:
  ids: 0x6F2
  never_ids: 0x100  # a CHAdeMO bus, whose 0x102 reads like a pack at rest at 394 V
battery: {model: nca, series: 96, nominal_ah: 230}  # approximate, for the 85 kWh pack
cells_from: tesla_s
