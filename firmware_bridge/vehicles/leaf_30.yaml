# Nissan Leaf with the 30 kWh pack.
dbc: leaf
bus_name: EV-CAN
current: {signal: Current, not_available: 0x3FF}  # the first frame after power-up, which has a valid CRC
voltage: {signal: Voltage, not_available: 0x3FF}
temperature: {signal: TemperatureMean, not_available: [126, 127]}
checks:
  Pack: {counter: Counter, crc: {signal: Crc, polynomial: 0x85}}
marks:
  signal: Gids  # about 356 when full
  valid_when: {GidsAreFull: 1}
  not_available: 0x3FF
  min: 320
  max: 429
battery: {model: lmo, series: 96, nominal_ah: 79}
cells_from: leaf_aze0
