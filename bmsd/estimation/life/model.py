"""How a model's cells aged. Cycles are equivalent full cycles, and capacity is a fraction of nominal."""

from dataclasses import dataclass

import numpy as np

from bmsd.estimation.numeric import Floats


@dataclass(frozen=True)
class GrowthLaws:
    """Each resistance is its first value times exp(growth times cycles), and their sum lowers capacity."""

    electrolyte_ohm: float
    electrolyte_growth: float
    transfer_ohm: float
    transfer_growth: float
    share_per_ohm: float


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
    recovery_share: float = 0.0
    """The capacity that a long rest gives back for a few cycles."""
    laws: GrowthLaws | None = None
    level_return: float = 0.0
    """The fraction of a new cell's distance from the curve that is gone by mid-life."""

    @property
    def span(self) -> float:
        """The cycles in which the curve loses a fifth, or would."""
        lost = self.soh[0] - self.soh
        return float(np.interp(0.2, lost, self.cycles) if lost[-1] > 0.2 else self.cycles[-1] * 0.2 / lost[-1])

    def at(self, cycles: Floats) -> Floats:
        slope = (self.soh[-1] - self.soh[-2]) / (self.cycles[-1] - self.cycles[-2])
        soh: Floats = np.interp(cycles, self.cycles, self.soh) + slope * np.maximum(cycles - self.cycles[-1], 0)
        return soh


# A guess, wide enough for any lithium cell: quick at first, then steady, and a knee some way past 80 %.
ANY_CELL = LifeModel(
    np.array([0.0, 60, 250, 1500, 1900, 2200]), np.array([1.0, 0.98, 0.95, 0.8, 0.73, 0.64]), 0.06, 0.4, 1.0, 0.012
)
