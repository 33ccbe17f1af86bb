"""Capacity from a steady discharge or a pulse test seen in the stream (Pyne 2019, chapter 4).

A polynomial through the centroids feeds a network that gives the SOC curve. Capacity is what makes the count of
charge match that curve, window by window.
"""

import numpy as np

from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.capacity.registry import Entry
from bmsd.estimation.capacity.structured.model import StructuredModel
from bmsd.estimation.cell.network import ScaledNetwork
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.half_cycles import HalfCycle

INPUTS = ("cell_v", "temperature_c", "c_rate", "recent_c")
SOC_UNIT = 0.1
WINDOWS = ((1.0, 0.5), (0.8, 0.4), (0.6, 0.2), (0.5, 0.1))
DEGREE, LEAST_CENTROIDS, CURVE_POINTS = 4, 8, 40
UNSTEADY_FRACTION = 0.1
KNEE_SOC = 0.07  # no polynomial follows the plunge below this


def smooth_curve(half_cycle: HalfCycle, circuit: Circuit) -> tuple[Floats, Floats] | Abstention:
    """(charge, the network's inputs at each), if this half-cycle is a test."""
    if not half_cycle.discharge:
        return Abstention("not a discharge")
    order = np.argsort(half_cycle.charge)
    soc = np.interp(half_cycle.centroids["charge"], half_cycle.charge[order], half_cycle.soc[order])
    centroids = {name: column[soc > KNEE_SOC] for name, column in half_cycle.centroids.items()}
    charge, c_rate = centroids["charge"], centroids["c_rate"]
    if len(charge) < LEAST_CENTROIDS:
        return Abstention("the discharge was too short")
    wobble_rate = max(np.quantile(np.abs(c_rate - np.median(c_rate)), 0.8), np.median(centroids["spread_c"]))
    if wobble_rate > UNSTEADY_FRACTION * -c_rate.mean():
        return Abstention("the current was neither steady nor equal pulses")
    if not np.isfinite(centroids["temperature_c"]).all():
        return Abstention("no temperature")
    # The network has seen only a new cell, so what resistance has grown is taken out of the voltage.
    ocv_v = np.interp(soc[soc > KNEE_SOC], circuit.ocv_soc, circuit.ocv_v)
    new_v = ocv_v + (centroids["cell_v"] - ocv_v) / centroids["resistance_ratio"]
    along = np.linspace(charge[0], charge[-1], CURVE_POINTS)
    columns = (new_v, *(centroids[name] for name in INPUTS[1:]))
    fitted, wanted = (np.vander(x - charge.mean(), DEGREE + 1) for x in (charge, along))
    return along, wanted @ np.linalg.lstsq(fitted, np.column_stack(columns), rcond=None)[0]


def window_spans(network: ScaledNetwork, charge: Floats, inputs: Floats) -> Floats:
    """For each window, the charge that a whole unit of SOC holds; NaN where the test did not cross it."""
    soc = np.where(network.covers(inputs), network.rows(inputs)[:, 0] * SOC_UNIT, np.nan)
    spans = np.full(len(WINDOWS), np.nan)
    for n, (high, low) in enumerate(WINDOWS):
        inside = (soc <= high) & (soc >= low)
        if inside.sum() >= 4 and np.ptp(soc[inside]) >= 0.7 * (high - low):
            apart = charge[inside] - charge[inside].mean()
            slope = apart @ soc[inside] / (apart @ apart)
            spans[n] = 1 / slope if slope > 0 else np.nan
    return spans


class Structured:
    def __init__(self, model: StructuredModel, circuit: Circuit) -> None:
        self._model, self._circuit = model, circuit
        self._network = ScaledNetwork(model.network, CURVE_POINTS)

    def estimate(self, half_cycle: HalfCycle, usable: float) -> Capacity | Abstention:
        curve = smooth_curve(half_cycle, self._circuit)
        if isinstance(curve, Abstention):
            return curve
        spans = window_spans(self._network, *curve)
        known = np.isfinite(spans)
        if not known.any():
            return Abstention("the test crossed no window of SOC at a current and temperature that the model knows")
        spans, weights = spans[known], self._model.window_sigmas[known] ** -2
        span = float(np.average(spans, weights=weights))
        # The windows overlap, so together they are no surer than the best; and they should agree.
        variance = 1 / weights.max() + float(np.average((spans / span - 1) ** 2, weights=weights))
        return Capacity(span * usable, variance**0.5, self._model.bias, half_cycle.per_offset())


ENTRY = Entry(1, lambda model: Structured(model.structured, model.circuit) if model.structured else None)
