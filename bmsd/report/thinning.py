"""A table of any length in bounded memory, which keeps its peaks and its holes."""

from collections.abc import Sequence

import numpy as np

from bmsd.estimation.numeric import Floats

ROOMY_FRACTION = 0.9


class Thinned:
    """Rows of a time and some values. NaN as the first value is a hole in the line.

    Past `most_rows` the rows are cut into equal runs. Each run keeps the rows where a column is lowest and highest,
    and those on either side of a hole. So whatever is kept is a true row, at its own time.
    """

    def __init__(self, values: int, most_rows: int) -> None:
        self._table = np.empty((0, 2 + values))  # each row starts with its serial number
        self._most_rows, self._count, self.run_length = most_rows, 0, 1

    @property
    def rows(self) -> Floats:
        return self._table[:, 1:]

    def add(self, rows: Floats | Sequence[Sequence[float]]) -> None:
        if not len(rows):
            return
        table = np.column_stack([self._count + np.arange(len(rows)), rows])
        self._count += len(rows)
        self._table = np.vstack([self._table, _extremes(_changes(table), self.run_length)])
        if len(self._table) > self._most_rows:
            self._table = _extremes(self._table, self.run_length)  # a run may have come in several batches
            while len(self._table) > ROOMY_FRACTION * self._most_rows:
                self.run_length *= 2
                self._table = _extremes(self._table, self.run_length)


def _changes(table: Floats) -> Floats:
    """A level stretch needs only its ends."""
    before, after = table[:-1, 2:], table[1:, 2:]
    same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=1)
    return np.asarray(table[~(np.r_[False, same] & np.r_[same, False])])


def _extremes(table: Floats, run_length: int) -> Floats:
    if run_length == 1:
        return table
    count = len(table)
    opens = np.diff(table[:, 0] // run_length, prepend=-1) > 0
    starts, runs, places = np.flatnonzero(opens), np.cumsum(opens) - 1, np.arange(count)
    keep = np.zeros(count + 2, dtype=bool)  # the spare places stand for "none in this run"
    keep[[0, count - 1]] = True
    for column in table[:, 2:].T:
        lowest, highest = (column == pick.reduceat(column, starts)[runs] for pick in (np.fmin, np.fmax))
        keep[np.minimum.reduceat(np.where(lowest, places, count), starts)] = True
        keep[np.maximum.reduceat(np.where(highest, places, -1), starts)] = True
    edges = np.diff(np.isnan(table[:, 2]).astype(int), append=np.isnan(table[-1, 2]))
    for way in (1, -1):
        before = np.minimum.reduceat(np.where(edges == way, places, count), starts)
        keep[before] = keep[before + 1] = True
    return np.asarray(table[keep[:count]])
