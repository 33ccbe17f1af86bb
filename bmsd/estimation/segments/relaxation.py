"""Fits a resistor and two RC pairs to a transient (Nenadic et al. 2014).

Given the two time constants the rest is linear. So every pair on a grid is solved at once, and the grid closes in
on the best a fixed number of times: there is no starting guess, and the time taken does not depend on the data.

The time constants are searched on a shrinking grid, not by the paper's simplex, so that the time is bounded.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.transients import Transient

LEAST_V_PER_C = 1e-6
LEAST_TAU_RATIO = 1.5
ROUNDS = 7  # each halves the span: any faster and it can lose a narrow valley
_GRID = np.linspace(-1.0, 1.0, 17)


class Relaxation(NamedTuple):
    """Resistances are in volts a cell for each C, and capacitances in C seconds a volt. All are positive.

    As in the paper, the current is taken to have lasted long enough to charge both capacitors.
    """

    r0: float
    """From the step to the first point of the rest."""
    ocv_v: float
    r1: float
    c1: float
    r2: float
    c2: float
    residual_v: float
    """RMS. With five points or fewer it says little."""
    c_rate: float
    first_s: float

    @property
    def tau1_s(self) -> float:
        return self.r1 * self.c1

    @property
    def tau2_s(self) -> float:
        """The longer of the two."""
        return self.r2 * self.c2

    def cell_v(self, times_s: Floats) -> Floats:
        """The fitted curve, at times counted as the transient's are."""
        since_s = np.maximum(times_s - self.first_s, 0.0)
        left: Floats = self.r1 * np.exp(-since_s / self.tau1_s) + self.r2 * np.exp(-since_s / self.tau2_s)
        return self.ocv_v + self.c_rate * left


def fit_relaxation(transient: Transient) -> Relaxation:
    since_s = transient.times_s - transient.times_s[0]
    curve = transient.cell_v / transient.c_rate
    level = float(curve.mean())
    curve = curve - level
    # A time constant far under the first interval, or far over the rest, cannot be told from any other such.
    low, high = log(since_s[1] / 3), log(since_s[-1] * 3)
    fast = slow = (low + high) / 2
    span = (high - low) / 2
    for _ in range(ROUNDS):
        logs = np.minimum(np.maximum(np.add.outer((fast, slow), span * _GRID), low), high)
        decays = np.exp(np.multiply.outer(-np.exp(-logs), since_s))
        means = decays.sum(axis=2) / len(since_s)
        r1, r2, squares = _solve(decays - means[:, :, None], curve)
        squares[logs[1] - logs[0][:, None] < log(LEAST_TAU_RATIO)] = np.inf
        best = divmod(int(squares.argmin()), len(_GRID))
        fast, slow, span = float(logs[0, best[0]]), float(logs[1, best[1]]), span / 2
    fast_r, slow_r = float(r1[best]), float(r2[best])
    return Relaxation(
        max(float(transient.loaded_v - transient.cell_v[0]) / transient.c_rate, LEAST_V_PER_C),
        float(level - fast_r * means[0, best[0]] - slow_r * means[1, best[1]]) * transient.c_rate,
        fast_r,
        float(np.exp(fast)) / fast_r,
        slow_r,
        float(np.exp(slow)) / slow_r,
        sqrt(max(float(squares[best] + curve @ curve), 0.0) / len(curve)) * abs(transient.c_rate),
        transient.c_rate,
        float(transient.times_s[0]),
    )


def _solve(decays: Floats, curve: Floats) -> tuple[Floats, Floats, Floats]:
    """For each fast and each slow decay: both resistances, held positive, and the change in the sum of squares."""
    own, along = (decays * decays).sum(axis=2), (decays * curve).sum(axis=2)
    fast, slow, along_fast, along_slow = own[0][:, None], own[1], along[0][:, None], along[1]
    cross = np.einsum("it,jt->ij", decays[0], decays[1])
    r1 = (along_fast * slow - along_slow * cross) / np.maximum(fast * slow - cross * cross, 1e-14)
    r2 = np.maximum((along_slow - np.maximum(r1, LEAST_V_PER_C) * cross) / slow, LEAST_V_PER_C)
    r1 = np.maximum((along_fast - r2 * cross) / fast, LEAST_V_PER_C)
    return r1, r2, r1 * (r1 * fast + 2 * (r2 * cross - along_fast)) + r2 * (r2 * slow - 2 * along_slow)
