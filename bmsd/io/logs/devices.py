"""Tells apart the devices that have sensors of the same name, in a table with one reading a row."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from bmsd.io.files.units import folded
from bmsd.io.logs.cells import Batch
from bmsd.io.logs.numbers import is_number

# Folded names of columns. The first name a device even by a number; the second never do, though they hold text.
DEVICE_COLUMN = re.compile(
    "(?:device|host|serial|address|instance|node|slave|pack|battery|bms|module|vehicle|site)(?:id|no|number|name)?"
)
OTHER_COLUMN = re.compile(r"\w*(?:time|date|day|month|status|state|quality|flag|mode|comment|note|remark)s?")
DATE_OR_TIME = re.compile(r"^\d+([-/.])\d\d?\1\d+(?:$|[ T])|(?:^| )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:$|[ Z+])")
MOST_COLUMNS, LONGEST_DEVICE = 32, 100


class Devices(NamedTuple):
    places: tuple[int, ...]
    """Of the columns that name them."""
    shared: frozenset[str]
    """The sensors that several of them have."""

    def named(self, sensors: Iterable[str], columns: Batch) -> Iterable[str]:
        """Each row's sensor, after its device if it is shared. `columns` are those at `places`."""
        if not self.places:
            return sensors
        return (
            " ".join([*filter(None, map(_label, cells)), sensor]) if sensor in self.shared else sensor
            for sensor, *cells in zip(sensors, *columns, strict=True)
        )


def find_devices(columns: dict[int, str], batches: Callable[[Sequence[int]], Iterator[Batch]], most: int) -> Devices:
    """`columns` are the spare ones by place. `batches` gives the rows' sensors, and then the columns asked for.

    A column with over `most` pairs of sensor and text is not followed further.
    """
    known = [place for place, name in columns.items() if DEVICE_COLUMN.fullmatch(folded(name))]
    unknown = [x for x, name in columns.items() if x not in known and not OTHER_COLUMN.fullmatch(folded(name))]
    places = (known + unknown)[:MOST_COLUMNS]
    pairs = {place: set[tuple[str, str]]() for place in places}
    for sensors, *batch in batches(places) if places else ():
        for place, cells in zip(places, batch, strict=True):
            if place in pairs and len(pairs[place]) <= most:
                new = {(sensor, _label(cell)) for sensor, cell in set(zip(sensors, cells, strict=True))} - pairs[place]
                pairs[place] |= new
                if place not in known and (len(pairs[place]) > most or any(_is_figure(label) for _, label in new)):
                    del pairs[place]
        if not pairs:
            break
    shared = {place: _shared(found) for place, found in sorted(pairs.items())}
    return Devices(tuple(place for place in shared if shared[place]), frozenset().union(*shared.values()))


def _shared(pairs: set[tuple[str, str]]) -> set[str]:
    first: dict[str, str] = {}
    return {sensor for sensor, label in pairs if label and first.setdefault(sensor, label) != label}


def _label(cell: str) -> str:
    return " ".join(cell.split())[:LONGEST_DEVICE]


def _is_figure(label: str) -> bool:
    """A number, a date or a time, such as a row's position or its time of arrival."""
    return is_number(label) or bool(DATE_OR_TIME.search(label))
