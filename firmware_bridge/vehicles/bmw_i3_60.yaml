# BMW i3, 60 Ah. The broadcasts were checked against a recording of a charge. So was the place of SOH, in a reply to the
# car's own tester. The request for the lowest and highest cell was not.
dbc: bmw_i3
current: {signal: Current, not_available: 0xFFFF}
voltage: {signal: Voltage, not_available: 0xFFFF}
temperature: {signal: [TemperatureMin, TemperatureMax], not_available: 0xFF}
marks: {signal: EnergyFull, min: 1, max: 22.05, not_available: 0xFFF}
broadcasts:
  - id: 0x112
    soc: {byte: 4, bits: 12, little_endian: true, scale: 0.1, not_available: 0xFFF}
isotp:  # single cells take a routine, which is more than a read
  request_id: 0x6F1
  reply_id: 0x607
  request_address: 0x07
  reply_address: 0xF1
  flow_control: "30 00 02"
  reads:
    - ask: "22 DD BF"
      cell_min: {byte: 3, scale: 0.001, max: 4.499}  # it reads more while it starts
      cell_max: {byte: 5, scale: 0.001, max: 4.499}
    - ask: "22 63 35"
      soh: {byte: 6, bits: 8}
battery: {model: nmc, series: 96, nominal_ah: 60}  # the chemistry is approximate
