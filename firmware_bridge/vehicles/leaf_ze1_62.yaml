# Nissan Leaf with the 62 kWh pack.
dbc: leaf_62
bus_name: EV-CAN
current: {signal: Current, not_available: 0x3FF}  # the first frame after power-up, which has a valid CRC
voltage: {signal: Voltage, not_available: 0x3FF}
temperature:
  signal: TemperatureMean  # as at wake-up; the live one must be polled
  not_available: [126, 127]
  not_available_when: {Readings: 0x7FA8}
checks:
  Pack: {counter: Counter, crc: {signal: Crc, polynomial: 0x85}}
marks:
  ids: 0x1ED
  signal: Gids  # 750 when full
  valid_when: {GidsAreFull: 1}
  not_available: 0x3FF
  min: 625
  max: 900
battery: {model: nmc, series: 96, nominal_ah: 176}
cells_from: leaf_aze0
