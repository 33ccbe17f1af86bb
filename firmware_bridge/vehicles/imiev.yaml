# Mitsubishi i-MiEV, Citroen C-Zero and Peugeot iOn. Not checked against a recording. Only some years send the modules' frames.
dbc: imiev
current: {signal: Current}
voltage: {signal: Voltage}
temperature: {signal: [Temperature1, Temperature2], not_available: 0}
marks:
  ids: 0x6E1
  never_ids: 0x356  # an inverter's bus, whose 0x373 reads like this pack on a freezing day
broadcasts:
  - id: 0x374
    soc: {byte: 1, bits: 8, scale: 0.5, offset: -5}
  # Each id has two of a module's eight cells. Modules 6 and 12 have only four.
  - id: 0x6E1
    cells:
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 1,
         page: {byte: 0, bits: 4, from: 1, to: 6, step: 8}}
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 45,
         page: {byte: 0, bits: 4, from: 7, to: 12, step: 8}}
    temperatures:  # the first two of each module
      {byte: 2, bits: 8, count: 2, offset: -50, not_available: 0, page: {byte: 0, bits: 4, from: 1, to: 12}}
  - id: 0x6E2
    cells:
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 3,
         page: {byte: 0, bits: 4, from: 1, to: 6, step: 8}}
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 47,
         page: {byte: 0, bits: 4, from: 7, to: 12, step: 8}}
  - id: 0x6E3
    cells:
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 5,
         page: {byte: 0, bits: 4, from: 1, to: 5, step: 8}}
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 49,
         page: {byte: 0, bits: 4, from: 7, to: 11, step: 8}}
  - id: 0x6E4
    cells:
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 7,
         page: {byte: 0, bits: 4, from: 1, to: 5, step: 8}}
      - {byte: 4, count: 2, scale: 0.005, offset: 2.1, not_available: 0, first: 51,
         page: {byte: 0, bits: 4, from: 7, to: 11, step: 8}}
other_ids: [0x6D0, 0x6D1, 0x6D2, 0x6D3, 0x6D4, 0x6D5, 0x6D6, 0x6DA]  # so publish_base_id must move, as init does
battery: {model: lmo, series: 88, nominal_ah: 50}  # approximate; some later cars have fewer cells
