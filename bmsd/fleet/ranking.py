"""Ranks the vehicles by health, as a table for a file and one for the screen."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from math import inf, nan
from typing import Any

from bmsd.fleet.outcome import Outcome
from bmsd.grading.table import Row, screen
from bmsd.io.files.text import printable
from bmsd.io.logs.stamps import is_dated

MOST_TOLD = 5
CAPACITY = ("soh_pct", "soh_low_pct", "soh_high_pct", "capacity_ah")
LIFE = ("rul_cycles", "rul_low_cycles", "rul_high_cycles", "rul_days", "ageing_fast", "end_of_life_soh_pct")
ASSUMED = ("assumed_low_pct", "assumed_high_pct")
WEAR = ("lost_lithium_pct", "lost_material_pct", "resistance_growth_pct")
GAINS = ("balancing_ah", "replacing_ah")


def ranked(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The least healthy first, then those not yet measured, then those with no result."""
    return sorted(outcomes, key=lambda x: (_measured(x).get("soh_pct", inf), x.health is None, x.vehicle))


def rows(outcomes: Sequence[Outcome]) -> list[Row]:
    """Scripts depend on the columns: add to them, never change them."""
    return [_row(rank, outcome) for rank, outcome in enumerate(outcomes, 1)]


def summary(outcomes: Sequence[Outcome]) -> str:
    table = screen((cells(row), told(outcome.problems)) for row, outcome in zip(rows(outcomes), outcomes, strict=True))
    steps = [printable(f"{_named(vehicles)}: {words}") for words, vehicles in advice(outcomes).items()]
    return "\n".join([table, *[""] * bool(steps), *steps])


def advice(outcomes: Sequence[Outcome]) -> dict[str, list[str]]:
    """What would help most, and the vehicles that each step would help."""
    vehicles: dict[str, list[str]] = {}
    for outcome in outcomes:
        if outcome.health and (words := outcome.health["coverage"]["advice"]):
            vehicles.setdefault(words, []).append(outcome.vehicle)
    return vehicles


def cells(row: dict[str, Any]) -> dict[str, str]:
    """A row in words."""
    counted = row["logs"] > 0
    assumed = "not measured yet (assumed {assumed_low_pct:.0f} to {assumed_high_pct:.0f})".format(**row)
    health = _interval(row, "soh", "pct", 1) or (assumed if counted else "no result")
    return {
        "vehicle": row["vehicle"],
        "health, %": health,
        "cycles left": _interval(row, "rul", "cycles", 0) or ("no forecast yet" if counted else "-"),
        "cycles": f"{row['cycles']:,.1f}" if counted else "-",
        "logs": f"{row['logs']} of {row['logs'] + row['logs_left_out']}" if row["logs_left_out"] else str(row["logs"]),
    }


def told(messages: list[str], most: int = MOST_TOLD) -> str:
    return " ".join(messages[:most]) + (f" And {len(messages) - most} more." if len(messages) > most else "")


def _row(rank: int, outcome: Outcome) -> Row:
    health, measured, last_s = outcome.health or {}, _measured(outcome), outcome.last_s
    verdict = health.get("cell_verdict") or {}
    row = {
        "rank": rank if measured else None,
        "vehicle": outcome.vehicle,
        "result": ("incomplete" if health else "failed") if outcome.problems else "ok" if health else "no logs",
        "measured": bool(measured),
        **{key: measured.get(key) for key in CAPACITY},
        "nominal_ah": health.get("battery", {}).get("nominal_ah"),
        "r0_ratio": health.get("r0_ratio"),
        **{key: health.get("life", {}).get(key) for key in LIFE},
        "cycles": health.get("totals", {}).get("cycles"),
        "last_reading": _date(last_s) if is_dated(last_s) else "",
        "logs": outcome.logs,
        "logs_left_out": outcome.logs_left_out,
        "problems": told(outcome.problems),
        "note": told(outcome.notes),
        **{key: health.get("capacity", {}).get(key) for key in ASSUMED},
        "next_step": health.get("coverage", {}).get("next_step") or "",
        **{key: health.get("wear", {}).get(key) for key in WEAR},
        "weakest_cell": verdict.get("cell"),
        "weakest_cell_faults": " ".join(verdict.get("flags", ())),
        **{key: verdict.get(key) for key in GAINS},
    }
    return {key: nan if value is None else value for key, value in row.items()}


def _measured(outcome: Outcome) -> dict[str, Any]:
    """Empty while the capacity is only assumed, which says nothing of health."""
    return outcome.health["capacity"] if outcome.health and outcome.health["capacity"]["measured"] else {}


def _interval(row: dict[str, Any], name: str, unit: str, decimals: int) -> str:
    value, low, high = (f"{row[f'{name}_{x}{unit}']:,.{decimals}f}" for x in ("", "low_", "high_"))
    return "" if value == "nan" else f"{value} ({low} to {high})"


def _named(vehicles: list[str]) -> str:
    more = len(vehicles) - MOST_TOLD
    return ", ".join(vehicles[:MOST_TOLD]) + (f" and {more} more" if more > 0 else "")


def _date(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
