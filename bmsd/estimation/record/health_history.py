"""Capacity and resistance over the whole life, in a fixed number of points."""

from math import nan
from typing import NamedTuple

from bmsd.estimation.stored import Stored, keys

POINTS = 24
DAYS_A_CYCLE = 7.0  # so that a pack that mostly stands has a history too


class Point(NamedTuple):
    days: float = nan
    cycles: float = nan
    soh: float = nan
    """Of the nominal capacity. NaN if it had not been measured."""
    sigma: float = nan
    r0_ratio: float = nan

    @property
    def age(self) -> float:
        return self.cycles + self.days / DAYS_A_CYCLE


class HealthHistory(Stored):
    STORED = keys(points="_points", next_age="_next_age")

    def __init__(self) -> None:
        self._points = [Point()] * POINTS
        self._next_age = 1.0

    @property
    def points(self) -> list[Point]:
        """The oldest first."""
        return [point for point in self._points if point.days == point.days]

    def add(self, days: float, cycles: float, soh: float, sigma: float, r0_ratio: float) -> None:
        age = cycles + days / DAYS_A_CYCLE
        if age < self._next_age or (sigma != sigma and r0_ratio != r0_ratio):
            return
        soh = soh if sigma == sigma else nan
        # Rounded to keep the state file small.
        points = [*self.points, Point(*(round(float(x), 4) for x in (days, cycles, soh, sigma, r0_ratio)))]
        if len(points) > POINTS:  # drop the one that leaves the smallest hole, and never an end
            del points[min(range(1, POINTS), key=lambda n: points[n + 1].age - points[n - 1].age)]
        self._points = points + [Point()] * (POINTS - len(points))
        self._next_age = age + max(1.0, age / (2 * POINTS))
