"""What is told as measured, what as assumed, and what would help. The estimator's figures are set by hand."""

from math import nan
from pathlib import Path

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.soc.summary import Losses
from bmsd.io.models.store import load_model
from bmsd.io.results.health_findings import Health, findings
from bmsd.io.results.health_words import advice_with_reason, growth_text, health_sentences, health_text, losses_text

BATTERY = Battery(load_model("nmc", Path()), 96, 60.0)
ASSUMED, MEASURED = Health(0.9, 0.1, False), Health(0.8, 0.02, True)


@pytest.fixture
def estimator():
    return Estimator(BATTERY)


def use(estimator, lowest_pct, highest_pct):
    for pct in range(lowest_pct, highest_pct):
        estimator.capacity.coverage.add((pct + 0.5) / 100, 0.01)


def test_a_new_pack_is_not_measured(estimator):
    found = findings(estimator, BATTERY)
    assert health_sentences(found).startswith("Health: not measured yet; ")
    assert advice_with_reason(found["coverage"]) == "One run from full down to about 10 % would help most."
    assert set(found["wear"].values()) == {None}


def test_an_assumption_and_a_measurement_share_no_range(estimator):
    assumed, measured = (findings(estimator, BATTERY, x)["capacity"] for x in (ASSUMED, MEASURED))
    assert health_text(assumed) == "not measured yet; 90 % is assumed (likely 76 to 106 %)"
    assert health_text(measured) == "80 % of the nameplate (likely 77 to 83 %)"
    assert (assumed["soh_low_pct"], measured["assumed_low_pct"]) == (None, None)


@pytest.mark.parametrize(
    ("seen_pct", "health", "step", "words"),
    [
        ((40, 100), ASSUMED, "deep_discharge", "10 % would help most. Little use has been seen below 40 % charge"),
        ((40, 100), MEASURED, "deep_discharge", "10 % would help most. Little use has been seen below 40 % charge"),
        ((10, 80), MEASURED, "full_charge", "One charge all the way to full"),
        ((10, 100), ASSUMED, "none", "A few more long runs"),
    ],
)
def test_what_would_help_most(estimator, seen_pct, health, step, words):
    use(estimator, *seen_pct)
    coverage = findings(estimator, BATTERY, health)["coverage"]
    assert (coverage["next_step"], coverage["seen_pct"]) == (step, seen_pct[1] - seen_pct[0])
    assert words in advice_with_reason(coverage)


def test_a_measured_pack_that_has_shown_its_whole_range_is_asked_for_nothing(estimator):
    use(estimator, 10, 100)
    found = findings(estimator, BATTERY, MEASURED)
    assert health_sentences(found) == "Health: 80 % of the nameplate (likely 77 to 83 %)."


@pytest.mark.parametrize(
    ("wear", "health", "words"),
    [
        (Losses(0.08, 0.02, 0.1, 0.04), MEASURED, "lost lithium: 8 %, give or take 2"),
        (Losses(0.08, 0.04, -0.01, 0.002), MEASURED, "lost active material or a high nameplate: 0 %, give or take 1"),
        (Losses(0.08, 0.02, 0.1, 0.02), ASSUMED, ""),
        (Losses(), MEASURED, ""),
    ],
)
def test_a_loss_is_told_only_where_it_can_be(estimator, wear, health, words):
    estimator.filter.wear = wear
    use(estimator, 60, 100)
    assert losses_text(findings(estimator, BATTERY, health)["wear"]) == ""
    use(estimator, 20, 60)
    assert losses_text(findings(estimator, BATTERY, health)["wear"]) == words


@pytest.mark.parametrize(("last_cycles", "words"), [(22.0, ""), (30.0, "+25 % since it was first known")])
def test_resistance_is_set_against_its_first_settled_record_once_that_is_old_enough(estimator, last_cycles, words):
    for cycles, r0_ratio in ((1.0, nan), (5.0, 0.9), (15.0, 1.2), (last_cycles, 1.4)):
        estimator.record.history.add(0.0, cycles, 0.9, 0.02, r0_ratio)
    estimator.record.latest = (0.9, 0.02, 1.5)
    assert growth_text(findings(estimator, BATTERY)["wear"]) == words
