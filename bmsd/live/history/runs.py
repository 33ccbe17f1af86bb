"""Time, on a computer that may have no clock battery.

A run is a stretch over which the daemon's uptime vouches for the wall clock. Runs are numbered in their true order,
whatever their dates. Dates that contradict that order are mended only when read, so a wrong guess harms nothing.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

EARLIEST_UNIX_S = 1_767_225_600.0  # 2026, when the first history was written
APART_S = 1.0  # two runs never share a moment


class Run(NamedTuple):
    number: int
    life: int
    """Counts the packs."""
    first_s: float
    last_s: float
    offset_s: float
    """How far the wall clock has been set since the run began."""


def placed(runs: Sequence[Run], now_unix_s: float) -> dict[int, float]:
    """By run, what to add to its times so that all runs follow each other, and none lies in the future."""
    if runs and now_unix_s < EARLIEST_UNIX_S <= max(run.last_s + run.offset_s for run in runs):
        now_unix_s = inf  # it is the present clock that is wrong
    offsets_s, floor_s = {}, -inf
    for run in runs:  # a clock that started in the past carries on from the run before
        offsets_s[run.number] = offset_s = max(run.offset_s, floor_s - run.first_s)
        if run.last_s + offset_s <= now_unix_s:
            floor_s = run.last_s + offset_s + APART_S
    ceiling_s = now_unix_s
    for run in reversed(runs):  # one that was ahead makes way, and one that never had a date joins the next
        end_s = run.last_s + offsets_s[run.number]
        if end_s > ceiling_s or (run is not runs[-1] and end_s < EARLIEST_UNIX_S <= ceiling_s):
            offsets_s[run.number] = ceiling_s - run.last_s
        ceiling_s = run.first_s + offsets_s[run.number] - APART_S
    return offsets_s
