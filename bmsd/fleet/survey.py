"""Tells what a log holds, and when, without estimating anything."""

from collections import deque
from collections.abc import Iterator
from hashlib import sha256
from itertools import islice
from pathlib import Path
from statistics import median_high, median_low
from typing import NamedTuple

from bmsd.estimation.types import Estimate
from bmsd.io.config.settings import Config
from bmsd.io.logs import CanLog, open_log
from bmsd.io.logs.stamps import is_dated

EDGE, BATCH, COMPARED = 5, 4096, 10
OWN_HEADER = ",".join(Estimate._fields[:7]).encode()


class Entry(NamedTuple):
    """One log. The fields are stored, in this order."""

    name: str
    stamp: str
    """Size and time of change, which spare reading the file again."""
    digest: str
    """Of the readings, so that a log is known again when it is renamed, copied or gzipped."""
    start_s: float
    end_s: float
    remark: str = ""
    """The warnings of its replay, or why that failed."""

    @property
    def dated(self) -> bool:
        return is_dated(self.start_s)

    def overlaps(self, other: "Entry") -> bool:
        return self.start_s <= other.end_s and other.start_s <= self.end_s


def stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size:x}-{status.st_mtime_ns:x}"


def is_estimates(path: Path) -> bool:
    """The output of a replay has the columns of a log, and would count that log again."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(OWN_HEADER)) == OWN_HEADER


def survey(folder: Path, name: str, config: Config) -> Entry:
    """Raises InputError or OSError."""
    stamped = stamp(folder / name)  # first, so that a log that grows meanwhile is read again
    readings, digest = _readings(folder / name, config), sha256()
    first: list[float] = []
    last: deque[float] = deque(maxlen=EDGE)
    while batch := list(islice(readings, BATCH)):
        digest.update(repr(batch).encode())
        first = first or [reading[0] for reading in batch[:EDGE]]
        last.extend(reading[0] for reading in batch[-EDGE:])
    if not first:  # its replay will tell why
        return Entry(name, stamped, name, 0.0, 0.0)
    # Medians, since a single stamp may be garbled.
    return Entry(name, stamped, digest.hexdigest()[:16], median_low(first), median_high(last))


def repeats(later: Path, earlier: Path, config: Config) -> bool:
    """Whether the later log opens with readings that the earlier one has too, at the same times."""
    unseen = {repr(reading) for reading in islice(_readings(later, config), COMPARED)}
    for reading in _readings(earlier, config):
        unseen.discard(repr(reading))
        if not unseen:
            return True
    return False


def _readings(path: Path, config: Config) -> Iterator[tuple[float, *tuple[object, ...]]]:
    log = open_log(path, config.log)
    return log.frames(config.need_vehicle().signal_ids) if isinstance(log, CanLog) else (x[:] for x in log.samples())
