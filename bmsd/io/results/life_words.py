"""Puts the forecast of life into words, so that every screen and page says the same."""

from collections.abc import Mapping
from typing import Any

from bmsd.estimation.constants import YEAR_DAYS

Life = Mapping[str, Any]
"""The `rul_` fields of an estimate. One that is not known is None or NaN."""

LEAST_YEARS = 2.0  # from here on, years read better than cycles
LAST_DAYS = 30.0  # a pack that stands may have months left, and yet not one cycle


def is_over(life: Life) -> bool:
    return bool(life["rul_cycles"] < 1 and not (life.get("rul_days") or 0.0) > LAST_DAYS)


def in_years(life: Life) -> tuple[str, str] | None:
    """The median and its range at recent use, such as "6.1 years" and "2.0 to 14". None if cycles read better."""
    years = (life.get("rul_days") or 0.0) / YEAR_DAYS
    if not (years >= LEAST_YEARS and life.get("rul_cycles")):
        return None
    low, high = (years * life[f"rul_{end}_cycles"] / life["rul_cycles"] for end in ("low", "high"))
    return f"{_figure(years)} years", f"{_figure(low)} to {_figure(high)}"


def _figure(years: float) -> str:
    return f"{years:,.{int(years < 9.95)}f}"
