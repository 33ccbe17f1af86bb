# Renault Twizy.
# It has not been checked against a recording.
dbc: twizy
current:
  signal: Current
  min: -499.75
  max: 459.75
  valid_when: {Phase: 0x54}  # while starting, the frame reads a believable 0 A
voltage: {signal: [Voltage1, Voltage2], not_available: 0xFFF}
temperature:
  signal: [Temperature1, Temperature2, Temperature3, Temperature4, Temperature5, Temperature6, Temperature7]
  not_available: 0xFF
battery: {model: nmc, series: 14, nominal_ah: 108}  # the chemistry is approximate
broadcasts:
  - id: [0x556, 0x557]
    cells: {byte: 0, bits: 12, count: 5, scale: 0.005}
  - id: 0x55E
    cells: {byte: 0, bits: 12, count: 4, scale: 0.005, first: 11}
  - id: 0x554
    temperatures: {byte: 0, bits: 8, count: 7, offset: -40}
  - id: 0x155
    soc: {byte: 4, scale: 0.0025, valid_when: {byte: 3, is: 0x54}}
  - id: 0x424
    soh: {byte: 5, bits: 8}
