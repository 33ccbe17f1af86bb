"""Where each unknown stands in the filter's state. The order is part of the state format.

Charge is in nameplate capacities, and is zero where the model's SOC is 1. The pack's own OCV curve is the model's,
with the charge that lies between any two of its voltages learned: CURVE has the charge at each of CURVE_SOCS.
"""

import numpy as np

from bmsd.estimation.numeric import Floats

CURVE_SOCS = (
    *(-0.08, 0.0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.26, 0.32, 0.38, 0.44),
    *(0.5, 0.56, 0.62, 0.68, 0.74, 0.8, 0.85, 0.9, 0.95, 1.0, 1.05),
)
CURVE_KNOTS = np.array(CURVE_SOCS)
TEMPERATURES_C = (-20.0, -5.0, 10.0, 25.0, 40.0)
LEVEL_SOCS = (0.06, 0.15, 0.26, 0.38, 0.5, 0.62, 0.74, 0.85, 0.95)

CHARGE = 0
OFFSET = 1  # of the current sensor, in C-rate
SLOW, FAST = 2, 3  # the model's passing errors, in sigmas: one lasts while SOC stays put, the other for minutes
UNSEEN = slice(4, 9)  # the hysteresis and the current in each RC branch, at the end of the last gap
WENT_BACK = 9  # how much of the present load was flowing by then
VOLTAGE_GAIN = 10  # the voltage sensor's relative error

HYSTERESIS = 11  # volts, on top of the model's
POLARISATION = slice(12, 17)  # more than the model's by this fraction, at each of TEMPERATURES_C
RESISTANCES = slice(17, 23)  # volts per C on top of that, for each term of the circuit that carries current
COLD = slice(23, 28)  # more in the cold, for the fast, middling and slow terms; then for the OCV, and towards empty
SHAPE = slice(28, 33)  # more near empty (fast, slow), on charge, and towards full (on charge, on discharge)
LEVELS = slice(33, 42)  # volts on top of the OCV at each of LEVEL_SOCS, which matter where it is flat
DIFFUSION = slice(42, 46)  # how far the particles' surface runs ahead, per C: 100 s, 500 s, 500 s in the cold, 2500 s
DRAIN = 46  # the charge lost in a day of standing, to self-discharge and to loads that the sensor does not see

WEAR = slice(47, 52)
END = 47  # the charge by which the capacity test ends sooner than the curve says
TREND = 48  # the capacity lost in each cycle
LOST_LITHIUM, LOST_MATERIAL = 49, 50  # they only follow the curve, so that they can be reported
NAMEPLATE = 51  # so does this: how much smaller than its nameplate the pack was at the start, wear apart
CURVE = slice(52, 52 + len(CURVE_SOCS))
STATES = CURVE.stop


def unit(state: int) -> Floats:
    row = np.zeros(STATES)
    row[state] = 1.0
    return row
