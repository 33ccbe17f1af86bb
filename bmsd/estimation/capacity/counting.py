"""Charge counted between two well-known SOC points. It needs only a nameplate."""

from math import sqrt

import numpy as np

from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.capacity.registry import Entry
from bmsd.estimation.model import CellModel
from bmsd.estimation.segments.half_cycles import HalfCycle

LEAST_SOC_SPAN = 0.2
LARGEST_SIGMA = 0.25
USUAL_OFFSET_RATE = 0.002
# The OCV curve is not quite this cell's: far less so for a generic chemistry.
TRAINED_BIAS, GENERIC_BIAS = 0.012, 0.045


class Counting:
    def __init__(self, model: CellModel) -> None:
        self._bias = GENERIC_BIAS if model.nominal_ah is None else TRAINED_BIAS

    def estimate(self, half_cycle: HalfCycle, usable: float) -> Capacity | Abstention:
        soc, charge = half_cycle.soc[:, None] - half_cycle.soc, half_cycle.charge[:, None] - half_cycle.charge
        pairs = (soc >= LEAST_SOC_SPAN) & (charge > 0)
        if not pairs.any():
            return Abstention(f"under {100 * LEAST_SOC_SPAN:.0f} points of SOC were counted without a break")
        soc, charge = soc[pairs], charge[pairs]
        soc_variance = (half_cycle.sigma[:, None] ** 2 + half_cycle.sigma**2)[pairs]
        count_variance = np.abs(half_cycle.variance[:, None] - half_cycle.variance)[pairs]
        drift_variance = ((half_cycle.hours[:, None] - half_cycle.hours)[pairs] * USUAL_OFFSET_RATE) ** 2
        # The pair is chosen by its charge: by SOC, the choice would favour readings that err apart.
        n = int(((soc_variance + count_variance + drift_variance) / charge**2).argmin())
        sigma = sqrt(soc_variance[n] / soc[n] ** 2 + count_variance[n] / charge[n] ** 2)
        if sigma > LARGEST_SIGMA:
            return Abstention("no two points of SOC were known well enough")
        return Capacity(
            float(charge[n] / soc[n]) * usable,
            sigma,
            self._bias,
            half_cycle.per_offset(*np.argwhere(pairs)[n].tolist()),
        )


ENTRY = Entry(0, Counting)
