"""Judges by a table's first rows whether it can be taken at its word."""

from math import remainder
from pathlib import Path

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.inputs.timeline import SLOWEST_PERIOD_S, is_on_the_clock
from bmsd.estimation.numeric import Floats
from bmsd.io.config.log import LogSettings
from bmsd.io.files.units import UNITS
from bmsd.io.logs.stamps import is_dated

FEWEST_STEPS = 10
LATEST_S, SHORTEST_STEP_S, LONGEST_STEP_S = 1e10, 0.002, 500.0
SPREADSHEET_DAYS, LAST_SPREADSHEET_DAY = 36_000, 73_000  # it counts dates from 1900, so these are 1998 and 2099
ROUND_STEP_S = 0.005  # a fast logger's period is a multiple of this, and no usual fraction of a day is
HIGHEST = {"voltage": (1500.0, "mV"), "temperature": (65.0, "F"), "current": (2000.0, "mA")}


def time_fault(path: Path, name: str, time_s: Floats) -> str:
    """Empty if there is none."""
    steps_s = np.diff(time_s)
    forward_s = steps_s[steps_s > 0]
    if np.sum(steps_s < 0) > max(2, 4 * len(forward_s)):
        return f"{path}: {name!r:.80} runs backwards. Sort the rows with the oldest first."
    if np.sum(steps_s == 0) >= max(FEWEST_STEPS, 0.8 * len(steps_s)) and not (forward_s < 60).any():
        return (
            f"{path}: {name!r:.80} stands still over most rows, as when a spreadsheet has rounded it. "
            "Give it in seconds, or with its seconds, and with every digit."
        )
    return ""


def assume_units(path: Path, names: dict[str, str], columns: dict[str, Floats], settings: LogSettings) -> str:
    """For columns that name no unit: says what they are read as, unless their values speak against it."""
    for quantity, column in columns.items():
        if (values := column[~np.isnan(column)]).size and (ambiguity := _ambiguity(quantity, values)):
            raise InputError(
                f"{path}: {names[quantity]!r:.80} names no unit, and {ambiguity[0]} is unlikely in "
                f"{UNITS[quantity][0].symbol}. Set {settings.setting(f'{quantity}_unit', ambiguity[1])}, or another: "
                f"{', '.join(unit.symbol for unit in UNITS[quantity])}."
            )
    read_as = ", ".join(f"{names[quantity]!r:.80} in {UNITS[quantity][0].symbol}" for quantity in columns)
    first = next(iter(columns))
    example = settings.setting(f"{first}_unit", UNITS[first][0].symbol)
    return f"{path}: names no unit, so these were assumed: {read_as}. State them with {example}, and so on."


def _ambiguity(quantity: str, values: Floats) -> tuple[str, str] | None:
    """(what is odd, a likelier unit)."""
    usual = _middle(np.abs(values))
    if quantity != "time":
        highest, unit = HIGHEST[quantity]
        return (f"{usual:g}", "K" if unit == "F" and usual > 200 else unit) if usual > highest else None
    if usual > LATEST_S:
        return f"{usual:g}", "ms" if usual < 1e3 * LATEST_S else "us" if usual < 1e6 * LATEST_S else "ns"
    steps = np.diff(values)
    if not (steps > 0).any():
        return None
    step = _middle(steps[steps > 0])
    if _may_be_serial_dates(usual, step):
        return f"a step of {step:g}", "d"
    if not SHORTEST_STEP_S <= step < LONGEST_STEP_S:
        if is_dated(usual) and is_on_the_clock(step):  # a portal's seconds since 1970
            return None
        return f"a step of {step:g}", "ms" if step > 1 else "d" if usual > SPREADSHEET_DAYS else "h"
    return None


def _may_be_serial_dates(usual: float, step: float) -> bool:
    """Seconds since midnight can be as large, but a logger that fast keeps a round period."""
    if not (SPREADSHEET_DAYS < usual < LAST_SPREADSHEET_DAY and step <= SLOWEST_PERIOD_S / DAY_S):
        return False
    return abs(remainder(step, ROUND_STEP_S)) > 0.01 * step


def _middle(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
