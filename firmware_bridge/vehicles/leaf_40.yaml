# Nissan Leaf and e-NV200 with the 40 kWh pack.
dbc: leaf
bus_name: EV-CAN
current: {signal: Current, not_available: 0x3FF}  # the first frame after power-up, which has a valid CRC
voltage: {signal: Voltage, not_available: 0x3FF}
temperature: {signal: TemperatureMean, not_available: [126, 127]}
checks:
  Pack: {counter: Counter, crc: {signal: Crc, polynomial: 0x85}}
marks:
  signal: Gids  # 500 when full
  valid_when: {GidsAreFull: 1}
  not_available: 0x3FF
  min: 430
  max: 624
battery: {model: nmc, series: 96, nominal_ah: 115}
cells_from: leaf_aze0
