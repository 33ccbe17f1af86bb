"""One small Kalman filter for each cell's difference from the median cell, all run at once.

A cell's SOC is the median's plus `offset - shortfall * depth`, and `offset` falls by `drain` a month. Its voltage is
out by what the OCV curve makes of that, by `resistance` times the median cell's drop, and by its sensor's `bias`.
"""

from math import nan

import numpy as np

from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.cells.table import grown, packed, quantile, unpacked
from bmsd.estimation.cells.window import Means, Point
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.numeric import Floats
from bmsd.estimation.stored import Stored, keys

OFFSET, SHORTFALL, RESISTANCE, DRAIN, BIAS = range(5)
MONTH_S = 30 * DAY_S
PRIOR_SIGMAS = np.array([0.06, 0.05, 0.3, 0.03, 0.002])  # wide enough for a faulty cell
MONTHLY_SIGMAS = np.array([0.004, 0.003, 0.03, 0.003, 0.0003])  # how far each wanders in a month
LIMITS = np.array([1.0, 4.0, 20.0, 3.0, 0.05])
LEAST_SHORTFALL = -0.6  # a cell of two and a half times the median's capacity
MODEL_V = 0.002  # what differs between sound cells and is not modelled, such as their temperature
CURVE_FRACTION, LOAD_FRACTION = 0.25, 0.03  # the error of the OCV's slope, and of the drop under load
# Those errors last, so a window is a whole new reading only once the pack has moved this far or stood this long.
NEW_SOC, NEW_S, LEAST_NEW = 0.03, 6 * 3600.0, 0.01
SLOPE_SOC = 0.02  # the least stretch over which the OCV's slope is taken
OUTLIER_SIGMAS = 3.0
# Misses to one side that last are a step in charge, as from balancing or a new cell.
MISFIT_GAIN, MISFIT_SIGMAS, STEP_SIGMA = 0.1, 2.0, 0.01

_STATES = len(PRIOR_SIGMAS)
_ROWS, _COLUMNS = np.tril_indices(_STATES)
_WIDTH = 1 + _STATES + len(_ROWS)
_DIAGONAL = np.arange(_STATES)


class CellFilter(Stored):
    STORED = keys(table="_packed", soc="soc", unspent_s="_unspent_s")

    def __init__(self, circuit: Circuit) -> None:
        self._socs, self._ocv_v = circuit.ocv_soc, circuit.ocv_v
        self.state, self.covariance = np.zeros((0, _STATES)), np.zeros((0, _STATES, _STATES))
        self._misfit = np.zeros(0)
        self.soc, self._unspent_s = nan, 0.0  # the median cell's at the last correction, and the time since

    @property
    def _packed(self) -> str:
        return packed(np.column_stack([self._misfit, self.state, self.covariance[:, _ROWS, _COLUMNS]]))

    @_packed.setter
    def _packed(self, text: str) -> None:
        table = unpacked(text, _WIDTH)
        if np.isnan(table).any():
            raise ValueError("the cells' states are not numbers")
        self._misfit, self.state = table[:, 0].copy(), table[:, 1 : 1 + _STATES].copy()
        self.covariance = np.zeros((len(table), _STATES, _STATES))
        self.covariance[:, _ROWS, _COLUMNS] = self.covariance[:, _COLUMNS, _ROWS] = table[:, 1 + _STATES :]

    def grow(self, count: int) -> None:
        self.state = grown(self.state, count, np.zeros(_STATES))
        self.covariance = grown(self.covariance, count, np.diag(PRIOR_SIGMAS**2))
        self._misfit = grown(self._misfit, count, np.zeros(()))

    def wait(self, seconds: float) -> None:
        self._unspent_s += seconds

    def offsets(self, soc: float) -> tuple[Floats, Floats]:
        """Each cell's SOC less the median cell's when that is at `soc`, and the variance."""
        depth, covariance = 1.0 - soc, self.covariance
        variance = covariance[:, OFFSET, OFFSET] + depth * (
            depth * covariance[:, SHORTFALL, SHORTFALL] - 2.0 * covariance[:, OFFSET, SHORTFALL]
        )
        return self.state[:, OFFSET] - depth * self.state[:, SHORTFALL], np.abs(variance)

    def rest_v(self, offsets: Floats, point: Point) -> Floats:
        """How far above the median cell these would rest."""
        return self._curve_v(offsets, point) - self._curve_v(np.zeros(1), point)

    def correct(self, means: Means, step_v: float) -> None:
        point = means.point
        moved = abs(point.soc - self.soc) if self.soc == self.soc else NEW_SOC
        novelty = min(max(moved / NEW_SOC + self._unspent_s / NEW_S, LEAST_NEW), 1.0)
        self._predict()
        self.soc, state, covariance = point.soc, self.state, self.covariance
        offsets, offset_variance = self.offsets(point.soc)

        # The median cell's place on the curve is in doubt, which matters most at the edge of a plateau.
        reach = max(point.soc_sigma, SLOPE_SOC)
        below_v, here_v, above_v = (self._curve_v(offsets + shift, point) for shift in (-reach, 0.0, reach))
        lower_v, median_v, upper_v = self._curve_v(np.array([-reach, 0.0, reach]), point)
        slope, rest_v = (above_v - below_v) / (2.0 * reach), here_v - median_v
        read = means.apart_v == means.apart_v
        load_v = np.where(read, means.load_v, 0.0)
        miss_v = means.apart_v - rest_v - state[:, RESISTANCE] * load_v - state[:, BIAS]
        # The median reading is not always the same cell's, and moves in steps.
        miss_v = np.where(read, miss_v - quantile(miss_v), 0.0)
        # The slope's error grows with the true offset, which the reading shows before the state does. A first reading
        # that was trusted too far would leave only the resistance to explain the later ones.
        curve_variance = (
            (CURVE_FRACTION * np.maximum(np.abs(rest_v), np.abs(rest_v + miss_v))) ** 2
            + ((above_v - upper_v - rest_v) ** 2 + (below_v - lower_v - rest_v) ** 2) / 2.0
            + ((above_v + below_v - 2.0 * here_v) / (2.0 * reach)) ** 2 * offset_variance
        )
        lasting = MODEL_V**2 + step_v**2 / 12.0 + curve_variance
        lasting += load_v**2 * (LOAD_FRACTION**2 + (CURVE_FRACTION * state[:, RESISTANCE]) ** 2)
        passing = np.where(read, means.variance, 0.0)

        rows = np.column_stack([slope, slope * (point.soc - 1.0), load_v, np.zeros_like(slope), np.ones_like(slope)])
        spread = np.einsum("nij,nj->ni", covariance, rows)
        expected = (spread * rows).sum(axis=1) + passing
        sigmas = miss_v / np.sqrt(expected + lasting)
        total = (expected + lasting / novelty) * np.maximum(np.abs(sigmas) / OUTLIER_SIGMAS, 1.0) ** 2
        gain = read / total
        state += spread * (gain * miss_v)[:, None]
        covariance -= spread[:, :, None] * spread[:, None, :] * gain[:, None, None]
        np.clip(state, -LIMITS, LIMITS, out=state)
        np.maximum(state[:, SHORTFALL], LEAST_SHORTFALL, out=state[:, SHORTFALL])

        self._misfit += MISFIT_GAIN * read * (sigmas.clip(-OUTLIER_SIGMAS, OUTLIER_SIGMAS) - self._misfit)
        covariance[:, OFFSET, OFFSET] += STEP_SIGMA**2 * (read & (np.abs(self._misfit) > MISFIT_SIGMAS))

    def _predict(self) -> None:
        months, covariance = self._unspent_s / MONTH_S, self.covariance
        self._unspent_s = 0.0
        self.state[:, OFFSET] -= months * self.state[:, DRAIN]
        covariance[:, OFFSET] -= months * covariance[:, DRAIN]
        covariance[:, :, OFFSET] -= months * covariance[:, :, DRAIN]
        covariance[:, _DIAGONAL, _DIAGONAL] += months * MONTHLY_SIGMAS**2

    def _curve_v(self, offsets: Floats, point: Point) -> Floats:
        volts: Floats = np.interp(point.model_soc + point.stretch * offsets, self._socs, self._ocv_v)
        return volts
