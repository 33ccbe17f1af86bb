"""What a generic model's networks are doing, for `status` and the report."""

from math import exp, expm1
from typing import Any

from bmsd.estimation.estimator import Estimator
from bmsd.estimation.networks.selector import FILTER
from bmsd.estimation.numeric import clamp


def network_findings(estimator: Estimator) -> dict[str, Any] | None:
    """None for a model that has none. Scripts depend on the keys."""
    corrector = estimator.corrector
    if not corrector.in_use:
        return None
    log_shift = corrector.shifts(corrector.soc, corrector.capacity)[1]
    soc = clamp(1 - estimator.depth / estimator.filter.summary.capacity / exp(log_shift), 0.0, 1.0)
    return {
        "soc_shift_pct": 100 * (soc - corrector.filter_soc),
        "capacity_shift_pct": 100 * expm1(log_shift),
        "centroids": len(corrector.centroids.weights()),
        "rules": [
            {
                "name": rule.name,
                "corrects": quantity,
                "if": list(rule.terms),
                "then": rule.network,
                "strength": strength,
                "trust": trust,
                "abstained": rule.network != FILTER and word.shift != word.shift,
            }
            for quantity, blend in (("soc", corrector.soc), ("capacity", corrector.capacity))
            for rule, strength, trust, word in blend.firing
        ],
    }


def shifts_text(networks: dict[str, Any]) -> str:
    soc, capacity = networks["soc_shift_pct"], networks["capacity_shift_pct"]
    return f"move SOC by {soc:+.1f} points and capacity by {capacity:+.1f} %"


def then_text(rule: dict[str, Any]) -> str:
    if rule["then"] == FILTER:
        return "filter alone"
    return f"{rule['then']} network{', out of range' if rule['abstained'] else ''}"
