"""Tells from a column's name what it holds, and in what unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from bmsd.estimation.types import Cells
from bmsd.io.files.units import UNITS, Unit, find_unit, folded

OWN_NAMES = {"time_s": "time", "current_a": "current", "voltage_v": "voltage", "temperature_c": "temperature"}
EXTRAS = ("soc_true", *Cells._fields)
NEEDED = ("time", "current", "voltage")

_PACK, _MEASURED = "(?:hv)?(?:pack|batt?|battery|bms|terminal|total)?", "(?:measured|meas|actual|avg|mean)?"
_HEAT, _AIR = r"temp(?:erature?)?", "(?:ambient|amb|chamber|env|environment|room)"
# Matched against a folded name without its unit. Of several columns, that with the earliest pattern is taken.
STEMS = {
    "time": (
        "(?:test|prog|program|total|run|elapsed)time|(?:time)?elapsed",
        "time|zeit|temps|rel(?:ative)?time",
        "(?:unix|epoch|utc|abs|absolute|real|system|dpt)(?:time|timestamp)?|(?:timestamp|datetime|time)(?:utc)?",
        "t|ts|date|datum|(?=sec|milli|hour|minute)",
    ),
    "current": (
        f"{_MEASURED}{_PACK}(?:current|curr|cur|strom|courant){_MEASURED}",
        f"cellcurrent|{_PACK}i|i(?:batt?|pack|cell)|{_PACK}(?=amp|ma$)",
    ),
    "voltage": (
        f"{_MEASURED}{_PACK}(?:voltage|volt|spannung|tension){_MEASURED}",
        f"{_PACK}[uv]|[uv](?:batt?|pack)|{_PACK}(?=volt|mv$)",
        "cellvoltage|[uve]cell|ewe",
    ),
    "temperature": (
        f"{_MEASURED}(?:{_PACK}|cell|surface){_HEAT}{_MEASURED}",
        rf"(?:{_PACK}|cell|surface|aux|log){_HEAT}t?\d*|t(?:batt?|pack|cell|\d?)",
        f"{_AIR}(?:{_HEAT}|t)|(?:{_HEAT}|t){_AIR}",
    ),
}
AMBIENT_RANK = len(STEMS["temperature"])
UNKNOWN_UNIT_RANK = 10
# Compiled on first use, which a table with bmsd's own names and a CAN log never make.
_PATTERNS = [
    (quantity, rank, f"(?:{stem})(?P<unit>{'|'.join(x.spellings for x in UNITS[quantity])})?")
    for quantity, stems in STEMS.items()
    for rank, stem in enumerate(stems, 1)
]
_WITH_UNIT = re.compile(r"([^(\[]*)[(\[](?!\d+[)\]])([^)\]]*)[)\]]([\W_\d]*)|([^/,]+?)(?:[/,]| in )(.*)()")
LONGEST_NAME = 100


class Meaning(NamedTuple):
    quantity: str
    rank: int
    """Lower is surer."""


@lru_cache(256)
def meaning(name: str) -> Meaning | None:
    if len(name) > LONGEST_NAME:
        return None
    if (own := re.sub(r"[\s-]+", "_", name.lstrip("#% ").lower())) in OWN_NAMES or own in EXTRAS:
        return Meaning(OWN_NAMES.get(own, own), 0)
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
    if match := _WITH_UNIT.fullmatch(name):
        before, unit, after = (part for part in match.groups() if part is not None)
        return folded(before + after), unit.strip()
    return folded(re.sub(r"[^\0-\x7f]+(?=[CcFf]$)", "", name)), ""
