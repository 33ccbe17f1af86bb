"""Joins readings of single cells into sweeps of the pack, and keeps out those that a sense wire has made."""

from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.cells.table import grown, packed, quantile, unpacked
from bmsd.estimation.cells.weakest import HIGHEST_V, LOWEST_V
from bmsd.estimation.numeric import Floats
from bmsd.estimation.stored import Stored, keys

Mask = NDArray[np.bool_]

COARSEST_STEP_V, FINEST_STEP_V = 0.02, 1e-4  # of the readings; the coarsest is assumed until a finer one shows
ROUGH_FRACTION = 0.8  # a fifth of the cells may jump before the sweep itself counts as rough
FIRST_ROUGH_V = 0.01  # when there is no sweep to compare with
WIRE_V, WIRE_ROUGHNESSES = 0.03, 5.0  # the least error that is put down to a wire
MIRRORED = 0.3  # how far the two halves of a wire's error may differ, and the next cells be out, as a fraction of it
JUMP_V, STEADY_RATE = 0.1, 0.05  # no cell moves this far from the rest between sweeps, with less current than this
STUCK_V = 0.15  # the pack has moved this far, and the reading has not
DOUBT_GAIN, DOUBTED = 0.02, 0.1  # six bad readings running raise the flag, and at most 115 good ones clear it

_COLUMNS = _READING, _OPEN, _RATE, _JUNK, _APART, _SWEPT, _MEDIAN, _DOUBT = range(8)
_START = np.array([nan, nan, 0.0, 0.0, nan, nan, nan, 0.0])


class Sweep(NamedTuple):
    apart_v: Floats
    """Each cell less the median one; NaN where it was not read, or not believed."""
    c_rate: Floats
    """When each was read."""
    variance: float
    """Of one reading."""
    extremes_v: tuple[float, float]
    """The lowest and the highest, less the mean. A cell that has jumped counts here, since it may have failed."""


class Sweeps(Stored):
    STORED = keys(table="_packed", step_v="step_v", last_rate="_last_rate")

    def __init__(self) -> None:
        self._table = np.zeros((0, len(_COLUMNS)))
        self.step_v, self._last_rate = COARSEST_STEP_V, 0.0

    @property
    def _packed(self) -> str:
        return packed(self._table)

    @_packed.setter
    def _packed(self, text: str) -> None:
        self._table = unpacked(text, len(_COLUMNS))

    @property
    def voltage_v(self) -> Floats:
        """The last reading of each cell that a cell could give."""
        return self._table[:, _READING]

    @property
    def doubted(self) -> Mask:
        return self._table[:, _DOUBT] > DOUBTED

    def grow(self, count: int) -> None:
        self._table = grown(self._table, count, _START)

    def cut(self) -> None:
        """Readings from before a gap do not belong with those after it."""
        self._table[:, [_OPEN, _APART]], self._table[:, _JUNK] = nan, 0.0

    def add(self, cell_v: Floats, c_rate: float, mean_v: float) -> list[Sweep]:
        """The sweeps that these readings end. `mean_v` is the pack's voltage a cell at the same moment."""
        table = self._table[: len(cell_v)]
        read, sound = cell_v == cell_v, (cell_v >= LOWEST_V) & (cell_v <= HIGHEST_V)
        if not read.any():
            return []
        if c_rate != c_rate or mean_v != mean_v:
            np.copyto(table[:, _READING], cell_v, where=sound)
            return []
        ended = [self._end()] if (read & self._in_sweep()[: len(cell_v)]).any() else []
        known = self.voltage_v == self.voltage_v
        # A cell that is read for the first time may have others behind it, so only the next sweep is known to be whole.
        whole = known[: len(cell_v)][sound].all()
        np.copyto(table[:, _READING], cell_v, where=sound)
        # Less the pack's voltage, so that a load that changes during the sweep does not look like imbalance.
        np.copyto(table[:, _OPEN], cell_v - mean_v, where=sound)
        table[read, _RATE], table[read & ~sound, _JUNK] = c_rate, 1.0
        if whole and (self._in_sweep() | ~known).all():
            ended.append(self._end())
        return [sweep for sweep in ended if sweep]

    def _in_sweep(self) -> Mask:
        return np.logical_or(self._table[:, _OPEN] == self._table[:, _OPEN], self._table[:, _JUNK])

    def _end(self) -> Sweep | None:
        reading_v, open_v, rates, junk, last_apart_v, swept_v, median_at_change_v, doubt = self._table.T
        read = self._in_sweep()
        sound = open_v == open_v
        apart_v, unreadable = open_v - quantile(open_v), junk > 0.0
        open_v[:], junk[:] = nan, 0.0
        # A pack that is waking marks most cells as unread, and one cell has nothing to be compared with.
        if np.count_nonzero(sound) < max(2, np.count_nonzero(unreadable)):
            return None
        change_v = np.abs(apart_v - last_apart_v)
        rough_v = quantile(change_v, ROUGH_FRACTION)
        rough_v = rough_v if rough_v == rough_v else FIRST_ROUGH_V

        moved_v, median_v = np.abs(reading_v - swept_v), quantile(reading_v)
        self.step_v = float(moved_v.min(where=moved_v >= FINEST_STEP_V, initial=self.step_v))
        median_at_change_v[moved_v != 0.0], swept_v[:] = median_v, reading_v

        least_v = max(WIRE_V, WIRE_ROUGHNESSES * rough_v, 2.5 * self.step_v)
        bad = unreadable | _mirrored(apart_v, least_v) | (sound & (np.abs(median_v - median_at_change_v) > STUCK_V))
        extremes_v = _extremes_v(apart_v[sound & ~bad])
        load_rate = float(np.abs(rates[sound]).max())
        jumped = (change_v > max(JUMP_V, least_v)) & (max(load_rate, self._last_rate) < STEADY_RATE)
        bad |= jumped
        self._last_rate = load_rate
        doubt += DOUBT_GAIN * read * (bad - doubt)
        np.copyto(last_apart_v, apart_v, where=sound & ~jumped)
        apart_v[bad | self.doubted] = nan
        return Sweep(apart_v, rates.copy(), rough_v**2 + self.step_v**2 / 12.0, extremes_v)


def _extremes_v(apart_v: Floats) -> tuple[float, float]:
    if not len(apart_v):
        return nan, nan
    mean_v = apart_v.mean()
    return float(apart_v.min() - mean_v), float(apart_v.max() - mean_v)


def _mirrored(apart_v: Floats, least_v: float) -> Mask:
    """Neighbours share a wire, so what it takes from one it gives to the other, and the next cells are not touched."""
    found = np.zeros(len(apart_v), bool)
    size_v = np.abs(apart_v)
    pair_v = np.minimum(size_v[:-1], size_v[1:])
    if (pairs := (pair_v > least_v) & (np.abs(apart_v[:-1] + apart_v[1:]) < MIRRORED * pair_v)).any():
        outer_v = np.r_[0.0, size_v, 0.0]
        pairs &= ~(np.fmax(outer_v[:-3], outer_v[3:]) > 2.0 * MIRRORED * pair_v)
        found[:-1] |= pairs
        found[1:] |= pairs
    return found
