"""The CSV of SavvyCAN and GVRET, with or without its Dir column."""

import re
from collections.abc import Container, Iterator
from functools import partial
from itertools import chain, dropwhile, islice
from math import inf

from bmsd.io.can.ids import EXTENDED
from bmsd.io.config.log import LogSettings
from bmsd.io.logs.can_log import CanLog, Received, exactly, parse_lines
from bmsd.io.logs.source import Source

HEADER = re.compile(r'^[ "]*Time ?Stamp\W+ID\W+Extended\W+(?:Dir\W+)?Bus\W+(?:LEN|DLC)', re.IGNORECASE | re.MULTILINE)
AS_WRITTEN = str.maketrans(";\t", ",,", '" ')
"""Undoes what a spreadsheet does to it."""
TIMED_FRAMES, FEWEST_REPEATS = 2000, 10
SHORTEST_PERIOD_US, LONGEST_PERIOD_MS = 500, 4000
"""The usual id of a bus repeats more slowly than the first, and faster than the second."""
DOUBTFUL_PERIOD_US = 5500
"""Few buses are faster than this, and a slow sender's milliseconds look the same."""


def open_log(source: Source, settings: LogSettings) -> CanLog:
    """`time_unit` settles only a real doubt, since the config may have it for the user's tables."""
    (ticks_per_s, period), assumed = _ticks_per_s(source.again()), []
    if SHORTEST_PERIOD_US <= period < DOUBTFUL_PERIOD_US:
        if (unit := settings.units.get("time")) and unit.symbol in ("ms", "us"):
            ticks_per_s = unit.over
        elif ticks_per_s == 1e6:
            assumed.append(
                f"{source.path}: time was taken as microseconds, so the usual id comes every {period / 1e3:.2g} ms. "
                f"If it really comes every {period / 1e3:.2g} s, set {settings.setting('time_unit', 'ms')}; if not, us."
            )
    return CanLog(source.path, partial(_read, ticks_per_s), settings, assumed)


def _read(ticks_per_s: float, source: Source, wanted: Container[int]) -> Iterator[Received]:
    return parse_lines(source, _lines(source), partial(_parse, ticks_per_s), wanted)


def _lines(source: Source) -> Iterator[str]:
    """From the header on."""
    lines = chain.from_iterable(block.translate(AS_WRITTEN).split("\n") for block in source.blocks())
    return dropwhile(lambda line: not HEADER.match(line), lines)


def _ticks_per_s(source: Source) -> tuple[float, float]:
    """Also gives the usual id's period in ticks, or infinity if too few frames repeat.

    SavvyCAN counts microseconds. Older logs, which say DLC for LEN, count milliseconds, as do some loggers that
    copy the newer header. So the header decides only where the frames' pace leaves it open.
    """
    lines, stamps = _lines(source), dict[tuple[int, str], list[float]]()
    is_older = "DLC" in next(lines, "").upper()
    for tick, can_id, _, bus in parse_lines(source, islice(lines, TIMED_FRAMES), partial(_parse, 1.0), range(1 << 32)):
        stamps.setdefault((can_id, bus), []).append(tick)
    periods = sorted((max(x) - min(x)) / (len(x) - 1) for x in stamps.values() if len(x) > FEWEST_REPEATS)
    if not periods:
        return 1e3 if is_older else 1e6, inf
    period = periods[len(periods) // 2]
    return 1e3 if period < (LONGEST_PERIOD_MS if is_older else SHORTEST_PERIOD_US) else 1e6, period


def _parse(ticks_per_s: float, line: str, wanted: Container[int]) -> Received | None:
    stamp, identifier, extended, rest = line.split(",", 3)
    if identifier.upper() == "ID" or not (stamp or identifier):
        return None
    can_id = int(identifier, 16) | (EXTENDED if extended.lower() in ("true", "1") else 0)
    if can_id not in wanted:
        return None
    bus, length, *cells = rest.split(",")[rest[0].isalpha() :]
    data = bytes([int(byte, 16) for byte in cells[: int(length)]])  # short frames are padded to eight columns
    return int(stamp) / ticks_per_s, can_id, exactly(int(length), data), bus
