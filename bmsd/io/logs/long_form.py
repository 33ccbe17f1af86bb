"""Tables with one reading a row: a time, a sensor's name and its value. Each sensor is read as a column of its own."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.io.files.units import folded
from bmsd.io.logs.cells import Batch, Shape, columns_of, data_blocks
from bmsd.io.logs.devices import Devices, find_devices
from bmsd.io.logs.source import Source

# Folded names, the preferred first: Home Assistant's, Car Scanner's, InfluxDB's, and those of other databases.
SENSOR_NAMES = ("entityid", "pid", "field", "sensor", "signal", "metric", "series", "parameter", "variable", "name")
VALUE_NAMES = ("state", "value", "reading")
UNIT_NAMES = ("unit", "units", "unitofmeasurement")
MOST_SENSORS, LONGEST_SENSOR = 5000, 200


class LongForm(NamedTuple):
    """The sensors' columns are numbered on from the file's own."""

    shape: Shape
    sensor_place: int
    value_place: int
    units: dict[str, str]
    """By sensor, that of its first row."""
    devices: Devices
    bare_names: list[str]
    """Of the sensors, without their devices'."""

    @property
    def holds_changes(self) -> bool:
        """Whether a row is written only when a value changes, as Home Assistant does."""
        return folded(self.shape.names[self.value_place]) == "state"

    def columns_of(self, source: Source, block: str, places: Sequence[int]) -> Batch:
        """If any sensors are asked for, only their rows are given."""
        width, sensors, unit_place = len(self.shape.names), list(self.units), _place(self.shape.names, UNIT_NAMES)
        own = [place for place in places if place < width]
        wanted = {sensors[place - width] for place in places if place >= width}
        asked = [self.sensor_place, self.value_place, unit_place or 0, *own, *self.devices.places]
        names, values, units, *cells = columns_of(source, self.shape, block, asked)
        named = self.devices.named(map(_spaced, names), cells[len(own) :])
        rows = [(n, sensor) for n, sensor in enumerate(named) if sensor in wanted or not wanted]

        def value(n: int, sensor: str) -> str:
            if unit_place is None or units[n].strip() == self.units[sensor]:
                return values[n]
            return f"{values[n]} {units[n]}"

        return [
            [cells[own.index(place)][n] for n, _ in rows]
            if place < width
            else [value(n, sensor) if sensor == sensors[place - width] else "" for n, sensor in rows]
            for place in places
        ]


def read_long_form(source: Source, shape: Shape) -> LongForm | None:
    """None unless the header is of this form. Reads the whole file, since a sensor may first appear at its end."""
    sensor_place, value_place = _place(shape.names, SENSOR_NAMES), _place(shape.names, VALUE_NAMES)
    if sensor_place is None or value_place is None:
        return None
    unit_place = _place(shape.names, UNIT_NAMES)
    others = {n: name for n, name in enumerate(shape.names) if n not in (sensor_place, value_place, unit_place)}
    devices = find_devices(others, partial(_batches, source.again(), shape, sensor_place), MOST_SENSORS)
    found, bare_names = dict[str, str](), list[str]()
    for names, units, *cells in _batches(source, shape, sensor_place, [unit_place or 0, *devices.places]):
        for name, bare, unit in zip(devices.named(names, cells), names, units, strict=True):
            # The header comes again where files were joined.
            if name not in found and bare != shape.names[sensor_place] and _is_a_name(bare):
                found[name] = "" if unit_place is None else unit.strip()[:LONGEST_SENSOR]
                bare_names.append(bare)
        if len(found) > MOST_SENSORS:
            raise InputError(f"{source.path}: names over {MOST_SENSORS} sensors. Export only the battery's.")
    return LongForm(shape, sensor_place, value_place, found, devices, bare_names)


def _batches(source: Source, shape: Shape, sensor_place: int, places: Sequence[int]) -> Iterator[Batch]:
    """The sensors' names, and then these columns."""
    for block in data_blocks(source, shape):
        names, *cells = columns_of(source, shape, block, [sensor_place, *places])
        yield [list(map(_spaced, names)), *cells]


def _is_a_name(text: str) -> bool:
    return len(text) <= LONGEST_SENSOR and bool(re.search(r"\w", text))


def _spaced(name: str) -> str:
    return " ".join(name.split())


def _place(names: list[str], usual: Sequence[str]) -> int | None:
    plain = list(map(folded, names))
    return next((plain.index(name) for name in usual if name in plain), None)
