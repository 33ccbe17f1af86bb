"""What the open-circuit voltage alone says of SOC."""

from math import exp, hypot
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bmsd.estimation.capacity.transient.grid import Interval, interval, within
from bmsd.estimation.cell.circuit import CircuitSolver
from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.relaxation import Relaxation
from bmsd.grading.rests import Rest

USED_CELL_V = 0.012
OWN_CURVE_SOC, GENERIC_CURVE_SOC = 0.015, 0.04
"""How far a used cell's OCV curve may lie from its model's: up or down, and along. Makers' curves differ."""


class Belief(NamedTuple):
    socs: Floats
    probability: Floats
    soc: Interval


def soc_from_ocv(model: CellModel, rest: Rest, fit: Relaxation) -> Belief:
    circuit, transient = model.circuit, rest.transient
    socs = np.linspace(0, 1, 501)
    hysteresis_v, _, _, *branches_v = CircuitSolver(circuit).terms_v(transient.temperature_c)
    # A short rest does not show the slowest relaxation. The model says how much was still to come.
    charged = [(1 - exp(-rest.pulse_s / tau_s)) * exp(-transient.seconds / tau_s) for tau_s in RC_TAUS_S]
    left_v = transient.c_rate * np.dot(charged, branches_v)
    fitted_left_v = float(transient.cell_v[-1]) - fit.ocv_v
    unseen_v = np.where(abs(left_v) > abs(fitted_left_v), left_v - fitted_left_v, 0.0)
    sigma_v = np.sqrt(hypot(circuit.sigma_v, USED_CELL_V, fitted_left_v / 2) ** 2 + hysteresis_v**2 + unseen_v**2)
    expected_v, sigma_v = (np.interp(socs, circuit.ocv_soc, x) for x in (circuit.ocv_v + unseen_v, sigma_v))
    logs = -0.5 * ((fit.ocv_v - expected_v) / sigma_v) ** 2 - np.log(sigma_v)
    along = OWN_CURVE_SOC if model.nominal_ah else GENERIC_CURVE_SOC
    probability = gaussian_filter1d(np.exp(logs - logs.max()), along / socs[1])
    probability /= probability.sum()
    return Belief(socs, probability, within(interval(socs, probability), 0.0, 1.0))
