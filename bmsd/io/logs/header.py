"""Finds a table's header under any title block, and in it the column of each quantity."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.estimation.types import MOST_CELLS
from bmsd.io.config.log import NO_COLUMN, LogSettings
from bmsd.io.files.units import UNITS, Unit, find_unit
from bmsd.io.logs.cells import DELIMITERS, MAX_TITLE_LINES, SPACES, Shape, is_ragged, split
from bmsd.io.logs.long_form import LongForm, read_long_form
from bmsd.io.logs.names import AMBIENT_RANK, DEVICE_RANK, NEEDED, OWN_NAMES, cell_number, meaning, stated_unit
from bmsd.io.logs.numbers import is_number, split_unit
from bmsd.io.logs.source import Source

Candidates = dict[str, list[tuple[int, int]]]
"""By quantity: (rank, place), the best first."""


class Header(NamedTuple):
    shape: Shape
    candidates: Candidates
    units: list[str]
    """From a row of units under the names; all empty if there is none."""
    long_form: LongForm | None = None

    @property
    def names(self) -> list[str]:
        """Of the columns, and then of any sensors that have rows in place of a column."""
        return [*self.shape.names, *(self.long_form.units if self.long_form else ())]

    @property
    def missing(self) -> list[str]:
        return [quantity for quantity in NEEDED if quantity not in self.candidates]

    @property
    def is_own(self) -> bool:
        """Whether it has bmsd's own names for the needed columns. Such a table is taken at its word."""
        return all(quantity in {OWN_NAMES.get(name.lower()) for name in self.shape.names} for quantity in NEEDED)


def find_header(lines: list[str], settings: LogSettings) -> Header | None:
    """The line that is most like one, which may still lack columns."""
    if all(_place(settings.columns.get(quantity, "")) >= 0 for quantity in NEEDED):
        return _by_number(lines, settings)
    best = None
    for delimiters in (DELIMITERS, SPACES):
        for header in _headers(lines, delimiters, settings):
            if not header.missing and is_ragged(lines, header.shape):
                header = header._replace(shape=header.shape._replace(is_ragged=True))
            if not header.missing and _has_data(lines, header):  # a title may list the quantities too
                return header
            if delimiters == SPACES and (best or header.missing):  # any sentence splits at spaces
                continue
            if not best or len(header.missing) <= len(best.missing):
                best = header
    return best


def find_long_header(source: Source, lines: list[str], settings: LogSettings) -> Header | None:
    """That of a table with one reading a row. It may still lack sensors."""
    for header in _headers(lines, DELIMITERS, settings):
        if "time" in header.candidates and (form := read_long_form(source.again(), header.shape)):
            names, blank = header.shape.names, [""] * len(header.shape.names)
            candidates = _candidates([*blank, *form.units], settings, [*blank, *form.bare_names])
            candidates["time"] = header.candidates["time"]
            return Header(header.shape, candidates, [*header.units[: len(names)], *form.units.values()], form)
    return None


def choose_columns(path: Path, header: Header, settings: LogSettings) -> tuple[dict[str, int], list[str]]:
    """(the place of each quantity that the table has, what was assumed)."""
    names, places, assumed = header.names, {}, []
    listing = _listing(header)
    for quantity, name in settings.columns.items():
        if quantity not in header.candidates and name.lower() != NO_COLUMN:
            raise InputError(f"{path}: has no column {name!r:.80}; {listing}. Correct the log setting `{quantity}`.")
    if header.missing:
        raise InputError(f"{path}: {_lack(header, settings)}")
    if too_many := any((cell_number(quantity) or 0) > MOST_CELLS for quantity in header.candidates):
        assumed.append(
            f"{path}: its cells were not read, since bmsd follows at most {MOST_CELLS} cells. "
            "Give each string of cells a table of its own."
        )
    for quantity, ((rank, place), *others) in header.candidates.items():
        if (number := cell_number(quantity)) == 0:
            assumed.append(f"{path}: {names[place]!r} was not read. Number the cells from 1.")
            continue
        if number and too_many:
            continue
        needs_unit = header.is_own and rank and quantity in UNITS and quantity not in settings.units
        if needs_unit and not _has_unit(header, quantity, place):
            assumed.append(
                f"{path}: {names[place]!r} names no unit of {quantity}, and was not read. "
                f"Set {settings.setting(f'{quantity}_unit', 'C')}, F or K; or {settings.setting(quantity, NO_COLUMN)}."
            )
            continue
        places[quantity] = place
        rivals = [names[other] for other_rank, other in others if other_rank == rank]
        same = bool(rivals) and _is_named(rivals[0], names[place], place)
        choose = f"Choose with {settings.setting(quantity, 'NAME')}."
        if same:
            choose = f"Choose by the column's number, as in {settings.setting(quantity, str(place + 1))}."
        if rivals and (quantity != "temperature" or not rank):
            cause = f"{names[place]} twice" if same else f"both {names[place]!r} and {rivals[0]!r} for the {quantity}"
            raise InputError(f"{path}: the header has {cause}. {choose if quantity in UNITS else 'Remove one.'}")
        if rivals:
            assumed.append(f"{path}: has several temperatures, and {names[place]!r} was taken. {choose}")
        elif rank > DEVICE_RANK:
            assumed.append(
                f"{path}: {names[place]!r} was taken as the battery's {quantity}. "
                f"State that, or another, with {settings.setting(quantity, 'NAME')}."
            )
        elif (quantity, rank) == ("temperature", AMBIENT_RANK):
            assumed.append(
                f"{path}: {names[place]!r} was taken as the cells' temperature. "
                f"To do without, set {settings.setting(quantity, NO_COLUMN)}."
            )
    if len(set(places.values())) < len(places):
        raise InputError(f"{path}: one column is named for two quantities; {listing}. Correct the log settings.")
    return places, assumed


def _listing(header: Header) -> str:
    if not header.long_form:
        return f"it reads {', '.join(filter(None, header.names))!r:.300}"
    # A car has hundreds, so those in amperes and volts come first.
    units = header.long_form.units
    likely = sorted(units, key=lambda name: [not find_unit(x, units[name]) for x in ("current", "voltage")])
    return f"its sensors are {', '.join(likely)!r:.300}" if likely else "it names none"


def _lack(header: Header, settings: LogSettings) -> str:
    """A setting is offered only if there is a column left that it could name."""
    own = ", ".join(name for name, quantity in OWN_NAMES.items() if quantity in header.missing)
    cause = f"the header lacks {own} or a usual name for it"
    if header.long_form:
        cause = f"no sensor has a usual name for {' or '.join(header.missing)}"
    taken = {found[0][1] for quantity, found in header.candidates.items() if quantity in NEEDED}
    first = len(header.shape.names) if header.long_form else 0
    spare = [name for n, name in enumerate(header.names) if n >= first and n not in taken and _may_be_needed(name)]
    remedy = f"Export it again with the {' and the '.join(header.missing)}."
    if len(spare) >= len(header.missing):
        named = " and ".join(settings.setting(quantity, "NAME") for quantity in header.missing)
        remedy = f"If it is there, name it with {named}. If not, {remedy[0].lower()}{remedy[1:]}"
    return f"{cause}; {_listing(header)}. {remedy}"


def _may_be_needed(name: str) -> bool:
    """Whether a name leaves it open that it is of time, current or voltage."""
    if found := meaning(name):
        return found.quantity in NEEDED
    return bool(name) and not re.search(r"[(\[_ .](?:k?wh?|ah|%|soc|power|energy)[)\]]?$", f" {name}", re.IGNORECASE)


def _has_unit(header: Header, quantity: str, place: int) -> bool:
    in_name = stated_unit(quantity, header.names[place])
    return isinstance(in_name, Unit) or bool(find_unit(quantity, header.units[place]))


def _headers(lines: list[str], delimiters: str, settings: LogSettings) -> Iterator[Header]:
    for number, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        for delimiter in delimiters if re.search(r"[^\W\d]", line) else ():
            if delimiter in line:
                header = _header(lines, number, delimiter, _names(line, delimiter), settings)
                if len(header.missing) < len(NEEDED):
                    yield header


def _names(line: str, delimiter: str) -> list[str]:
    return [" ".join(name.split()).strip("\ufeff\u200b'") for name in split(line, delimiter)]


def _candidates(names: list[str], settings: LogSettings, bare_names: list[str] | None = None) -> Candidates:
    """A setting gives one of `names`. What a column means is told from its bare name, if it has another."""
    candidates: Candidates = {}
    for place, (name, bare) in enumerate(zip(names, bare_names or names, strict=True)):
        named = [x for x, given in settings.columns.items() if _is_named(given, name, place)]
        for quantity in named:
            candidates.setdefault(quantity, []).append((0, place))
        if not named and name and (found := meaning(bare)) and found.quantity not in settings.columns:
            candidates.setdefault(found.quantity, []).append((found.rank, place))
    return {quantity: sorted(found) for quantity, found in candidates.items()}


def _header(lines: list[str], number: int, delimiter: str, names: list[str], settings: LogSettings) -> Header:
    candidates = _candidates(names, settings)
    below = next((n for n in range(number + 1, len(lines)) if lines[n].strip(f" {delimiter}")), None)
    units = [] if below is None else [cell.strip("[]() ") for cell in _names(lines[below], delimiter)]
    under = [(x, units[found[0][1]]) for x, found in candidates.items() if x in UNITS and found[0][1] < len(units)]
    if below and any(find_unit(*pair) for pair in under) and not any(is_number(text) for _, text in under):
        return Header(Shape(delimiter, names, below + 1), candidates, units + [""] * len(names))
    return Header(Shape(delimiter, names, number + 1), candidates, [""] * len(names))


def _is_named(given: str, name: str, place: int) -> bool:
    if _place(given) >= 0:
        return _place(given) == place
    return given.lower() != NO_COLUMN and "".join(given.casefold().split()) == "".join(name.casefold().split())


def _place(given: str) -> int:
    return int(given) - 1 if re.fullmatch("[0-9]{1,5}", given) else -1


def _has_data(lines: list[str], header: Header) -> bool:
    """Whether the next row that is not empty has the header's width, and a digit where the time is."""
    delimiter, _, first_row, _ = header.shape
    cells = next((split(line, delimiter) for line in lines[first_row:] if line.strip(f" {delimiter}")), [])
    place = header.candidates["time"][0][1]
    return len(cells) >= max(header.shape.least_cells, place + 1) and bool(re.search(r"\d", cells[place]))


def _by_number(lines: list[str], settings: LogSettings) -> Header | None:
    """The data starts at the first row with numbers in the right places. It needs no names above it."""
    places = [_place(settings.columns[quantity]) for quantity in NEEDED]
    for number, line in enumerate(lines):
        for delimiter in ";\t|, ":  # commas late, since they may be decimal
            cells = split(line, delimiter)
            if len(cells) > max(places) and all(is_number(split_unit(cells[place])[0]) for place in places[1:]):
                above = [n for n in range(number) if len(split(lines[n], delimiter)) == len(cells)][-2:]
                for header in (_header(lines, n, delimiter, _names(lines[n], delimiter), settings) for n in above):
                    if any(header.units) or header.shape.first_row == above[-1] + 1:
                        return header
                return _header(lines, number - 1, delimiter, [f"column {n + 1}" for n in range(len(cells))], settings)
    return None
