"""A slow Kalman filter over every method's readings of capacity."""

from copy import copy
from math import exp, hypot, inf, log, sqrt

import numpy as np

from bmsd.estimation.capacity import registry
from bmsd.estimation.capacity.interface import Capacity
from bmsd.estimation.constants import STANDING_RATE
from bmsd.estimation.numeric import Floats
from bmsd.estimation.stored import Stored, keys

CAPACITY, OFFSET, FIRST_BIAS = range(3)
TREND = FIRST_BIAS + registry.SLOTS
STATES = TREND + 1
# An offset makes discharges read one way and charges the other, so the two together reveal it.
OFFSET_SIGMA_RATE = 0.03
FADE_PER_CYCLE, FADE_PER_DAY = 0.0025, 0.0005  # random walks, as sigmas after one
TREND_PER_CYCLE = 0.001  # a steady fade, which a random walk alone would trail
BIAS_CYCLES = 500.0
OUTLIER_SIGMAS = 3.0
STEP_READINGS = 3


class Fusion(Stored):
    """The states: the log of capacity; then, each in its own sigmas, the sensor's offset, the biases and the trend."""

    STORED = keys(state="_state", covariance="_covariance", rejected="_rejected", readings="readings")

    def __init__(self, soh: float, sigma: float) -> None:
        self._state = np.r_[log(soh), np.zeros(STATES - 1)]
        self._covariance = np.diag(np.r_[sigma**2, np.ones(STATES - 1)])
        self._rejected = 0
        self.readings = 0

    @property
    def soh(self) -> float:
        return exp(self._state[CAPACITY])

    @property
    def sigma(self) -> float:
        """Relative to `soh`."""
        return sqrt(self._covariance[CAPACITY, CAPACITY])

    def age(self, cycles: float, days: float, change_per_cycle: float = 0.0) -> None:
        keep = np.r_[1.0, np.full(STATES - 1, exp(-cycles / BIAS_CYCLES))]
        step = np.diag(keep)
        step[CAPACITY, TREND] = TREND_PER_CYCLE * cycles
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + np.diag(1 - keep**2)
        self._covariance[CAPACITY, CAPACITY] += (
            max(FADE_PER_CYCLE, change_per_cycle) ** 2 * cycles + FADE_PER_DAY**2 * days
        )

    def shift(self, fade: float, sigma: float) -> None:
        self._state[CAPACITY] -= fade
        self._covariance[CAPACITY, CAPACITY] += sigma**2

    def copy(self) -> "Fusion":
        twin = copy(self)
        twin._state, twin._covariance = self._state.copy(), self._covariance.copy()
        return twin

    def rule_out_offset(self) -> None:
        self._update(np.eye(STATES)[OFFSET], 0.0, (STANDING_RATE / OFFSET_SIGMA_RATE) ** 2)

    def add(self, readings: dict[str, Capacity], taken_sigma: float = inf) -> set[str]:
        """Takes all the readings of one half-cycle. Returns the methods whose reading was rejected.

        `taken_sigma` is that of a reading of the same half-cycle that has been taken already.
        """
        surprises = {name: self._surprise(name, reading) for name, reading in readings.items()}
        rejected = {name for name, sigmas in surprises.items() if abs(sigmas) > OUTLIER_SIGMAS}
        best = min(readings, key=lambda name: hypot(readings[name].sigma, readings[name].bias))
        if best in rejected:
            way = 1 if surprises[best] > 0 else -1
            self._rejected = way + (self._rejected if self._rejected * way > 0 else 0)
        elif readings[best].sigma < 0.05 or surprises[best] * self._rejected < 0:  # a vague half-cycle refutes nothing
            self._rejected = 0
        if abs(self._rejected) >= STEP_READINGS:  # not outliers but a step, such as a replaced pack
            self._covariance[CAPACITY, CAPACITY] += (log(readings[best].soh) - self._state[CAPACITY]) ** 2
            self._rejected, rejected = 0, set()
        accepted = {name: reading for name, reading in readings.items() if name not in rejected}
        # They all saw one half-cycle and share its errors. So they share one vote (covariance intersection).
        precision = taken_sigma**-2 + sum(reading.sigma**-2 for reading in accepted.values())
        for name, reading in accepted.items():
            self._update(_row(name, reading), log(reading.soh), reading.sigma**4 * precision)
        self.readings += bool(accepted)
        return rejected

    def _update(self, row: Floats, value: float, noise: float) -> None:
        spread = self._covariance @ row
        variance = row @ spread + noise
        self._state += spread * (value - row @ self._state) / variance
        self._covariance -= np.outer(spread, spread) / variance

    def _surprise(self, name: str, reading: Capacity) -> float:
        row = _row(name, reading)
        return float((log(reading.soh) - row @ self._state) / sqrt(row @ self._covariance @ row + reading.sigma**2))


def _row(name: str, reading: Capacity) -> Floats:
    row = np.zeros(STATES)
    row[CAPACITY], row[OFFSET] = 1.0, reading.per_offset * OFFSET_SIGMA_RATE
    row[FIRST_BIAS + registry.methods()[name].slot] = reading.bias
    return row
