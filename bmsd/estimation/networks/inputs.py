"""What the networks are fed. It is relative to the generic model and to what the filter has learned of this pack.

The inputs are few, because with more a network learns to recognise the few cell types that it was trained on.
"""

from math import log, tanh
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.circuit import CircuitReading
from bmsd.estimation.cell.curve import Curve
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.numeric import clamp
from bmsd.estimation.segments.centroids import RollingKMeans
from bmsd.estimation.soc.filter import PackFilter

WARM_C = 35.0  # warmer than this, cells behave much alike
HARD_RATE = 1.5  # the current is squashed, so that a harder one than any in training is still in range
FAR_SIGMAS = 3.0
TOP_SOC = 0.85
HALF_KNOWN_STEPS, HALF_KNOWN_CHARGE = 3.0, 0.2
_FAST, _SLOW = slice(s.RESISTANCES.start, s.RESISTANCES.start + 3), slice(s.RESISTANCES.start + 3, s.RESISTANCES.stop)
_ROOM = s.POLARISATION.start + s.TEMPERATURES_C.index(ROOM_C)


class SocInputs(NamedTuple):
    temperature_c: float
    c_rate_500s: float
    hysteresis: float
    log_sigma: float
    """Of the charge drawn since full."""
    drift: float
    """How much deeper than the count the voltage has lately pulled the filter."""
    circuit_apart_sigmas: float
    """How far the SOC that the generic circuit reads is above the filter's."""
    log_ratio: float
    """Of the measured R0 over the model's."""
    ratio_known: float
    slow_extra: float
    learned_hysteresis: float
    voltage_gain: float
    slow_error: float


class CapacityInputs(NamedTuple):
    log_capacity: float
    lithium: float
    top_band: float
    """The charge in the top of the curve, over a new cell's."""
    log_ratio: float
    polarisation: float
    fast_extra: float
    centroid_known: float = 0.0
    centroid_depth: float = 0.0
    centroid_spread: float = 0.0
    """The mean and the standard deviation of the depths at which the pack is worked."""
    centroid_log_ratio: float = 0.0
    centroid_slow_v: float = 0.0
    """The voltage under load, less the learned curve's and R0's part."""


def soc_inputs(
    temperature_c: float, view: CellView, circuit: CircuitReading, pack: PackFilter, sigma: float, drift: float
) -> SocInputs:
    history, state, steps = view.history, pack.state, view.resistance.recent.evidence
    return SocInputs(
        min(temperature_c, WARM_C),
        tanh(history.c_rate[2] / max(history.known[2], 1e-3) / HARD_RATE),
        (history.hysteresis_low + history.hysteresis_high) / 2.0,
        log(clamp(sigma, 0.005, 0.4)),
        drift,
        tanh((circuit.soc - pack.summary.model_soc) / sigma / FAR_SIGMAS),
        log(view.ratio()),
        steps / (steps + HALF_KNOWN_STEPS),
        sum(state[_SLOW].tolist()),
        state.item(s.HYSTERESIS),
        state.item(s.VOLTAGE_GAIN),
        state.item(s.SLOW),
    )


def capacity_inputs(view: CellView, pack: PackFilter, centroids: RollingKMeans, circuit: Circuit) -> CapacityInputs:
    state, ratio, curve = pack.state, view.resistance.ageing_ratio(), Curve(pack.state)
    return CapacityInputs(
        log(pack.summary.capacity),
        state.item(s.LOST_LITHIUM),
        (curve.charge(1.0) - curve.charge(TOP_SOC)) / (1.0 - TOP_SOC),
        log(clamp(ratio, 0.2, 8.0)) if ratio == ratio else 0.0,
        state.item(_ROOM),
        sum(state[_FAST].tolist()),
        *_of_centroids(centroids, curve, pack.full_soc, circuit),
    )


def _of_centroids(centroids: RollingKMeans, curve: Curve, full_soc: float, circuit: Circuit) -> tuple[float, ...]:
    """Their charge is counted from full. Each weighs as much as the charge that was drawn in it."""
    columns = centroids.live()
    weights = centroids.weights() * np.maximum(-columns["c_rate"], 0.0) / 3600.0
    if not (drawn := float(weights.sum())) > 0.0:
        return ()
    weights /= drawn
    depths = -columns["charge"]
    ocv_v = np.interp(curve.socs(curve.charge(full_soc) - depths), circuit.ocv_soc, circuit.ocv_v)
    depth = float(weights @ depths)
    return (
        drawn / (drawn + HALF_KNOWN_CHARGE),
        depth,
        float(weights @ (depths - depth) ** 2) ** 0.5,
        float(weights @ np.log(columns["resistance_ratio"])),
        float(weights @ (columns["cell_v"] - columns["r0_v_per_c"] * columns["c_rate"] - ocv_v)),
    )
