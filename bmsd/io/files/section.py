"""Typed access to one mapping of a settings file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf
from pathlib import Path
from sys import float_info
from typing import Any

from bmsd.errors import InputError


@dataclass(frozen=True)
class Section:
    """A key without a default is required. A key with an empty value counts as absent."""

    raw: dict[Any, Any]
    path: Path
    prefix: str = ""
    """The dotted keys that lead here, such as `battery.`."""

    def __contains__(self, key: str) -> bool:
        return self.raw.get(key) is not None

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.path}: {self.prefix}{key}: {message}")

    def only(self, *keys: str) -> "Section":
        for key in self.raw:
            if type(key) is int and self.raw[key] is None:  # as from {nominal_ah: 2,9}
                raise self.error(str(key), "stands alone after a comma. Between { and }, write a decimal point.")
            if key not in keys:
                raise self.error(key, f"unknown key. {suggestion(str(key), keys)}")
        return self

    def text(self, key: str, default: str | None = None) -> str:
        return str(self._typed(key, default, (str,), "text"))

    def flag(self, key: str, default: bool | None = None) -> bool:
        return bool(self._typed(key, default, (bool,), "true or false"))

    def number(self, key: str, default: float | None = None, *, low: float = -inf, high: float = inf) -> float:
        if isinstance(text := self.raw.get(key), str) and re.fullmatch(r"[-+]?[0-9]+,[0-9]+", text):
            if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
                raise self.error(key, f"{text} may have decimals or thousands. Write a decimal point, or no mark.")
            return self._bounded(key, float(text.replace(",", ".")), low, high)
        return float(self._bounded(key, self._typed(key, default, (int, float), "a number"), low, high))

    def integer(self, key: str, default: int | None = None, *, low: float = -inf, high: float = inf) -> int:
        return int(self._bounded(key, self._typed(key, default, (int,), "a whole number"), low, high))

    def section(self, key: str) -> "Section":
        """Empty if the key is absent."""
        return Section(self._typed(key, {}, (dict,), "`key: value` pairs"), self.path, f"{self.prefix}{key}.")

    def each(self, key: str) -> list["Section"]:
        """For a key that takes one value or a list: a Section for each value, which holds it under the same key."""
        given = self.raw[key] if key in self else []
        return [Section({key: x}, self.path, self.prefix) for x in (given if isinstance(given, list) else [given])]

    def _typed(self, key: str, default: Any, types: tuple[type, ...], wanted: str) -> Any:
        if key not in self:
            if default is None:
                raise self.error(key, f"is missing. Add it, with {wanted}.")
            return default
        if type(self.raw[key]) not in types:  # not isinstance: a bool is an int
            raise self.error(key, f"must be {wanted}, not {self.raw[key]!r:.60}.")
        return self.raw[key]

    def _bounded(self, key: str, value: float, low: float, high: float) -> float:
        if key not in self:
            return value
        if not abs(value) <= float_info.max:
            raise self.error(key, "must be a finite number.")
        if not low <= value <= high:
            limits = [f"at {word} {x:.10g}" for word, x in (("least", low), ("most", high)) if abs(x) != inf]
            raise self.error(key, f"must be {' and '.join(limits)}, not {value}.")
        return value


def suggestion(given: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among the choices."""
    names = list(choices)
    if close := get_close_matches(given, names, 1) or get_close_matches(given.lower(), names, 1):
        return f"Did you mean {close[0]}?"
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
