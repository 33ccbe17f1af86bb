"""Reads a capacity history: an age and a capacity in each row, of one battery or of many."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.life.logbook import replaced_at
from bmsd.estimation.numeric import Floats
from bmsd.io.config.log import LogSettings
from bmsd.io.files.text import printable
from bmsd.io.logs.cells import DELIMITERS, head_lines, split
from bmsd.io.logs.detect import open_source
from bmsd.io.logs.notation import date_order, decimal_marks
from bmsd.io.logs.numbers import numbers, split_unit
from bmsd.io.logs.sheets import Sheets
from bmsd.io.logs.stamps import Stamps, is_dated

MOST_ROWS, MOST_CELLS = 1_000_000, 5000
HIGHEST_SOH, HIGHEST_FRACTION, HIGHEST_AGE = 1.5, 2.0, 1e15
AS_NEW_SOH = 0.985  # no pack is still so high after a long distance
BMS_WANDER = 0.007  # a sigma: the SOH that a car reports drifts by about a point either way
DATE = "date"
_ODOMETER = "(?:odo|odometer|distance|mileage)"
# Names are matched in lower case, with `_` between words. Of several columns, the one listed first is used.
AGES = {
    "cycles": r"(?:(?:equivalent_)?full_)?cycles?(?:_(?:index|number|no|count))?|efc",
    "km": rf"(?:{_ODOMETER}_)?(?:km|kilomet(?:er|re)s)",
    "miles": rf"(?:{_ODOMETER}_)?(?:mi|miles)",
    "distance": _ODOMETER,
    DATE: r"(?:test_)?date(?:_?time)?|time(?:_?stamp)?",
    **{f"{unit}s": rf"(?:age_)?{unit}s?" for unit in ("day", "week", "month", "year")},
}
DISTANCES = ("km", "miles", "distance")
CAPACITIES = {
    "soh": r"(?:soh|state_of_health|health)(?:_pct|_percent)?|capacity_(?:pct|percent)",
    "ah": r"(?:discharge_)?capacity(?:_ah)?|ahr?",
    "mah": r"(?:(?:discharge_)?capacity_)?mah",
}
NAMES = {"cell": r"(?:cell|battery|pack|module|vehicle|car)(?:_(?:id|name|no|number))?"}


class Logbook(NamedTuple):
    axis: str
    """A key of AGES. Dates are days since 1970."""
    cells: dict[str, Floats]
    """Two rows for each, as they came: its ages, and its capacities as fractions of nominal."""
    warnings: list[str]

    @property
    def unit(self) -> str:
        return "days" if self.axis == DATE else self.axis

    @property
    def wander(self) -> float:
        """Cycles come from a tester. Distance and dates come from a vehicle, and so from its BMS."""
        return 0.0 if self.axis == "cycles" else BMS_WANDER

    def origin(self, cell: str) -> float | None:
        """The age at which it was likely new. Dates do not tell, nor does an odometer that is older than its pack."""
        ages, soh = self.cells[cell]
        if self.axis in DISTANCES and ages.size and np.median(soh[np.argsort(ages)[:2]]) >= AS_NEW_SOH:
            return float(ages.min())
        return None if self.axis == DATE else 0.0


class _Header(NamedTuple):
    lines: int
    delimiter: str
    axis: str
    capacity: str
    places: list[int]
    """Of the age, the capacity, and the cell's name if there is one."""

    def as_written(self, row: list[str]) -> str:
        return self.delimiter.join(cell for _, cell in sorted(zip(self.places, row, strict=True)))


def read_logbook(path: Path, by: str | None, nominal_ah: float | None, settings: LogSettings) -> Logbook:
    """`by` is the axis to use, if the table has several."""
    source = open_source(path)
    if isinstance(source, Sheets):
        source.choose(lambda lines: _find_header(lines, by, nominal_ah), settings)
    if not (header := _find_header(head_lines(source), by, nominal_ah)):
        age = f"the age ({by})" if by else "the age (cycles, km, miles, date or days)"
        raise InputError(
            f"{path}: has no header that names both {age} and the capacity (soh_pct or capacity_ah). "
            "Name two columns so, and a third cell if there are several."
        )
    if header.capacity != "soh" and not nominal_ah:
        raise InputError(f"{path}: gives capacity, and not SOH. Add --nominal-ah, from the nameplate.")
    rows = []
    for count, line in enumerate(islice(source.lines(), header.lines, None)):
        if count >= MOST_ROWS:
            raise InputError(f"{path}: has more than {MOST_ROWS} rows. Give one for each capacity test, or split it.")
        cells = split(line, header.delimiter)
        if any(row := [cells[place].strip() if place < len(cells) else "" for place in header.places]):
            rows.append(row)
    if not rows:
        raise InputError(f"{path}: has no row under its header. Give one for each capacity test.")
    age_cells, capacity_cells, *named = zip(*rows, strict=True)
    names = named[0] if named else (Path(path.name.removesuffix(".gz")).stem,) * len(rows)
    places: dict[str, list[int]] = {name: [] for name in names if name}
    if len(places) > MOST_CELLS:
        raise InputError(f"{path}: names more than {MOST_CELLS} cells. Split it.")
    ages, soh = _values(path, header, age_cells, capacity_cells, settings)
    soh = _as_soh(path, header.capacity, soh, nominal_ah or 1.0)
    usable = (np.abs(ages) < HIGHEST_AGE) & (soh > 0) & (soh < HIGHEST_SOH) & np.array(list(map(bool, names)))
    if not usable.any():
        raise InputError(
            f"{path}: has no readable row; the first is {header.as_written(rows[0])!r:.120}. "
            "Each needs a plain number or a date such as 2025-03-14, and a capacity above 0."
        )
    for n in np.flatnonzero(usable).tolist():
        places[names[n]].append(n)
    warnings = source.warnings
    if lost := np.count_nonzero(~usable):
        first = header.as_written(rows[np.argmin(usable)])
        warnings.append(f"{path}: blank, unreadable or impossible rows left out: {lost}. The first is {first!r:.120}.")
    book = Logbook(header.axis, {name: np.array([ages[own], soh[own]]) for name, own in places.items()}, warnings)
    if header.axis != "cycles":  # a tester's count is of one cell, but a vehicle's age runs on through its packs
        _drop_earlier_packs(path, book)
    return book


def _drop_earlier_packs(path: Path, book: Logbook) -> None:
    dropped = {}
    for name, rows in book.cells.items():
        if (age := replaced_at(*rows)) is not None:
            book.cells[name], dropped[name] = rows[:, rows[0] >= age], np.count_nonzero(rows[0] < age)
    if dropped:
        book.warnings.append(
            f"{path}: the capacity of {printable(next(iter(dropped))):.40}"
            f"{f' and {len(dropped) - 1} more' * (len(dropped) > 1)} steps up as if the pack was replaced. "
            f"Earlier rows left out: {sum(dropped.values())}. If it was not replaced, correct those rows."
        )


def days_of(dates: Sequence[str], order: str) -> Floats:
    """Since 1970, or NaN. A month alone stands for its middle."""
    whole = []
    for date in dates:
        date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date)
        date = re.sub(r"^(\d{4})[-/](\d\d?)$", r"\1-\2-15", re.sub(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1", date))
        whole.append(re.sub(r"^([A-Za-z]{3,9})[- ](\d{4})$", r"15 \1 \2", date))
    return np.array([time_s / DAY_S if is_dated(time_s) else np.nan for time_s in Stamps(order).read(whole)])


def _find_header(lines: list[str], by: str | None, nominal_ah: float | None) -> _Header | None:
    ages = {axis: name for axis, name in AGES.items() if by in (None, axis, "distance" * (axis in DISTANCES))}
    # One who gives the nameplate wants the measured capacity, and not a BMS's opinion of it.
    capacities = dict(reversed(CAPACITIES.items())) if nominal_ah else CAPACITIES
    for above, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            names = ["_".join(re.findall(r"[^\W_]+", x.lower().replace("%", " pct"))) for x in split(line, delimiter)]
            if (age := _column(names, ages)) and (capacity := _column(names, capacities)):
                places = [found[1] for found in (age, capacity, _column(names, NAMES)) if found]
                return _Header(above, delimiter, age[0], capacity[0], places)
    return None


def _column(names: list[str], kinds: dict[str, str]) -> tuple[str, int] | None:
    """(its kind, its place)."""
    found = ((kind, n) for kind in kinds for n, name in enumerate(names) if re.fullmatch(kinds[kind], name))
    return next(found, None)


def _values(
    path: Path, header: _Header, ages: Sequence[str], capacities: Sequence[str], settings: LogSettings
) -> list[Floats]:
    dated = [days_of(ages, date_order(path, [ages], settings))] if header.axis == DATE else []
    columns: list[Sequence[str]] = [[split_unit(cell)[0] for cell in x] for x in (ages, capacities)[len(dated) :]]
    marks = decimal_marks(path, [columns], len(columns), None, header.delimiter in ",\t", settings)
    return dated + list(map(numbers, columns, marks))


def _as_soh(path: Path, kind: str, values: Floats, nominal_ah: float) -> Floats:
    if not (known := values[np.isfinite(values) & (values > 0)]).size:
        return values
    usual = float(np.median(known))
    whole = {"soh": 100.0 if usual > HIGHEST_FRACTION else 1.0, "ah": nominal_ah, "mah": 1000 * nominal_ah}[kind]
    if not 0.2 < usual / whole < HIGHEST_SOH:
        remedy = "Give SOH in percent." if kind == "soh" else "Check --nominal-ah, and the unit in the column's name."
        raise InputError(f"{path}: a capacity of {usual:g} would be {usual / whole:.0%} of nominal. {remedy}")
    return values / whole
