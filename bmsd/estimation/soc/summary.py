"""What the filter's rivals say together: depth of discharge, capacity, the sensor's offset and wear."""

from math import hypot, nan, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.curve import along
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.soc.moments import Moments
from bmsd.estimation.soc.nameplate import weigh_nameplate
from bmsd.estimation.soc.rivals import Rivals

# The published sigmas, over the filter's own. Tuned in the proving ground.
SOC_SIGMA_GAIN = 1.4
DEPTH_IN_SOC_SIGMA = 0.17
CAPACITY_SIGMA_GAIN = 1.2
CAPACITY_SIGMA_FLOOR = 0.0094

CAPACITIES, NO_IDEA_SIGMA = (0.1, 5.0), 0.3
OFFSET_HOURS = 10.0  # two offsets differ by as much as they would count in this time


class Summary(NamedTuple):
    """What the rivals say together, as of the last correction. Sigmas are absolute."""

    depth: float = 0.5
    """The charge drawn since full."""
    soc_sigma: float = NO_IDEA_SIGMA
    capacity: float = 1.0
    capacity_sigma: float = nan
    offset_rate: float = 0.0
    model_soc: float = 0.5
    """Where the pack is on the model's own OCV curve."""


class Losses(NamedTuple):
    """What the curve has lost against a new cell of the nameplate's size, with the sigma of each."""

    lithium: float = nan
    lithium_sigma: float = nan
    material: float = nan
    material_sigma: float = nan


def summary_rows(ends: Floats) -> Floats:
    """From the rows of depth and capacity."""
    return np.array([*ends, OFFSET_HOURS * s.unit(s.OFFSET), s.unit(s.NAMEPLATE)])


def summarise(m: Moments, likeliest: Floats, coverage: float | None, network_gain: float | None) -> Summary:
    """`coverage` is given for a generic model, and `network_gain` for one whose networks have calibrated sigma."""
    if coverage is not None:
        weigh_nameplate(m, coverage)
    capacity = clamp(m.capacity, *CAPACITIES)
    used = clamp(m.depth / capacity, 0.0, 1.0)
    of_soc = abs(m.of_depth - 2.0 * used * m.depth_with_capacity + used * used * m.of_capacity) / (capacity * capacity)
    if network_gain is None:
        soc_sigma = SOC_SIGMA_GAIN * sqrt(of_soc + DEPTH_IN_SOC_SIGMA**2 * abs(m.of_depth))
    else:
        soc_sigma = network_gain * sqrt(of_soc)
    capacity_sigma = hypot(CAPACITY_SIGMA_GAIN * sqrt(abs(m.of_capacity)), CAPACITY_SIGMA_FLOOR)
    model_soc = along(likeliest[s.CURVE].tolist(), s.CURVE_SOCS, likeliest.item(s.CHARGE))
    return Summary(m.depth, soc_sigma, capacity, capacity_sigma, m.offset / OFFSET_HOURS, model_soc)


def own_variance(capacity_sigma: float) -> float:
    """The filter's variance of capacity, that would be published as this sigma."""
    return max(capacity_sigma**2 - CAPACITY_SIGMA_FLOOR**2, 1e-6) / CAPACITY_SIGMA_GAIN**2


def losses(rivals: Rivals) -> Losses:
    weights, figures = rivals.weights(), []
    for n in (s.LOST_LITHIUM, s.LOST_MATERIAL):
        each = [(weight, x.state.item(n), x.covariance.item(n, n)) for weight, x in zip(weights, rivals, strict=True)]
        mean = sum(weight * loss for weight, loss, _ in each)
        variance = sum(weight * (own + (loss - mean) ** 2) for weight, loss, own in each)
        figures += [mean, CAPACITY_SIGMA_GAIN * sqrt(abs(variance))]
    return Losses(*figures)
