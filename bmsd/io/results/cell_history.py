"""How each cell's figures moved, at a bounded number of moments spread over any length of time."""

from dataclasses import dataclass, field
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from bmsd.estimation.estimator import Estimator
from bmsd.estimation.numeric import Floats
from bmsd.io.results.json_null import nan_as_null

SHORTEST_STEP_S = 60.0


class Moment(NamedTuple):
    time_s: float
    readings: int
    figures: Floats
    """A row for each key, and a column for each cell from 0."""


@dataclass
class CellHistory:
    """It keeps every cell, since which are the worst shows only at the end."""

    keys: tuple[str, ...]
    """Fields of a CellFinding."""
    most_moments: int
    moments: list[Moment] = field(default_factory=list)

    def read(self, estimator: Estimator, time_s: float, is_last: bool = False) -> None:
        """Cheap unless a moment is due. Time must not run back."""
        moments, readings = self.moments, estimator.cells.readings
        if readings == (moments[-1].readings if moments else 0) or (time_s < self._due_s() and not is_last):
            return
        if not (found := estimator.cells.findings()):
            return
        figures = np.full((len(self.keys), max(x.cell for x in found)), nan)
        figures[:, [x.cell - 1 for x in found]] = [[getattr(x, key) for x in found] for key in self.keys]
        moments.append(Moment(time_s, readings, figures.round(2)))
        if len(moments) > self.most_moments:  # drop the one that leaves the smallest hole, and never an end
            del moments[min(range(1, self.most_moments), key=lambda n: moments[n + 1].time_s - moments[n - 1].time_s)]

    def line(self, key: str, cell: int) -> Floats:
        """Rows of a time and the value, where that was known."""
        place = self.keys.index(key)
        rows = np.array([(x.time_s, x.figures[place, cell - 1]) for x in self.moments if cell <= x.figures.shape[1]])
        return np.asarray(rows[np.isfinite(rows[:, 1])]) if len(rows) else np.empty((0, 2))

    def stored(self) -> list[Any]:
        return [[x.time_s, x.readings, nan_as_null(x.figures.tolist())] for x in self.moments]

    def restore(self, stored: list[Any]) -> None:
        """Raises ValueError or TypeError if it has the wrong form."""
        self.moments = [
            Moment(float(time_s), int(readings), np.array(figures, float).reshape(len(self.keys), -1))
            for time_s, readings, figures in stored
        ]

    def _due_s(self) -> float:
        if not self.moments:
            return -inf
        first_s, last_s = self.moments[0].time_s, self.moments[-1].time_s
        return last_s + max(SHORTEST_STEP_S, (last_s - first_s) / (2 * self.most_moments))
