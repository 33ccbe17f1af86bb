# Hyundai Kona Electric and Kia e-Niro.
# A recording of an e-Niro confirms the voltage, temperature and cells, and a public one of a car the current's sign.
dbc: kona
bus_name: the powertrain bus
current: {signal: Current}
voltage: {signal: Voltage}
temperature: {signal: TemperatureMax}
checks:
  Pack:
    other_layout:
      signal: Voltage
      between: [0, 0]
      advice: "a Kona's chassis bus has the same ids in another layout: connect to its powertrain bus"
battery: {model: nmc, series: 98, nominal_ah: 180}  # approximate, for the 64 kWh pack. The 39 kWh pack has 90 in series.
broadcasts:
  - id: 0x594
    soc: {byte: 5, bits: 8, scale: 0.5, min: 0.5}  # the pack's, not the displayed one
isotp:
  request_id: 0x7E4
  reply_id: 0x7EC
  reads:
    - ask: "22 01 01"
      length: 62
      temperatures: {byte: 19, bits: 8, signed: true, count: 4}
    - ask: ["22 01 02", "22 01 03", "22 01 04"]
      length: 39
      cells: {byte: 7, bits: 8, count: 32, scale: 0.02, not_available: 0xFF}
    - ask: "22 01 05"
      length: 46
      cells: {byte: 37, bits: 8, count: 2, scale: 0.02, not_available: 0xFF, first: 97}
      soh: {byte: 28, scale: 0.1}
