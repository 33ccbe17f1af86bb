"""What the filter's rivals say together: depth of discharge, capacity, the sensor's offset and wear."""

from math import hypot, nan, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.curve import Curve
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.soc.nameplate import weigh_nameplate
from bmsd.estimation.soc.rivals import Rivals

# The published sigmas, over the filter's own. Tuned in the proving ground.
SOC_SIGMA_GAIN = 1.4
DEPTH_IN_SOC_SIGMA = 0.17
CAPACITY_SIGMA_GAIN = 1.2
CAPACITY_SIGMA_FLOOR = 0.0094

CAPACITIES, NO_IDEA_SIGMA = (0.1, 5.0), 0.3
DEPTH, CAPACITY, OFFSET, NAMEPLATE = range(4)  # the rows that are summarised. Rivals are compared by the first three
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
    return np.vstack([ends, OFFSET_HOURS * s.unit(s.OFFSET), s.unit(s.NAMEPLATE)])


def summarise(rivals: Rivals, rows: Floats, coverage: float | None, network_gain: float | None) -> Summary:
    """`coverage` is given for a generic model, and `network_gain` for one whose networks have calibrated sigma."""
    means, covariance = rivals.moments(rows)
    if coverage is not None:
        means, covariance = weigh_nameplate(means, covariance, CAPACITY, NAMEPLATE, coverage)
    depth, capacity, offset, _ = means.tolist()
    (of_depth, of_both), (_, of_capacity) = covariance[:OFFSET, :OFFSET].tolist()
    capacity = clamp(capacity, *CAPACITIES)
    used = clamp(depth / capacity, 0.0, 1.0)
    of_soc = abs(of_depth - 2.0 * used * of_both + used * used * of_capacity) / capacity**2
    if network_gain is None:
        soc_sigma = SOC_SIGMA_GAIN * sqrt(of_soc + DEPTH_IN_SOC_SIGMA**2 * abs(of_depth))
    else:
        soc_sigma = network_gain * sqrt(of_soc)
    capacity_sigma = hypot(CAPACITY_SIGMA_GAIN * sqrt(abs(of_capacity)), CAPACITY_SIGMA_FLOOR)
    model_soc = Curve(rivals[0].state).soc(rivals[0].state.item(s.CHARGE))
    return Summary(depth, soc_sigma, capacity, capacity_sigma, offset / OFFSET_HOURS, model_soc)


def own_variance(capacity_sigma: float) -> float:
    """The filter's variance of capacity, that would be published as this sigma."""
    return max(capacity_sigma**2 - CAPACITY_SIGMA_FLOOR**2, 1e-6) / CAPACITY_SIGMA_GAIN**2


def losses(rivals: Rivals) -> Losses:
    means, covariance = rivals.moments(np.array([s.unit(s.LOST_LITHIUM), s.unit(s.LOST_MATERIAL)]))
    sigmas = CAPACITY_SIGMA_GAIN * np.sqrt(abs(covariance.diagonal()))
    return Losses(means.item(0), sigmas.item(0), means.item(1), sigmas.item(1))
