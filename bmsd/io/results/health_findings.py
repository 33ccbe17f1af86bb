"""What is known of a pack's health, what is only assumed, and what would help. Every command shows these."""

from math import exp, nan
from typing import Any, NamedTuple

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.coverage import Coverage, NextStep
from bmsd.estimation.capacity.tracker import FULL_COVERAGE
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.record.lifetime import Record
from bmsd.io.results.json_null import nan_as_null

SIGMAS_90 = 1.645  # the same 90 % as the interval of remaining life
TOLD_SIGMA = 0.03  # of the nameplate. Any wider, and the split between the two losses is mostly the prior's
GROWTH_AGE = 10.0  # cycles or weeks. Over less, a change in resistance is more noise than wear

# Each fits one row of `bmsd status`.
ADVICE = {
    NextStep.DEEP_DISCHARGE: "One run from full down to about 10 % would help most.",
    NextStep.FULL_CHARGE: "One charge all the way to full would help most.",
}
MORE_USE = "A few more long runs, each from a full charge, would help most."

Findings = dict[str, Any]


class Health(NamedTuple):
    soh: float
    sigma: float
    """Relative to `soh`."""
    measured: bool

    @classmethod
    def of(cls, estimator: Estimator) -> "Health":
        capacity = estimator.capacity
        return cls(capacity.soh, capacity.sigma, capacity.measured)


def findings(estimator: Estimator, battery: Battery, health: Health | None = None) -> Findings:
    """Ready for JSON, with None for what is not known. `health` stands in for the estimator's present one."""
    health = health or Health.of(estimator)
    found = {
        "capacity": _capacity(health, battery.nominal_ah),
        "coverage": _coverage(estimator.capacity.coverage, health.measured),
        "wear": _wear(estimator, health.measured),
    }
    return {key: nan_as_null(value) for key, value in found.items()}


def soh_range(soh: float, sigma: float) -> dict[str, float]:
    spread = exp(SIGMAS_90 * sigma)  # capacity is estimated as its log
    return {"soh_pct": 100 * soh, "soh_low_pct": 100 * soh / spread, "soh_high_pct": 100 * soh * spread}


def _capacity(health: Health, nominal_ah: float) -> Findings:
    """An assumption's range has keys of its own: scripts take a `soh_low_pct` for a measurement."""
    soh, sigma, measured = health
    assumed = soh_range(soh, nan if measured else sigma)
    return {
        "measured": measured,
        "capacity_ah": soh * nominal_ah,
        **soh_range(soh, sigma if measured else nan),
        "assumed_low_pct": assumed["soh_low_pct"],
        "assumed_high_pct": assumed["soh_high_pct"],
    }


def _coverage(coverage: Coverage, measured: bool) -> Findings:
    if measured and not coverage.fraction:  # a state of format 1, which kept no note of what it had seen
        return dict.fromkeys(("seen_pct", "lowest_soc_pct", "next_step", "advice"))
    return {
        "seen_pct": round(100 * coverage.fraction, 6),
        "lowest_soc_pct": round(100 * coverage.lowest_soc, 6) if coverage.fraction else nan,
        "next_step": coverage.next_step.value,
        "advice": ADVICE.get(coverage.next_step, None if measured else MORE_USE),
    }


def _wear(estimator: Estimator, measured: bool) -> Findings:
    wear = estimator.filter.wear
    # The losses are read from the curve's shape, which a capacity from another method or an old state says nothing of.
    curve_known = measured and estimator.capacity.coverage.fraction >= FULL_COVERAGE
    found: Findings = {}
    losses = {"lithium": (wear.lithium, wear.lithium_sigma), "material": (wear.material, wear.material_sigma)}
    for name, (lost, sigma) in losses.items():
        scale = 100.0 if curve_known and sigma < TOLD_SIGMA else nan
        found |= {f"lost_{name}_pct": scale * lost, f"lost_{name}_sigma_pct": scale * sigma}
    return found | {"resistance_growth_pct": 100 * _resistance_growth(estimator.record)}


def _resistance_growth(record: Record) -> float:
    points = record.history.settled
    first = next((point for point in points if point.r0_ratio > 0), None)
    if first is None or points[-1].age - first.age < GROWTH_AGE:
        return nan
    return record.latest[2] / first.r0_ratio - 1
