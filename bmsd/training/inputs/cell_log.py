"""A training log: one cell, in volts per cell and C-rate, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.inputs.timeline import Timeline
from bmsd.estimation.numeric import Floats


@dataclass(frozen=True, eq=False)
class CellLog:
    name: str
    time_s: Floats
    c_rate: Floats
    cell_v: Floats
    temperature_c: Floats
    soc: Floats
    """NaN where it is not known."""
    tests: Floats | None = None
    """Capacity tests given beside the whole log: (start, end, share of nominal)."""

    def rows(self, index: slice | NDArray[np.intp]) -> "CellLog":
        columns = (self.time_s, self.c_rate, self.cell_v, self.temperature_c, self.soc)
        return CellLog(self.name, *(column[index] for column in columns))

    def with_soc(self, soc: Floats) -> "CellLog":
        return replace(self, soc=soc)

    @cached_property
    def _steps(self) -> Floats:
        return np.array(list(map(Timeline().advance, self.time_s.tolist(), self.c_rate.tolist()))).reshape(-1, 2)

    @property
    def step_s(self) -> Floats:
        """The seconds for which the daemon would count each row's current."""
        return self._steps[:, 0]

    @property
    def gap_s(self) -> Floats:
        return self._steps[:, 1]

    @cached_property
    def charge(self) -> Floats:
        """Counted since the first row, in nominal capacities."""
        charge: Floats = np.cumsum(self.c_rate * self.step_s) / 3600
        return charge

    @cached_property
    def dynamic(self) -> bool:
        """Whether it is a drive, and not a charge, a slow test or pulses between long rests."""
        # About a second apart: between the rows of a fast logger even a drive hardly changes.
        c_rate = self.c_rate[np.diff(np.floor(np.cumsum(self.step_s) / 0.9), prepend=-1) > 0]
        if np.sum(np.abs(np.diff(c_rate)) > 0.02) > max(0.1 * len(c_rate), 50):
            return True
        # A load that holds each level for a minute or so is a drive too, however long the rest that follows.
        steps_s = np.cumsum(self.step_s)[1:][np.abs(np.diff(self.c_rate)) > 0.1]
        return bool(np.any(steps_s[16:] - steps_s[:-16] < 1200))

    @property
    def typical_c(self) -> float:
        known = self.temperature_c[np.isfinite(self.temperature_c)]
        return float(np.median(known)) if len(known) else 25.0

    @property
    def first_c(self) -> float:
        """The temperature before the log's own current has warmed the cell."""
        return float(np.r_[self.temperature_c[np.isfinite(self.temperature_c)], 25.0][0])

    def cycles(self) -> list["CellLog"]:
        """A log of many cycles cut at each full charge, so that some of them can be held out."""
        starts = [start for start, end in runs(~(self.soc > 0.995)) if np.any(self.soc[start:end] < 0.8)]
        if len(starts) < 4:
            return [self]
        edges = [0, *(max(start - 30, 0) for start in starts[1:]), len(self.soc)]
        return [self.rows(slice(*ends)) for ends in pairwise(edges) if ends[0] < ends[1]]

    def stretches(self) -> Iterator[slice]:
        """The runs of rows between gaps."""
        edges = [0, *np.flatnonzero(self.gap_s).tolist(), len(self.time_s)]
        return map(slice, edges, edges[1:])


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """(first, one past last) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
