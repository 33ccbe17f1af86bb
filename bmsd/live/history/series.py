"""Polls become rows of means, and rows become the lines of a plot."""

from collections.abc import Iterable, Sequence
from math import ceil

from bmsd.live.history.schema import VALUES

MOST_POINTS = 1600  # a day's rows, and more than a screen has room for

Values = Sequence[float | None]


class Means:
    """Over a stretch of time. What is not known is left out of its mean."""

    def __init__(self, first_s: float) -> None:
        self.first_s = self.last_s = first_s
        self.polls, self._sums, self._counts = 0, [0.0] * len(VALUES), [0] * len(VALUES)

    def add(self, last_s: float, values: Values, polls: int = 1) -> None:
        self.last_s, self.polls = last_s, self.polls + polls
        for n, value in enumerate(values):
            if value is not None:
                self._sums[n] += value * polls
                self._counts[n] += polls

    @property
    def values(self) -> list[float | None]:
        return [total / count if count else None for total, count in zip(self._sums, self._counts, strict=True)]


def lines(rows: Sequence[Means], gap_s: float) -> dict[str, list[float | None]]:
    """A gap is a row that has only a time."""
    points: list[Values] = []
    before = None
    for row in _merged(rows, ceil(len(rows) / MOST_POINTS) or 1):
        if before and row.first_s - before.last_s > gap_s:
            points.append([(before.last_s + row.first_s) / 2, *[None] * len(VALUES)])
        points.append([(row.first_s + row.last_s) / 2, *row.values])
        before = row
    names = ("unix_s", *VALUES)
    return {
        name: [None if (x := point[n]) is None else round(x, 3) for point in points] for n, name in enumerate(names)
    }


def _merged(rows: Sequence[Means], each: int) -> Iterable[Means]:
    for first in range(0, len(rows), each):
        group = rows[first : first + each]
        merged = Means(group[0].first_s)
        for row in group:
            merged.add(row.last_s, row.values, row.polls)
        yield merged
