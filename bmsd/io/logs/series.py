"""Makes rows of a table whose current and voltage are series of their own, each with its own times."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from itertools import islice
from math import inf, isnan, nan
from operator import itemgetter

import numpy as np

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.inputs.timeline import SLOWEST_PERIOD_S, Timeline
from bmsd.estimation.numeric import Floats
from bmsd.io.logs.columns import SURVEYED_ROWS, Columns
from bmsd.io.logs.source import Source

TIME, CURRENT, VOLTAGE = range(3)
BLOCK_ROWS = 1024
FEWEST_TURNS = 3
LOST_ROW_PERIODS = 1.5  # a lost reading doubles the current's step, and another sensor's row leaves it alone
STEADY_ROW_S = 30.0  # how often the voltage is followed while the current does not change

Reading = tuple[float, int, float]
"""A time, the quantity's place in a row, and its value."""


class Layout(Enum):
    ROWS = auto()
    """A row has all that was read at its time. One with no current is a gap."""
    INTERLEAVED = auto()
    """The sensors take turns, in the order of time."""
    STACKED = auto()
    """One sensor's readings come after all of another's."""
    CHANGES = auto()
    """Each reading is a change, and stands until that sensor's next."""


def find_layout(blocks: Iterable[Floats]) -> Layout:
    """From the first rows, or as many as it takes to meet both a current and a voltage."""
    rows = np.empty((3, 0))
    for block in blocks:
        rows = np.hstack([rows, block[:3]])
        known = ~np.isnan(rows[1:])
        if not known.any(axis=1).all():
            rows = rows[:, known.any(axis=0)][:, -SURVEYED_ROWS:]
        elif rows.shape[1] >= SURVEYED_ROWS:
            break
    has_current, has_voltage = ~np.isnan(rows[1:])
    if has_current.all() or not (has_current.any() and has_voltage.any()):
        return Layout.ROWS
    if not (has_current & has_voltage).any():
        turns = np.count_nonzero(np.diff(has_current[has_current | has_voltage]))
        return Layout.INTERLEAVED if turns >= FEWEST_TURNS else Layout.STACKED
    steps_s, across_others = np.diff(rows[TIME, has_current]), np.diff(np.flatnonzero(has_current)) > 1
    if np.count_nonzero(across_others) < FEWEST_TURNS:
        return Layout.ROWS
    keeps_pace = np.median(steps_s[across_others]) <= LOST_ROW_PERIODS * np.median(steps_s)
    return Layout.INTERLEAVED if keeps_pace else Layout.ROWS


def read_rows(columns: Columns, layout: Layout, source: Source, quantities: Sequence[str]) -> Iterator[Floats]:
    """As `Columns.read`, whatever the layout. The quantities start with time, current and voltage."""
    if layout is Layout.ROWS:
        return columns.read(source, quantities)
    if layout is Layout.INTERLEAVED:
        readings = _in_file_order(columns.read(source, quantities))
    else:
        readings = _in_time_order(columns, source, quantities, keep_unknown=layout is Layout.CHANGES)
    return _blocks((_held if layout is Layout.CHANGES else _paired)(readings, len(quantities)))


def _in_file_order(blocks: Iterable[Floats]) -> Iterator[Reading]:
    for block in blocks:
        rows, places = np.nonzero(~np.isnan(block[1:].T))
        yield from zip(block[TIME, rows].tolist(), (places + 1).tolist(), block[places + 1, rows].tolist(), strict=True)


def _in_time_order(
    columns: Columns, source: Source, quantities: Sequence[str], keep_unknown: bool
) -> Iterator[Reading]:
    """Each quantity has a pass of its own through the file, so that none is held in memory."""

    def series(place: int) -> Iterator[Reading]:
        for block in columns.read(passes[place], (quantities[TIME], quantities[place])):
            for time_s, value in block.T.tolist():
                if keep_unknown or not isnan(value):
                    yield time_s, place, value

    passes = {n: source.again() for n, name in enumerate(quantities) if n and name in columns.places}
    passes[CURRENT] = source
    yield from heapq.merge(*map(series, passes), key=itemgetter(0))
    source.skipped = max(other.skipped for other in passes.values())
    source.warnings = list(dict.fromkeys(warning for other in passes.values() for warning in other.warnings))


def _paired(readings: Iterable[Reading], width: int) -> Iterator[list[float]]:
    """A row for each current. Any other reading goes to the row that is nearest in time, which keeps its nearest."""
    row, off_s = [inf] + [nan] * (width - 1), [-inf] * width
    latest: dict[int, tuple[float, float, bool]] = {}  # since the row's current: a time, a value, and if the row has it
    for time_s, place, value in readings:
        if place != CURRENT:
            if is_taken := abs(time_s - row[TIME]) < off_s[place]:
                row[place], off_s[place] = value, abs(time_s - row[TIME])
            latest[place] = time_s, value, is_taken
            continue
        before, before_off_s = row, off_s
        row, off_s = [time_s, value] + [nan] * (width - 2), [SLOWEST_PERIOD_S / 2] * width
        for other, (other_s, other_value, is_taken) in latest.items():
            if (apart_s := abs(time_s - other_s)) < (before_off_s[other] if is_taken else off_s[other]):
                row[other], off_s[other] = other_value, apart_s
                if is_taken:
                    before[other] = nan
        latest = {}
        if before[TIME] < inf:
            yield before
    if row[TIME] < inf:
        yield row


def _held(readings: Iterable[Reading], width: int) -> Iterator[list[float]]:
    """Rows that end where the current changes, each with the means of what stood over its interval.

    While the current stands there are rows enough for the estimator to see no gap. But a recorder that is off writes
    nothing either, so a long silence of all sensors is a gap, unless the pack was idle.
    """
    timeline, state = Timeline(), [nan] * width
    sums, known_s = [0.0] * width, [0.0] * width
    row_s = now_s = nan

    def stand_until(time_s: float) -> None:
        nonlocal now_s
        for place, value in enumerate(state):
            if not isnan(value):
                sums[place] += value * (time_s - now_s)
                known_s[place] += time_s - now_s
        now_s = time_s

    def row(current_a: float) -> list[float]:
        nonlocal row_s, sums, known_s
        means = [round(x / s, 9) if s > 0.0 else value for x, s, value in zip(sums, known_s, state, strict=True)]
        row_s, sums, known_s = now_s, [0.0] * width, [0.0] * width
        timeline.advance(now_s, current_a)
        return [now_s, current_a, *means[VOLTAGE:]]

    for time_s, place, value in readings:
        if isnan(row_s):
            if time_s != now_s and not isnan(state[CURRENT]):
                yield row(state[CURRENT])
            else:
                now_s, state[place] = time_s, value
                continue
        if not 0.0 <= time_s - now_s <= (DAY_S if state[CURRENT] == 0.0 else SLOWEST_PERIOD_S):
            if now_s > row_s:
                yield row(state[CURRENT])
            now_s, state = time_s, [nan] * width
            yield row(nan)
        # A little short, so that rounding cannot tip the step over.
        while not isnan(state[CURRENT]) and time_s > (sure_s := row_s + 0.99 * timeline.sure_step_s) > row_s:
            stand_until(sure_s)
            yield row(state[CURRENT])
        stand_until(time_s)
        if now_s > row_s and (place == CURRENT or now_s - row_s >= STEADY_ROW_S):
            yield row(state[CURRENT])
        state[place] = value
    if now_s > row_s or (isnan(row_s) and not isnan(state[CURRENT])):
        yield row(state[CURRENT])


def _blocks(rows: Iterator[list[float]]) -> Iterator[Floats]:
    while block := list(islice(rows, BLOCK_ROWS)):
        yield np.array(block).T
