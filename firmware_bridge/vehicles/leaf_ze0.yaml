# Nissan Leaf 2011-12.
dbc: leaf
bus_name: EV-CAN
current: {signal: Current, not_available: 0x3FF}  # the first frame after power-up, which has a valid CRC
voltage: {signal: Voltage, not_available: 0x3FF}
temperature: {signal: Ze0Temperature, not_available: 0xFF}
checks:
  Pack: {counter: Counter, crc: {signal: Crc, polynomial: 0x85}}
marks: {never_ids: [0x1C2, 0x1ED, 0x59E, 0x5EB]}  # only later packs send these
battery: {model: lmo, series: 96, nominal_ah: 66}
cells_from: leaf_aze0
