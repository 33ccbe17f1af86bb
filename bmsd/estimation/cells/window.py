"""Averages sweeps over a short stretch of use. The calmer a sweep, the more it weighs."""

from math import nan
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.curve import Curve
from bmsd.estimation.cells.sweeps import Sweep
from bmsd.estimation.cells.table import grown, packed, unpacked
from bmsd.estimation.numeric import Floats
from bmsd.estimation.stored import Stored, keys

WINDOW_S, WINDOW_SOC = 300.0, 0.01
CALMEST_V = 0.001  # no sweep is taken to be better than this
STRETCH_SOC = 0.05  # about as far as a weak cell lies from the median


class Point(NamedTuple):
    """Where the median cell is."""

    soc: float
    soc_sigma: float
    model_soc: float
    """On the model's own OCV curve."""
    stretch: float
    """How far along that curve a unit of the pack's SOC goes here."""
    v_per_c: float
    """Its resistance."""


def stretch(curve: Curve, model_soc: float, soh: float) -> float:
    """From the pack's own curve. With the model's slope instead, an offset in charge would pass for capacity."""
    charge, reach = curve.charge(model_soc), STRETCH_SOC * soh
    return (curve.soc(charge + reach) - curve.soc(charge - reach)) / (2.0 * STRETCH_SOC)


class Means(NamedTuple):
    """By cell, with NaN for one that was not read."""

    apart_v: Floats
    load_v: Floats
    """What the current would drop across the median cell."""
    variance: Floats
    point: Point


class Window(Stored):
    STORED = keys(sums="_packed", point="_point_sums", weight="_weight", seconds="seconds", first_soc="_first_soc")

    def __init__(self) -> None:
        self._sums = np.zeros((0, 3))  # weight, distance and load
        self._clear()

    def _clear(self) -> None:
        self._sums[:] = 0.0
        self._point_sums, self._first_soc = [0.0] * len(Point._fields), nan
        self._weight = self.seconds = 0.0

    @property
    def _packed(self) -> str:
        return packed(self._sums)

    @_packed.setter
    def _packed(self, text: str) -> None:
        self._sums = unpacked(text, 3)

    def __len__(self) -> int:
        return len(self._sums)

    def grow(self, count: int) -> None:
        self._sums = grown(self._sums, count, np.zeros(3))

    def add(self, sweep: Sweep, point: Point) -> None:
        if not self._weight:
            self._first_soc, self.seconds = point.soc, 0.0
        weight, read = 1.0 / (sweep.variance + CALMEST_V**2), sweep.apart_v == sweep.apart_v
        weights = weight * read
        self._sums[:, 0] += weights
        self._sums[:, 1] += weight * np.where(read, sweep.apart_v, 0.0)
        self._sums[:, 2] += weights * sweep.c_rate * point.v_per_c
        self._weight += weight
        self._point_sums = [total + weight * x for total, x in zip(self._point_sums, point, strict=True)]

    def due(self, soc: float) -> bool:
        return self.seconds >= WINDOW_S or abs(soc - self._first_soc) >= WINDOW_SOC

    def end(self) -> Means | None:
        if not self._weight:
            return None
        weights, apart_v, load_v = self._sums.T
        variance = 1.0 / np.where(weights > 0.0, weights, nan)
        means = Means(
            apart_v * variance, load_v * variance, variance, Point(*(x / self._weight for x in self._point_sums))
        )
        self._clear()
        return means
