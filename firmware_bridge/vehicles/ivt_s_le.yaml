# Isabellenhuette IVT-S shunt set to little-endian results, as ZombieVerter does, and U1 wired to the pack.
# It implies no battery, and its temperature is the shunt's own.
# It has not been checked against a recording.
dbc: ivt_s_le
current:
  signal: Current
  scale: 1  # -1 if it is mounted so that discharge reads positive
  valid_when: {Channel: 0, Doubtful: 0, SystemError: 0}
voltage:
  signal: Voltage1
  valid_when: {Channel: 1, Doubtful: 0, SystemError: 0}
checks:
  ResultI:
    counter: Counter
    other_layout:
      signal: Current
      outside: [-5000, 5000]
      advice: &advice "the shunt's byte order seems to be big-endian: use the profile ivt_s"
  ResultU1:
    counter: Counter
    other_layout: {signal: Voltage1, outside: [-2000, 2000], advice: *advice}
