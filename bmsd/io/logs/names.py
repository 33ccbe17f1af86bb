"""Tells from a column's name what it holds, and in what unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from bmsd.estimation.types import MOST_CELLS, Cells
from bmsd.io.files.units import UNITS, Unit, find_unit, folded

OWN_NAMES = {"time_s": "time", "current_a": "current", "voltage_v": "voltage", "temperature_c": "temperature"}
PACK_CLAIMS = ("pack_soc_pct", "pack_soh_pct")
EXTRAS = ("soc_true", *Cells._fields, *PACK_CLAIMS)
NEEDED = ("time", "current", "voltage")

_PACK, _MEASURED = "(?:hv)?(?:pack|batt?|battery|bms|terminal|total)?", "(?:measured|meas|actual|avg|mean)?"
_DC_PACK = f"(?:hv)?(?:ev|dc)?{_PACK}(?:pack|dc|total)?"
_HEAT, _AIR = r"temp(?:erature?)?", "(?:ambient|amb|chamber|env|environment|room)"
# Matched against a folded name without its unit. Of several columns, that with the earliest pattern is taken.
STEMS = {
    "time": (
        "(?:test|prog|program|total|run|elapsed)time|(?:time)?elapsed",
        "time|zeit|temps|rel(?:ative)?time",
        "(?:unix|epoch|utc|abs|absolute|real|system|dpt)(?:time|timestamp)?|(?:timestamp|datetime|time)(?:utc)?",
        "t|ts|date|datum|lastchanged|lastupdated|(?=sec|milli|hour|minute)",
    ),
    "current": (
        f"{_MEASURED}{_PACK}(?:current|curr|cur|strom|courant){_MEASURED}",
        f"cellcurrent|{_PACK}i|i(?:batt?|pack|cell)|{_PACK}(?=amp|ma$)",
        f"{_DC_PACK}(?:current|amperage)",
    ),
    "voltage": (
        f"{_MEASURED}{_PACK}(?:voltage|volt|spannung|tension){_MEASURED}",
        f"{_PACK}[uv]|[uv](?:batt?|pack)|{_PACK}(?=volt|mv$)",
        "cellvoltage|[uve]cell|ewe",
        f"{_DC_PACK}voltage",
    ),
    "temperature": (
        f"{_MEASURED}(?:{_PACK}|cell|surface){_HEAT}{_MEASURED}",
        rf"(?:{_PACK}|cell|surface|aux|log){_HEAT}t?\d*|t(?:batt?|pack|cell|\d?)",
        rf"(?:pack|batt?|battery|cell)t\d+|{_DC_PACK}{_HEAT}sensor\d*",
        f"(?:average|max|highest){_PACK}{_HEAT}|(?:pack|battery)(?:average|max){_HEAT}",
        f"{_AIR}(?:{_HEAT}|t)|(?:{_HEAT}|t){_AIR}",
    ),
}
AMBIENT_RANK = len(STEMS["temperature"])
UNKNOWN_UNIT_RANK = 10
DEVICE_RANK = 20
"""Added where only the end of a Home Assistant name is known, as in sensor.garage_shunt_current."""
_NOT_THE_PACK = re.compile(
    r"aux\w*|12v|starter|cell\d*|balanc\w*|(?:dis)?charg(?:e|ing)|min(?:imum)?|max(?:imum)?|delta|limit|target|float"
)
_OTHER_PART = re.compile(
    r"ac|pv\d*|solar|grid|mains|load|inverter|input|output|phase|l\d|mos\w*|tube|cpu|motor|outdoor"
)
"""An inverter's current is not the battery's, but its battery_current is."""
_TRIMMINGS = re.compile(r"^sensor\.|^\[\w+\] ?(?=\w)|(?<=amperage)\W*current\W*$", re.IGNORECASE)
"""Home Assistant's kind of entity, the control unit that Car Scanner asked, and Orion's gloss on Pack Amperage."""
# Compiled on first use, which a table with bmsd's own names and a CAN log never make.
_PATTERNS = [
    (quantity, rank, f"(?:{stem})(?P<unit>{'|'.join(x.spellings for x in UNITS[quantity])})?")
    for quantity, stems in STEMS.items()
    for rank, stem in enumerate(stems, 1)
]
_WITH_UNIT = re.compile(r"([^(\[]*)[(\[](?!\d+[)\]])([^)\]]*)[)\]]([\W_\d]*)|([^/,]+?)(?:[/,]| in )(.*)()")
_CELL_MILLIVOLTS = re.compile(r"cell(?:voltage)?([0-9]+|min|max)(?:voltage)?(?:mv|millivolts?)")
LONGEST_NAME = 100


class Meaning(NamedTuple):
    quantity: str
    rank: int
    """Lower is surer."""


def cell_name(number: int) -> str:
    return f"cell_{number}_v"


def cell_number(name: str) -> int | None:
    """Of the column of one cell's voltage."""
    match = re.fullmatch("cell_([0-9]+)_v", name)
    return int(match[1]) if match else None


def millivolt_cell(name: str) -> str | None:
    """The quantity of a column such as cell_1_mv, Cell 1 (mV) or cell_min_mv."""
    if not (match := _CELL_MILLIVOLTS.fullmatch(folded(name[:LONGEST_NAME]))):
        return None
    return cell_name(int(match[1])) if match[1].isdigit() else f"cell_{match[1]}_v"


@lru_cache(4 * MOST_CELLS)
def meaning(name: str) -> Meaning | None:
    if len(name) > LONGEST_NAME:
        return None
    if (own := re.sub(r"[\s-]+", "_", name.lstrip("#% ").lower())) in OWN_NAMES or own in EXTRAS:
        return Meaning(OWN_NAMES.get(own, own), 0)
    if (number := cell_number(own)) is not None:
        return Meaning(cell_name(number), 0)
    if quantity := millivolt_cell(name):
        return Meaning(quantity, 1)
    if (found := _usual_meaning(name)) or not name.startswith("sensor."):
        return found
    return _device_meaning(name.removeprefix("sensor.").split("_"))


def _device_meaning(words: list[str]) -> Meaning | None:
    """By the longest ending that is a usual name."""
    for n in range(1, len(words)):
        if found := _usual_meaning("_".join(words[n:])):
            says_battery = any(word.startswith(("batt", "pack", "bms")) for word in words)
            other_part = not words[n].startswith("batt") and any(map(_OTHER_PART.fullmatch, words))
            if found.quantity == "time" or other_part or any(map(_NOT_THE_PACK.fullmatch, words)):
                return None
            return Meaning(found.quantity, found.rank + DEVICE_RANK * (1 if says_battery else 2))
    return None


def _usual_meaning(name: str) -> Meaning | None:
    stem, unit = _parts(name)
    for quantity, rank, pattern in _PATTERNS:
        if not re.fullmatch(pattern, stem):
            continue
        if unit and not find_unit(quantity, unit):
            if len(stem) > 3:  # U/min is no voltage, but a Current (C) may be the only current there is
                return Meaning(quantity, rank + UNKNOWN_UNIT_RANK * (quantity != "time"))
        elif not (quantity == "time" and name == "T"):
            return Meaning(quantity, rank)
    return None


def stated_unit(quantity: str, name: str) -> Unit | str:
    """The unit in a name; or the text that stands where a unit would, which may be empty."""
    if OWN_NAMES.get(name) == quantity:
        return UNITS[quantity][0]
    stem, unit = _parts(name[:LONGEST_NAME])
    if unit:
        return find_unit(quantity, unit) or unit
    for match in (re.fullmatch(pattern, stem) for known, _, pattern in _PATTERNS if known == quantity):
        if match:
            return find_unit(quantity, match["unit"] or "") or ""
    return find_unit(quantity, re.split(r"[\s_.-]", name)[-1]) or ""


def _parts(name: str) -> tuple[str, str]:
    """The folded name, and what stands in brackets or after a slash."""
    name = _TRIMMINGS.sub("", name)
    if match := _WITH_UNIT.fullmatch(name):
        before, unit, after = (part for part in match.groups() if part is not None)
        return folded(before + after), unit.strip()
    return folded(re.sub(r"[^\0-\x7f]+(?=[CcFf]$)", "", name)), ""
