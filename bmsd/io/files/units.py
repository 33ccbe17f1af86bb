"""The units in which a table may give each quantity."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """(value + offset) * times / over is in s, A, V or °C. Dividing makes 3712 mV the very float that 3.712 is."""

    symbol: str
    spellings: str
    times: float = 1.0
    over: float = 1.0
    offset: float = 0.0


LONGEST_UNIT = 40
_SECOND, _AMPERE, _VOLT, _DEGREES = "s|secs?|seconds?", "a|amps?|amperes?", "v|volts?", "(?:deg(?:rees?)?)?"
UNITS = {
    "time": (
        Unit("s", f"{_SECOND}|sek"),
        Unit("ms", f"m(?:illi)?(?:{_SECOND})", over=1e3),
        Unit("us", f"(?:u|micro)(?:{_SECOND})", over=1e6),
        Unit("ns", f"n(?:ano)?(?:{_SECOND})", over=1e9),
        Unit("min", "mins?|minutes?", times=60),
        Unit("h", "h|hrs?|hours?", times=3600),
        Unit("d", "d|days?", times=86400),
    ),
    "current": (
        Unit("A", _AMPERE),
        Unit("mA", f"m(?:illi)?(?:{_AMPERE})", over=1e3),
        Unit("uA", f"(?:u|micro)(?:{_AMPERE})", over=1e6),
        Unit("kA", f"k(?:ilo)?(?:{_AMPERE})", times=1e3),
    ),
    "voltage": (
        Unit("V", _VOLT),
        Unit("mV", f"m(?:illi)?(?:{_VOLT})", over=1e3),
        Unit("uV", f"(?:u|micro)(?:{_VOLT})", over=1e6),
        Unit("kV", f"k(?:ilo)?(?:{_VOLT})", times=1e3),
    ),
    "temperature": (
        Unit("C", f"{_DEGREES}(?:c|celsius)|oc"),
        Unit("F", f"{_DEGREES}(?:f|fahrenheit)|of", times=5, over=9, offset=-32),
        Unit("K", f"{_DEGREES}(?:k|kelvin)", offset=-273.15),
    ),
}
"""The first of each is the one that bmsd works in."""


def folded(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text).casefold().replace("\u03bc", "u")
    return re.sub(r"[\W_]+", "", plain)


@lru_cache(64)
def find_unit(quantity: str, text: str) -> Unit | None:
    if len(text) > LONGEST_UNIT:
        return None
    plain = folded(re.sub(r"[^\0-\x7f]+(?=[CcFf]\W*$)|\?", "", text))  # code pages disagree on the degree sign
    return next((unit for unit in UNITS[quantity] if re.fullmatch(unit.spellings, plain)), None)
