"""The fuzzy rules."""

import numpy as np
import pytest

from bmsd.estimation.networks.selector import CAPACITY_RULES, NEVER, SOC_RULES, Situation

MILD = Situation(lfp=0.0, soc=0.5, temperature_c=25.0, health=1.0, cycles_seen=0.0, cycles_since_deep=NEVER, coverage=0)


def firing(rules, **changes):
    return {rule.name: x for rule in rules if (x := rule.strength(MILD._replace(**changes)))}


@pytest.mark.parametrize("rules", [SOC_RULES, CAPACITY_RULES])
def test_the_strengths_always_add_up_to_one(rules):
    random = np.random.default_rng(0)
    for values in random.uniform((0, 0, -30, 0.5, 0, -1, 0), (1, 1, 50, 1.2, 4, 6, 1), (300, 7)).tolist():
        assert sum(rule.strength(Situation(*values)) for rule in rules) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("rules", "changes", "expected"),
    [
        (SOC_RULES, {}, {"first_drives": 1}),
        (SOC_RULES, {"temperature_c": 10.0}, {"first_drives": 0.5, "first_cold": 0.5}),
        (SOC_RULES, {"temperature_c": -10.0, "cycles_seen": 9.0}, {"later_cold": 1}),
        (SOC_RULES, {"lfp": 1.0}, {"first_plateau": 1}),
        (SOC_RULES, {"lfp": 1.0, "soc": 1.0}, {"lfp_full": 1}),
        (CAPACITY_RULES, {}, {"unseen_young": 1}),
        (CAPACITY_RULES, {"health": 0.7}, {"unseen_worn": 1}),
        (CAPACITY_RULES, {"coverage": 0.8}, {"wide_use": 1}),
        (CAPACITY_RULES, {"cycles_since_deep": 1.0}, {"measured": 1}),
        (CAPACITY_RULES, {"cycles_since_deep": 50.0}, {"fade": 1}),
    ],
)
def test_which_rules_fire(rules, changes, expected):
    assert firing(rules, **changes) == pytest.approx(expected)
