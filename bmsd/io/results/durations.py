"""Puts a length of time into words, so that every screen, page and message says it in the same way."""

from bmsd.estimation.constants import DAY_S, YEAR_DAYS

UNITS_S = {"years": YEAR_DAYS * DAY_S, "days": DAY_S, "hours": 3600.0, "min": 60.0}


def duration(seconds: float) -> str:
    """In the largest unit of which there are two, and to two figures or more: "90 min", "2.5 hours", "45 days"."""
    unit = next((unit for unit, unit_s in UNITS_S.items() if seconds >= 2 * unit_s), "s")
    count = seconds / UNITS_S.get(unit, 1.0)
    return f"{f'{count:,.{int(count < 10)}f}'.removesuffix('.0')} {unit}"
