"""Puts a vehicle's logs in time order."""

import re
from collections.abc import Iterable
from itertools import pairwise

from bmsd.fleet.survey import Entry


def in_order(logs: Iterable[Entry]) -> list[Entry]:
    """Logs with no date come first: by their clock if it runs on through them all, and otherwise by name."""
    by_time = sorted(logs, key=lambda log: (log.start_s, -log.end_s, _natural(log.name)))
    undated = [log for log in by_time if not log.dated]
    if _clock_restarts(undated):
        undated.sort(key=lambda log: _natural(log.name))
    return undated + [log for log in by_time if log.dated]


def ambiguities(logs: list[Entry]) -> list[str]:
    """Where the order of these logs rests on more than their times."""
    undated, dated = [log for log in logs if not log.dated], [log for log in logs if log.dated]
    notes = []
    if _clock_restarts(undated):
        notes.append(f"{len(undated)} logs have no dates, and were taken in the order of their names.")
    if undated and dated:
        notes.append(f"Logs with no dates, such as {undated[0].name}, were taken before those with dates.")
    if late := [later.name for earlier, later in pairwise(dated) if later.start_s < earlier.end_s]:
        notes.append(f"{len(late)} log(s), such as {late[0]}, start before the last one ends. Check the clock.")
    return notes


def _clock_restarts(logs: list[Entry]) -> bool:
    return any(later.start_s <= earlier.end_s for earlier, later in pairwise(logs))


def _natural(name: str) -> tuple[list[str], str]:
    """So that 9.log comes before 10.log."""
    return [part.zfill(20) if n % 2 else part.lower() for n, part in enumerate(re.split(r"([0-9]+)", name))], name
