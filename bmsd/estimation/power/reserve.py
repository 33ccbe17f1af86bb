"""The circuit run to either end: the energy until empty, and the time until full.

Neither the cell's own warming nor a charger that steps down or stops early is foreseen. On LFP in the cold, the
energy's sigma is too narrow.
"""

from math import asinh, exp, log
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import EXCHANGE_RATE
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.power.pulse_power import CellState
from bmsd.estimation.soc.anchors import FULL_TAPER_RATE

_MIDPOINTS = (np.arange(16) + 0.5) / 16
HELD_WITHIN_V = 0.015  # of its limit, a charger is holding the voltage
PEAK_GAIN = 2.5  # an unsteady load meets the limit in its peaks. Tuned on the training drives


class Discharge(NamedTuple):
    """From `soc` down to `end_soc`. `energy_v` is the integral of the voltage over that, and `top_v` its slope."""

    soc: float
    end_soc: float
    energy_v: float
    top_v: float


def discharge(model: CellModel, cell: CellState, load_rate: tuple[float, float], lowest_soc: float) -> Discharge:
    """Under this load it ends at `lowest_soc`, or sooner if the voltage meets its limit, as it does in the cold."""
    socs, (mean_rate, lossy_rate) = model.circuit.ocv_soc, load_rate
    curve_v = _curve_v(model, cell, -mean_rate, -lossy_rate)
    cut_v = _curve_v(model, cell, -mean_rate, -mean_rate - PEAK_GAIN * (lossy_rate - mean_rate))
    # From the top down, so that it ends where the voltage first gets there.
    above = int(socs.searchsorted(cell.soc)) + 1
    falling_v = np.minimum.accumulate(cut_v[:above][::-1])[::-1]
    end_soc = max(float(np.interp(model.min_v, falling_v, socs[:above])), lowest_soc)
    volts = np.interp(end_soc + (cell.soc - end_soc) * _MIDPOINTS, socs, curve_v).tolist()
    return Discharge(cell.soc, end_soc, (cell.soc - end_soc) * sum(volts) / len(volts), max(volts[-1], model.min_v))


def time_to_full_s(
    model: CellModel, cell: CellState, c_rate: float, full_soc: float, margin_v: float, spare: float = 0.0
) -> float:
    """At this current until the highest cell meets its limit, then at that voltage until the current has tapered.

    It ends `spare` short of `full_soc`.
    """
    limit_v, left = model.max_v - margin_v, max(full_soc - cell.soc, 0.0)
    held = cell.cell_v >= limit_v - HELD_WITHIN_V
    if spare and left <= spare:
        return 0.0
    if c_rate <= FULL_TAPER_RATE:
        return 0.0 if held else 3600 * cell.span * (left - spare) / c_rate
    rising_v = np.maximum.accumulate(_curve_v(model, cell, c_rate, c_rate))
    tail = max(full_soc - float(np.interp(limit_v, rising_v, model.circuit.ocv_soc)), 0.0)
    tail = tail if held else min(tail, left)
    # In the tail the current dies away exponentially.
    last_rate = FULL_TAPER_RATE + (c_rate - FULL_TAPER_RATE) * (spare / tail if spare < tail else 1.0)
    tail_h = tail * log(c_rate / last_rate) / (c_rate - FULL_TAPER_RATE)
    return 3600 * cell.span * (tail_h + (0.0 if held else (left - max(tail, spare)) / c_rate))


def _curve_v(model: CellModel, cell: CellState, mean_rate: float, fast_rate: float) -> Floats:
    """The voltage at each OCV knot, well into a charge or a discharge. The RC branches feel only the mean current."""
    branches_rate = (mean_rate * (1 - exp(-3600 / abs(mean_rate) / tau_s)) for tau_s in RC_TAUS_S)
    loads = (cell.ratio * load for load in (fast_rate, asinh(fast_rate / EXCHANGE_RATE), *branches_rate))
    curve_v: Floats = model.circuit.ocv_v + np.dot((1.0 if mean_rate > 0 else -1.0, *loads), cell.table_v)
    return curve_v
