"""Brings a state of any released format up to the present one. No other code edits stored data."""

from collections.abc import Callable
from math import exp, hypot, log, sqrt
from typing import Any

State = dict[str, Any]


def _learn_the_curve(state: State) -> None:
    """Format 2 has a filter that learns the pack's curve. It starts from the SOC, offset and capacity of format 1."""
    if earlier := state.get("fleet", {}).get("before_last"):
        _learn_the_curve(earlier)
    estimator = state["estimator"]
    _rename(estimator, last_c="last_rate", pending_cs="pending_rate_s")
    old, capacity = estimator["filter"], estimator["capacity"]
    _rename(capacity, legs="half_cycles")
    fusion, half_cycles = capacity["fusion"], capacity["half_cycles"]
    _rename(fusion, legs="readings")
    del half_cycles["count"][1]  # the count's variance, which the filter now keeps
    for point in half_cycles["points"]:
        del point[3]

    # The fusion held the charge in a unit of the model's SOC, and now holds capacity itself.
    full, stranded = capacity.pop("full"), capacity.pop("stranded")
    usable, span = full - stranded, exp(fusion["state"][0])
    fusion["state"][0] += log(usable)
    for reading in capacity.get("open", {}).values():
        reading[0] *= usable
    soh, sigma = span * usable, hypot(sqrt(fusion["covariance"][0][0]), 0.3 * stranded)
    if not any(verdict[1] for name, verdict in capacity["verdicts"].items() if name != "counting"):
        fusion["readings"] = 0  # counting is the filter's work now, and must not be weighed twice
    capacity |= {"curve": [soh, sigma], "usable": usable}
    if capacity["verdicts"]["counting"][1]:
        capacity["soh_at_low"] = soh  # it was measured, though format 1 does not say over what range

    depth, soc_sigma = (full - old["soc"]) * span, old["sigma"] * old["typical_gain"] / usable
    estimator["filter"] = {
        "rivals": "",
        "summary": [depth, soc_sigma, soh, sigma * soh, old["offset_c"], old["soc"]],
        "empty_soc": stranded,
        "full_soc": full,
        "started": estimator["started"],
        "gap_s": old["gap_s"],
        "network": {name: old[f"typical_{name}"] for name in ("weight", "log_sigma", "per_offset")}
        | {"sigma_gain": old["typical_gain"]},
    }


def _forecast_from_the_record(state: State) -> None:
    """Format 3 keeps no particles of life, since the record's history gives them. The last forecast stands."""
    if earlier := state.get("fleet", {}).get("before_last"):
        _forecast_from_the_record(earlier)
    if life := state["estimator"].get("life"):
        _keep(life, "usage", "forecast", "mixture", "end_share")
        _keep(life.get("usage", {}), "recent_cycles", "recent_days", "untimed_gaps")


def _keep(part: State, *names: str) -> None:
    for name in part.keys() - names:
        del part[name]


def _rename(part: State, **names: str) -> None:
    part |= {new: part.pop(old) for old, new in names.items() if old in part}


MIGRATIONS: dict[int, Callable[[State], None]] = {1: _learn_the_curve, 2: _forecast_from_the_record}
"""By the format that each reads. It edits the state in place, and leaves it in the next format."""
FORMAT = len(MIGRATIONS) + 1


def migrate(state: State, stored_format: int) -> None:
    """Raises ValueError if the state does not have the form of its format."""
    if stored_format < 1:
        raise ValueError(f"there is no format {stored_format}")
    for number, step in sorted(MIGRATIONS.items()):
        if number >= stored_format:
            try:
                step(state)
            except (ArithmeticError, AttributeError, LookupError, TypeError):
                raise ValueError(f"it does not have the form of format {number}") from None
