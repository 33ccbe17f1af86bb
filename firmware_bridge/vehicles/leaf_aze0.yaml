# Nissan Leaf 2013-17 and e-NV200, with the 24 kWh pack.
dbc: leaf
bus_name: EV-CAN
current: {signal: Current, not_available: 0x3FF}  # the first frame after power-up, which has a valid CRC
voltage: {signal: Voltage, not_available: 0x3FF}
temperature: {signal: TemperatureMean, not_available: [126, 127]}
checks:
  Pack: {counter: Counter, crc: {signal: Crc, polynomial: 0x85}}
marks:
  never_ids: 0x1ED  # only the 62 kWh pack sends it
  signal: Gids  # larger packs give theirs when full, and this one need not
  valid_when: {GidsAreFull: 1}
  not_available: 0x3FF
  max: 319
  size_only: true
battery: {model: lmo, series: 96, nominal_ah: 66}
