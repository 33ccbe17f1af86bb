"""Turns the cells of a table's columns into seconds, amperes, volts and degrees Celsius."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Cells
from bmsd.io.config.log import LogSettings
from bmsd.io.files.units import UNITS, Unit, find_unit, folded
from bmsd.io.logs.cells import Batch, columns_of, data_blocks, numbers_with_holes, plain_numbers
from bmsd.io.logs.header import Header, choose_columns
from bmsd.io.logs.names import PACK_CLAIMS, cell_name, cell_number, millivolt_cell, stated_unit
from bmsd.io.logs.notation import date_order, decimal_marks
from bmsd.io.logs.numbers import POINT, number, numbers, split_unit
from bmsd.io.logs.sheets import Sheets
from bmsd.io.logs.source import Source
from bmsd.io.logs.stamps import CLOCK, Stamps, is_stamp

SURVEYED_ROWS = 200
MOST_NAMED = 3
MILLIVOLT = find_unit("voltage", "mV")
CELL_RANGE_MV = (1000.0, 5000.0)


class Columns:
    def __init__(self, source: Source, header: Header, settings: LogSettings) -> None:
        self._source, self._header, self._settings = source, header, settings
        self.places, self.assumed = choose_columns(source.path, header, settings)
        self.names = {quantity: header.names[place] for quantity, place in self.places.items()}
        highest = max(cell_number(quantity) or 0 for quantity in self.places)
        self.cell_voltages = tuple(map(cell_name, range(1, highest + 1)))
        """The quantities of all cells up to the highest that has a column."""
        self._date_place: int | None = None
        self._date_order = self._survey_time()
        """Empty if time is a number."""
        numeric = [quantity for quantity in self.places if quantity != "time" or not self._date_order]
        stated = {quantity: self._unit(quantity) for quantity in numeric if quantity in UNITS}
        self.unitless = [
            quantity for quantity, unit in stated.items() if not (unit or self._has_units_in_cells(quantity))
        ]
        self._units = {quantity: unit for quantity, unit in stated.items() if unit and unit != UNITS[quantity][0]}
        self._cell_columns = [x for x in (*Cells._fields, *self.cell_voltages) if x in self.places]
        for quantity in self._cell_columns:
            below = find_unit("voltage", header.units[self.places[quantity]])
            if unit := MILLIVOLT if millivolt_cell(self.names[quantity]) else below:
                self._units[quantity] = unit
        marks = decimal_marks(
            source.path,
            self._survey(numeric),
            len(numeric),
            None if "voltage" in self._units else numeric.index("voltage"),
            header.shape.delimiter == "," or isinstance(source, Sheets),
            settings,
        )
        spare = ("temperature", *Cells._fields, *PACK_CLAIMS, *self.cell_voltages)
        self._spare = [x for x in spare if x in self.names and self.names[x].lower() != "temperature_c"]
        """Those in which an unreadable cell does not cost the row."""
        self._marks = dict(zip(numeric, marks, strict=True))

    def read(self, source: Source, quantities: Sequence[str]) -> Iterator[Floats]:
        """Arrays with a row for each quantity, of which time is the first. An absent one is NaN."""
        present = [quantity for quantity in quantities if quantity in self.places]
        stamps, unreadable = Stamps(self._date_order), Counter[str]()
        shape, places = self._header.shape, [self.places[quantity] for quantity in present]
        may_be_plain = not self._header.long_form and all(self._marks.get(quantity) == POINT for quantity in present)
        read_plain = numbers_with_holes if self.cell_voltages else plain_numbers
        rows = [quantities.index(quantity) for quantity in present]
        spare = {quantities.index(x): self.names[x] for x in self._spare if x in present}
        in_volts = {quantities.index(x): self.names[x] for x in self._cell_columns if x in present}
        for block in data_blocks(source, shape):
            if may_be_plain and (plain := read_plain(shape, block)) is not None:
                batch, columns = None, list(plain[places])
            else:
                batch = self._cells(source, block, present)
                marks = map(self._marks.get, present)
                columns = [numbers(x, mark) if mark else stamps.read(x) for x, mark in zip(batch, marks, strict=True)]
            values = np.full((len(quantities), len(columns[0])), np.nan)
            for row, quantity, column in zip(rows, present, columns, strict=True):
                values[row] = self._converted(quantity, column, self._units.get(quantity))
            for quantity, cells in zip(present, batch or (), strict=False):
                if quantity in UNITS and quantity in self._marks:
                    self._read_units(quantity, cells, values[quantities.index(quantity)])
            if stamps.year_leapt and not self._settings.date_order:
                raise InputError(
                    f"{source.path}: the date {stamps.year_leapt} may have the year first. "
                    f"Set {self._settings.setting('date_order', 'ymd')}, or dmy or mdy."
                )
            for row in spare.keys() & np.flatnonzero(np.isinf(values).any(axis=1)).tolist():
                column = values[row]
                unreadable[spare[row]] += int(np.sum(np.isinf(column) & np.isfinite(values[0])))
                column[np.isinf(column)] = np.nan
            if not (good := ~(np.isinf(values).any(axis=0) | np.isnan(values[0]))).all():
                batch = batch or self._cells(source, block, present)
                self._count(source, present, [[cells[n].strip() for cells in batch] for n in np.flatnonzero(~good)])
                values = values[:, good]
            if in_volts and (name := _first_in_millivolts(values, in_volts)):
                in_volts = {}  # once is enough
                source.warnings.append(
                    f"{source.path}: {name!r:.80} seems to be in millivolts, and such values were not used. "
                    "End the name of each such column in _mv, as in cell_1_mv."
                )
            if values.size:
                yield values
        if unreadable := +unreadable:
            names = ", ".join(f"{name!r:.80}" for name in list(unreadable)[:MOST_NAMED])
            names += f" and {len(unreadable) - MOST_NAMED} more" * (len(unreadable) > MOST_NAMED)
            source.warnings.append(
                f"{source.path}: unreadable values of {names} taken as unknown: {unreadable.total()}."
            )

    def _read_units(self, quantity: str, cells: Sequence[str], values: Floats) -> None:
        """Fills in the cells that have a unit of their own. Grafana changes it from one to the next, as in 980 mA."""
        found: dict[Unit, dict[int, float]] = {}
        for n in np.flatnonzero(np.isinf(values)).tolist():
            text, symbol = split_unit(cells[n])
            if symbol and (unit := find_unit(quantity, symbol)):
                found.setdefault(unit, {})[n] = number(text, self._marks[quantity])
        for unit, by_row in found.items():
            values[list(by_row)] = self._converted(quantity, np.array(list(by_row.values())), unit)

    def _has_units_in_cells(self, quantity: str) -> bool:
        (cells,) = next(self._survey([quantity]))
        return any(find_unit(quantity, split_unit(cell)[1]) for cell in cells[:SURVEYED_ROWS])

    def _converted(self, quantity: str, values: Floats, unit: Unit | None) -> Floats:
        if unit:
            with np.errstate(over="ignore"):  # which makes it unreadable
                values = (values + unit.offset) * unit.times / unit.over
                values = values.round(9) + 0.0 if unit.offset else values
        return 0.0 - values if quantity == "current" and self._settings.current_positive == "discharging" else values

    def _count(self, source: Source, present: list[str], rows: list[list[str]]) -> None:
        names = [self.names[quantity] for quantity in present]
        for row in rows:
            source.skipped += any(row)
            if row != names and len(set(row) & set(names)) > 1:
                raise InputError(
                    f"{source.path}: has a second header, with other columns than the first. Split the file there."
                )

    def _cells(self, source: Source, block: str, quantities: Sequence[str]) -> Batch:
        places = [self.places[quantity] for quantity in quantities]
        if self._date_place is None or "time" not in quantities:
            return self._columns_of(source, block, places)
        *batch, dates = self._columns_of(source, block, [*places, self._date_place])
        time = quantities.index("time")
        batch[time] = [x.strip() and f"{date} {x}" for date, x in zip(dates, batch[time], strict=True)]
        return batch

    def _columns_of(self, source: Source, block: str, places: Sequence[int]) -> Batch:
        if form := self._header.long_form:
            return form.columns_of(source, block, places)
        return columns_of(source, self._header.shape, block, places)

    def _survey(self, quantities: Sequence[str]) -> Iterator[Batch]:
        """Its first batch is no smaller than it need be, wherever the file's blocks happen to end."""
        source, first = self._source.again(), [list[str]() for _ in quantities]
        found = (self._cells(source, block, quantities) for block in data_blocks(source, self._header.shape))
        for batch in found:
            first = [[*old, *new] for old, new in zip(first, batch, strict=True)]
            if len(first[0]) >= SURVEYED_ROWS:
                break
        return chain([list(first)], found)

    def _survey_time(self) -> str:
        (cells,) = next(self._survey(["time"]))
        cells = [cell.strip() for cell in cells if cell.strip()][:SURVEYED_ROWS]
        dates = [n for n, name in enumerate(self._header.shape.names) if folded(name) in ("date", "datum")]
        if dates and cells and folded(self.names["time"]) in ("time", "zeit") and CLOCK.match(f"{cells[0]}:00"):
            self._date_place = dates[0]
            (dated,) = next(self._survey(["time"]))
            if 2 * sum(map(is_stamp, dated[:SURVEYED_ROWS])) > len(cells):
                cells = list(dated[:SURVEYED_ROWS])
            else:
                self._date_place = None
        if 2 * sum(map(is_stamp, cells)) <= len(cells):
            if cells and all(cell.count(":") == 1 and len(cell) < 12 for cell in cells):
                raise InputError(
                    f"{self._source.path}: the time {cells[0]!r} may be hours and minutes, or minutes and seconds. "
                    "Export it in seconds, or as h:mm:ss."
                )
            return ""
        return date_order(self._source.path, (batch[0] for batch in self._survey(["time"])), self._settings)

    def _unit(self, quantity: str) -> Unit | None:
        if quantity in self._settings.units:
            return self._settings.units[quantity]
        name, below = self.names[quantity], self._header.units[self.places[quantity]]
        stated = {stated_unit(quantity, name), find_unit(quantity, below) or below.strip("-")} - {""}
        units = [unit for unit in stated if isinstance(unit, Unit)]
        if len(units) == 1 or not stated:
            return units[0] if units else None
        shown = " and ".join(sorted(f"{x.symbol if isinstance(x, Unit) else x!r:.40}" for x in stated))
        raise InputError(
            f"{self._source.path}: {name!r:.80} is in {shown}, which is not one unit of {quantity} that bmsd knows. "
            f"If it is in one of {', '.join(x.symbol for x in UNITS[quantity])}, set "
            f"{self._settings.setting(f'{quantity}_unit', 'UNIT')}. If not, convert the column to one of them."
        )


def _first_in_millivolts(values: Floats, names: dict[int, str]) -> str:
    """Of the named rows, the first in which most readings would suit a cell only as millivolts. Empty if none."""
    cells = values[list(names)]
    large = np.sum((cells > CELL_RANGE_MV[0]) & (cells < CELL_RANGE_MV[1]), axis=1)
    return next(compress(names.values(), 2 * large > np.sum(cells > 0.0, axis=1)), "")
