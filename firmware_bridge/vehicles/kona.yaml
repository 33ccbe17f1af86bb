# Hyundai Kona Electric and Kia e-Niro.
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
