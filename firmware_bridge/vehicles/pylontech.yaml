# A battery that speaks the Pylontech, SMA or Victron protocol to an inverter.
dbc: pylontech
bus_name: the bus to the inverter
current: {signal: Current, not_available: 0x8000}
voltage: {signal: Voltage, not_available: 0x8000}
temperature: {signal: Temperature, not_available: 0x8000}
battery: {model: lfp, series: 15, nominal_ah: 50}  # one US2000; most other makes have series: 16
