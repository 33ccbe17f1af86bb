"""What the charge method learns in training."""

from dataclasses import dataclass
from math import sqrt
from typing import TypeVar

import numpy as np

from bmsd.estimation.cell.network import Network
from bmsd.estimation.numeric import Floats

VOLTAGE_LEVELS, TAIL_FRACTIONS = 24, (0.75, 0.5, 0.3, 0.15)
LEVELS = VOLTAGE_LEVELS + len(TAIL_FRACTIONS)
TOP_MARGIN_V = 0.012  # chargers end a little under their rating
SAME_RATE_FRACTION = 0.08
EMPTY_SOC = 0.12  # a charge from below this starts from empty

Numbers = TypeVar("Numbers", float, Floats)


@dataclass(frozen=True)
class Ladder:
    """Levels of the voltage that the cell would show at the training logs' current.

    On that scale a charge at another rate climbs the same levels, and the constant-voltage tail carries on up them.
    """

    lowest_v: float
    max_v: float
    c_rate: float
    v_per_c: float
    tail_v_per_c: float
    """The resistance to a steady current, and the smaller one to a current that is tapering off."""
    empty_v: float
    """A charge that starts from under this starts from empty, as those in the training logs did."""

    @property
    def levels_v(self) -> Floats:
        tail_v = self.max_v + self.tail_v_per_c * self.c_rate * (1 - np.array(TAIL_FRACTIONS))
        return np.append(np.linspace(self.lowest_v, self.max_v - TOP_MARGIN_V, VOLTAGE_LEVELS), tail_v)

    def usual(self, c_rate: float) -> bool:
        return abs(c_rate - self.c_rate) < SAME_RATE_FRACTION * self.c_rate

    def height_v(self, cell_v: Numbers, c_rate: Numbers, steady_rate: float) -> Numbers:
        capped_v: Numbers = (cell_v + self.max_v - abs(cell_v - self.max_v)) / 2
        shift_v = self.v_per_c * (self.c_rate - steady_rate)
        height_v: Numbers = capped_v + shift_v + self.tail_v_per_c * (steady_rate - c_rate)
        return height_v


@dataclass(frozen=True)
class Line:
    """Capacity against the integral between two levels, by least squares."""

    first: int
    last: int
    count: int
    mean_integral_v: float
    squares: float
    """Of the integrals' departures from their mean."""
    mean_share: float
    slope: float
    residual: float
    student_t: float
    """For 95 %, at this count."""

    def predict(self, integral_v: float) -> tuple[float, float]:
        """(share of nominal capacity, half the width of its 95 % prediction interval)."""
        away_v = integral_v - self.mean_integral_v
        spread = self.residual * sqrt(1 + 1 / self.count + away_v**2 / self.squares)
        return self.mean_share + self.slope * away_v, self.student_t * spread


@dataclass(frozen=True, eq=False)
class ChargeModel:
    ladder: Ladder
    line: Line
    network: Network
    coldest_c: float
    hottest_c: float
    least_share: float
    most_share: float
    bias: float
    """The relative error of the surest readings that is common to one cell."""
    change_per_cycle: float
    """How much the training cells' capacity moved from one test to the next, relative to it."""
