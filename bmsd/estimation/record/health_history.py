"""Capacity and resistance over the whole life, in a fixed number of points."""

from math import inf, nan
from typing import NamedTuple

from bmsd.estimation.stored import Stored, keys

POINTS = 24
DAYS_A_CYCLE = 7.0  # so that a pack that mostly stands has a history too
LEARNING_AGE = 10.0  # for this long after its first reading, a figure moves more by learning than by wear
LEARNING_SIGMAS = 1.5  # and health is still being learned until its sigma is within this factor of its best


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

    def _settled_ages(self) -> tuple[float, float]:
        """From when a change in health, and one in resistance, is the pack's and not learning. Infinite if not yet."""
        points = self.points
        measured = [point for point in points if point.sigma > 0.0]
        best_sigma = min((point.sigma for point in measured), default=inf)
        sure_age = next((point.age for point in measured if point.sigma <= LEARNING_SIGMAS * best_sigma), inf)
        health_age = max(sure_age, measured[0].age + LEARNING_AGE) if measured else inf
        return health_age, next((point.age for point in points if point.r0_ratio > 0.0), inf) + LEARNING_AGE

    @property
    def settled(self) -> list[Point]:
        """The points, with NaN for each figure that was still being learned."""
        health_age, r0_age = self._settled_ages()
        points = [x if x.age >= health_age else x._replace(soh=nan, sigma=nan) for x in self.points]
        return [x if x.age >= r0_age else x._replace(r0_ratio=nan) for x in points]

    def restate(self, r0_factor: float) -> None:
        """For another model of the pack. The factor is the old model's R0 over the new one's."""
        self._points = [point._replace(r0_ratio=round(point.r0_ratio * r0_factor, 4)) for point in self._points]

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
