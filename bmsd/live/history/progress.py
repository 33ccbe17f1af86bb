"""What a restart needs to carry on, above all the trip under way. Its JSON is part of the file's format."""

import json
from typing import Any, NamedTuple

from bmsd.estimation.segments.trips import Reading, Span, TripSplitter


class Source(NamedTuple):
    """The daemon that gave a report."""

    pid: float | None
    uptime_s: float | None
    pack_number: float
    series: float | None
    nominal_ah: float


def packed(source: Source, splitter: TripSplitter) -> str:
    kept = {key: getattr(splitter, key) for key in ("charging", "main", "tail", "stepped", "latest")}
    return json.dumps({"source": source, **kept})


def unpacked(text: str) -> tuple[Source, TripSplitter] | None:
    try:
        kept = json.loads(text)
        pid, uptime_s, pack_number, series, nominal_ah = (x and float(x) for x in kept["source"])
        splitter = TripSplitter(float(nominal_ah))
        splitter.charging = bool(kept["charging"])
        splitter.main, splitter.tail = (kept[key] and Span(*map(_reading, kept[key])) for key in ("main", "tail"))
        splitter.stepped, splitter.latest = (kept[key] and _reading(kept[key]) for key in ("stepped", "latest"))
    except (ValueError, TypeError, KeyError):  # it costs only the trip that was under way
        return None
    return Source(pid, uptime_s, pack_number, series, nominal_ah), splitter


def _reading(values: Any) -> Reading:
    return Reading(*map(float, values))
