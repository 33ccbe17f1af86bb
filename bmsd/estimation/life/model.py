"""How a model's cells aged. Cycles are equivalent full cycles, and capacity is a fraction of nominal."""

from dataclasses import dataclass

import numpy as np

from bmsd.estimation.life.curves import SPAN_FADE
from bmsd.estimation.numeric import Floats


@dataclass(frozen=True, eq=False)
class LifeModel:
    cycles: Floats
    soh: Floats
    """The representative curve. It never rises, and carries on past its end at its last slope."""
    level_sigma: float
    """How far a cell's curve lies above or below it."""
    depth_sigma: float
    speed_sigma: float
    """Of the logs of the factors that stretch a cell's curve in capacity and in cycles."""
    noise_sigma: float

    @property
    def span(self) -> float:
        """The cycles in which the curve loses a fifth, or would."""
        lost = self.soh[0] - self.soh
        if lost[-1] > SPAN_FADE:
            return float(np.interp(SPAN_FADE, lost, self.cycles))
        return float(self.cycles[-1] * SPAN_FADE / lost[-1])

    def at(self, cycles: Floats) -> Floats:
        slope = (self.soh[-1] - self.soh[-2]) / (self.cycles[-1] - self.cycles[-2])
        soh: Floats = np.interp(cycles, self.cycles, self.soh) + slope * np.maximum(cycles - self.cycles[-1], 0)
        return soh

    def cycles_at(self, soh: float) -> float:
        """The inverse of `at`."""
        slope = (self.soh[-1] - self.soh[-2]) / (self.cycles[-1] - self.cycles[-2])
        return float(np.interp(-soh, -self.soh, self.cycles) + min(soh - self.soh[-1], 0.0) / slope)
