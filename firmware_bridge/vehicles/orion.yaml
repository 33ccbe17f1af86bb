# Orion BMS with its usual frames, which an owner can redefine. Not checked against a recording. It implies no battery.
dbc: orion
current:
  signal: Current
  scale: 1  # -1 if your unit reports a charge as positive
voltage: {signal: Voltage}
temperature: {signal: TemperatureMax}
marks:
  ids: 0x6B1
  never_ids: [0x102, 0x112, 0x132, 0x155, 0x1DB, 0x595]  # a car's own bus, where 0x6B0 means something else
broadcasts:
  - id: 0x6B0
    soc: {byte: 4, bits: 8, scale: 0.5}
  - id: 0x036  # only if the cell broadcast is enabled. Its cells are taken to count from 0
    sum_byte: 7
    cells: {byte: 1, scale: 0.0001, page: {byte: 0, from: 0, to: 179}}
