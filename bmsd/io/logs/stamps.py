"""Reads times that are written as dates, times of day or durations."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.numeric import Floats
from bmsd.io.logs.numbers import UNREADABLE

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS = r"(?P<s>[0-5]?\d(?:[.,]\d+)?)"
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
CLOCK = re.compile(
    rf"(?:(?P<days>\d{{1,5}})(?: ?d(?:ays?)?,? |\.))?(?P<h>\d{{1,6}}):(?P<m>[0-5]?\d):{_SECONDS}{_HALF}", re.I | re.A
)
DATE_TIME = re.compile(
    r"(?:[a-z]{3,9},? )??(?P<date>(?:\d{1,4}|[a-z]{3,9})[-/. ] ?(?:\d\d?|[a-z]{3,9})[-/., ] ?\d{1,4})"
    rf"(?:(?:,? |[t_])(?P<h>[01]?\d|2[0-4]):(?P<m>[0-5]\d)(?::{_SECONDS})?{_HALF})?"
    r" ?(?P<zone>z|utc|[a-z]{1,4}t)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?",
    re.I | re.A,
)
# As Java, C and so the Orion BMS utility write it: Fri Mar 14 00:00:00 EST 2025.
_YEAR_AFTER_TIME = re.compile(r"[a-z]{3} ([a-z]{3} \d\d?) (\d\d:[\d:.]++(?: \S+)?) (\d{4})", re.I | re.A)
ZONES_H = {
    name: hours
    for hours, names in {
        -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt", -4: "ast edt", -3: "adt",
        1: "bst cet west", 2: "cest eet sast", 3: "eest", 8: "awst hkt sgt", 9: "jst kst", 9.5: "acst", 10: "aest",
        10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip
"""Any other is taken as UTC. What matters to the count is that a change to summer time is no step."""
_YEAR_LAST = re.compile(r"\s*(\d\d?)([-/.])(\d\d?)\2(?:\d\d){1,2}\b", re.A)


def is_dated(time_s: float) -> bool:
    """From the year 2000 to 2286, counted from 1970. Any other clock counts from a start of its own."""
    return 946_684_800 <= time_s <= 1e10


def is_stamp(cell: str) -> bool:
    text = " ".join(cell.split())
    return bool(CLOCK.fullmatch(text) or _date_time(text))


def _date_time(text: str) -> re.Match[str] | None:
    if match := _YEAR_AFTER_TIME.fullmatch(text):
        text = f"{match[1]} {match[3]} {match[2]}"
    return DATE_TIME.fullmatch(text)


def date_orders(cell: str) -> set[str]:
    """Those under which a date reads differently and can exist: none if the order plays no part."""
    if not (match := _YEAR_LAST.match(cell)):
        return set()
    first, second = int(match[1]), int(match[3])
    if match[2] == "." and second <= 12:  # no country puts the month first and dots between
        return {"dmy"}
    return {order for order, month in (("dmy", second), ("mdy", first)) if month <= 12 and first != second}


class Stamps:
    """One pass down a column. Dates give seconds since 1970, taken as UTC unless they name a zone."""

    def __init__(self, date_order: str) -> None:
        self._date_order = date_order
        self._clock_s, self._days, self._date = 0.0, 0, ""
        self.year_leapt = ""
        """A date that differs from the one before only in two last digits that were taken as the year."""

    def read(self, cells: Sequence[str]) -> Floats:
        return np.array([self._seconds(" ".join(cell.split())) for cell in cells])

    def _seconds(self, text: str) -> float:
        with suppress(ValueError, OverflowError):
            if text[4:5] == "-" and text[-1:] not in "Mm":
                with suppress(ValueError):
                    moment = datetime.fromisoformat(text)
                    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            if match := CLOCK.fullmatch(text):
                return self._past_midnight(DAY_S * int(match["days"] or 0) + _of_day_s(match))
            if match := _date_time(text):
                if (date := match["date"]) != self._date:
                    if date[:-2] == self._date[:-2] and re.fullmatch(r"\d\d\W\d\d\W\d\d", date):
                        self.year_leapt = date
                    self._date = date
                zone_s = 3600 * int(match["zone_h"] or 0) + 60 * int(match["zone_m"] or 0)
                zone_s = -zone_s if match["sign"] == "-" else zone_s
                zone_s = zone_s or round(3600 * ZONES_H.get((match["zone"] or "").lower(), 0))
                return _midnight_s(date, self._date_order) - zone_s + _of_day_s(match)
        return UNREADABLE

    def _past_midnight(self, clock_s: float) -> float:
        if clock_s + DAY_S / 2 < self._clock_s < DAY_S:
            self._days += 1
        self._clock_s = clock_s
        return clock_s + DAY_S * self._days


def _of_day_s(match: re.Match[str]) -> float:
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "pP")
    return 3600 * hours + 60 * int(match["m"] or 0) + float((match["s"] or "0").replace(",", "."))


@lru_cache(16)
def _midnight_s(date: str, order: str) -> float:
    first, second, third = re.findall(r"\w+", date.lower())
    if first.isdigit() and (len(first) == 4 or (order == "ymd" and len(third) <= 2)):
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    month_number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
    return datetime(int(year) + 2000 * (len(year) <= 2), month_number, int(day), tzinfo=UTC).timestamp()
