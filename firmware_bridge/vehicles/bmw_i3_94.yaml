# BMW i3, 94 Ah. Not checked against a recording of this size; the frames are those of bmw_i3_60.
dbc: bmw_i3
current: {signal: Current, not_available: 0xFFFF}
voltage: {signal: Voltage, not_available: 0xFFFF}
temperature: {signal: [TemperatureMin, TemperatureMax], not_available: 0xFF}
marks: {signal: EnergyFull, min: 22.06, max: 33, not_available: 0xFFF}
cells_from: bmw_i3_60
battery: {model: nmc, series: 96, nominal_ah: 94}
