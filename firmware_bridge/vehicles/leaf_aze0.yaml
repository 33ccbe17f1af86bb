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
broadcasts:
  - id: 0x55B
    soc: {byte: 0, bits: 10, scale: 0.1}
  - id: 0x5BC
    soh: {byte: 4, bits: 7}
isotp:
  request_id: 0x79B
  reply_id: 0x7BB
  reads:
    - ask: "21 02"
      length: 198
      cells: {byte: 2, count: 96, scale: 0.001, max: 4.999}
    - ask: "21 04"
      length: [16, 31, 37]
      temperatures:  # each follows its thermistor's count, which is 0xFFFF for an absent sensor
        - {byte: 4, bits: 8, signed: true, first: 1, valid_when: {byte: 2, bit: 7, bits: 1, is: 0}}
        - {byte: 7, bits: 8, signed: true, first: 2, valid_when: {byte: 5, bit: 7, bits: 1, is: 0}}
        - {byte: 10, bits: 8, signed: true, first: 3, valid_when: {byte: 8, bit: 7, bits: 1, is: 0}}
        - {byte: 13, bits: 8, signed: true, first: 4, valid_when: {byte: 11, bit: 7, bits: 1, is: 0}}
