# Tesla Model S and X to 2020.
# What wakes a pack on a bench is not established. Battery-Emulator sends a Model S pack 0x408 each second, and a Model
# 3 pack many frames.
dbc: tesla_s
bus_name: the powertrain bus
current: {signal: Current}
voltage: {signal: Voltage}
temperature:
  signal: [Temperature1, Temperature2, Temperature3, Temperature4]
  not_available: [0, 0x3FFF]  # until a module has answered
checks:
  Pack:
    other_layout:
      signal: Current
      between: [750, 1640]  # more than any charger gives it
      advice: "the current's encoding differs with the firmware, and this pack's adds 1000 A: use the profile tesla_s_offset"
marks:
  ids: 0x6F2
  never_ids: 0x100  # a CHAdeMO bus, whose 0x102 reads like a pack at rest at 394 V
battery: {model: nca, series: 96, nominal_ah: 230}  # approximate, for the 85 kWh pack
broadcasts:
  - id: 0x6F2
    cells: {byte: 1, bits: 14, little_endian: true, count: 4, scale: 0.000305, not_available: 0x3FFF, page: {byte: 0, to: 23}}
    temperatures:
      byte: 1
      bits: 14
      little_endian: true
      signed: true
      count: 4
      scale: 0.0122
      not_available: [0, 0x3FFF]
      page: {byte: 0, from: 24, to: 31}
  - id: 0x302
    soc: {byte: 0, bits: 10, little_endian: true, scale: 0.1}  # of the lowest cell, not the displayed one
