"""A generic model's charge readings, on a simulated cell whose capacity is known."""

import json
from pathlib import Path

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.charge import own
from bmsd.estimation.capacity.tracker import CHARGE, CapacityTracker
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.stored import from_data, to_data
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model

NMC = load_model("nmc", Path())
PERIOD_S, KNOWN_SIGMA = 60.0, 0.02
NAN = float("nan")


def charge(soh, c_rate=0.3, from_soc=0.4, until_v=4.19, temperature_c=25.0, sensor=True):
    cell = SimulatedCell(NMC, from_soc, temperature_c)
    cell.span = soh
    rows = [(0.0, cell.step(0.0, PERIOD_S))]
    while rows[-1][1] < until_v:
        rows.append((c_rate, cell.step(c_rate, PERIOD_S)))
    rows += [(0.0, cell.step(0.0, PERIOD_S)) for _ in range(7)]
    shown_c = temperature_c if sensor else NAN
    return [Block(PERIOD_S, PERIOD_S, rate, rate, 0.0, 0.0, 0.0, cell_v, shown_c) for rate, cell_v in rows]


def feed(tracker, blocks, soc=0.5):
    for block in blocks:
        tracker.add(Observation(block, 0.0, 0.0, soc, 0.05, 1.0, soc, 0.05), soc)
    tracker.show()
    return tracker.verdicts[CHARGE]


def run_down(tracker, soh):
    tracker.follow_curve(soh, KNOWN_SIGMA, 1.0)
    feed(tracker, charge(soh)[:1], soc=0.05)


def taught(*others, **how):
    """After a deep discharge at 0.95, and charges enough to leave it behind."""
    tracker = CapacityTracker(NMC)
    run_down(tracker, 0.95)
    for other in others:
        feed(tracker, charge(0.95, **other))
    while feed(tracker, charge(0.95, **how)).note == own.NEW_REFERENCE.reason:
        pass
    return tracker


@pytest.mark.parametrize("how", [{}, {"from_soc": 0.6}, {"until_v": 3.95}])
@pytest.mark.parametrize("soh", [0.95, 0.8])
def test_reads_the_fade_since_its_reference(soh, how):
    verdict = feed(taught(), charge(soh, **how))
    assert (verdict.note, verdict.soh) == ("used", pytest.approx(soh, abs=0.015))


@pytest.mark.parametrize(
    ("reference", "how", "why"),
    [
        ({}, {"c_rate": 0.5}, own.OTHER_CURRENT),
        ({}, {"temperature_c": 10.0}, own.OTHER_TEMPERATURE),
        ({}, {"sensor": False}, own.OTHER_TEMPERATURE),
        ({"until_v": 3.95}, {"from_soc": 0.7}, own.NO_OVERLAP),
        ({}, {"from_soc": 0.86}, own.TOO_SHORT),
    ],
)
def test_abstains_from_a_charge_that_it_cannot_compare(reference, how, why):
    tracker = taught(**reference)
    before = tracker.verdicts[CHARGE]
    assert feed(tracker, charge(0.8, **how)) == before._replace(note=why.reason)
    assert tracker.soh == pytest.approx(0.95, abs=1e-4)


def test_takes_no_reference_until_capacity_is_known():
    tracker = CapacityTracker(NMC)
    tracker.follow_curve(0.9, 0.08, 1.0)
    feed(tracker, charge(0.9)[:1], soc=0.05)
    assert [feed(tracker, charge(0.9))[:2] for _ in range(2)] == [(own.NO_REFERENCE.reason, 0)] * 2


def test_keeps_a_reference_for_each_charger_and_season():
    others = ({"c_rate": 0.6}, {"temperature_c": 5.0})
    tracker = taught(*others)
    for how in (*others, {}):
        verdict = feed(tracker, charge(0.85, **how))
        assert (verdict.note, verdict.soh) == ("used", pytest.approx(0.85, abs=0.015))


def test_a_season_that_no_sensor_reports_hardly_moves_capacity():
    tracker = taught(sensor=False)
    tracker.follow_curve(0.95, 0.05, 1.0)
    for _ in range(10):
        feed(tracker, charge(0.95, temperature_c=0.0, sensor=False))
    assert tracker.soh == pytest.approx(0.95, abs=0.005)


def test_draws_a_strayed_curve_back_and_leaves_its_sigma():
    tracker = taught()
    tracker.follow_curve(0.7, 0.05, 1.0)
    sigma, readings = tracker.sigma, tracker._fusion.readings
    for _ in range(20):
        feed(tracker, charge(0.85))
    # By hand: sigma is hypot(0.05, 0.35 * (0.95 / 0.7 - 1)) = 0.135, so the weight is 0.165.
    assert tracker.soh == pytest.approx(0.7 * (0.85 / 0.7) ** 0.165, abs=0.003)
    assert (tracker.sigma, tracker._fusion.readings, tracker.measured) == (sigma, readings, False)


def test_a_deep_discharge_that_finds_another_capacity_voids_what_was_read():
    tracker = taught({"c_rate": 0.6})
    feed(tracker, charge(0.6))
    run_down(tracker, 0.8)
    tracker.follow_curve(0.8, 0.1, 1.0)
    assert tracker.soh == 0.8
    while (verdict := feed(tracker, charge(0.8))).note != "used":
        pass
    assert verdict.soh == pytest.approx(0.8, abs=0.005)
    assert feed(tracker, charge(0.8, c_rate=0.6)).note == own.OTHER_CURRENT.reason


def test_a_charge_that_a_gap_cuts_short_counts():
    tracker = taught()
    feed(tracker, charge(0.8)[:-20])
    tracker.gap(3600.0)
    assert tracker.verdicts[CHARGE].soh == pytest.approx(0.8, abs=0.015)


def test_a_restart_in_mid_charge_changes_nothing():
    tracker, blocks = taught(), charge(0.8)
    feed(tracker, blocks[:50])
    restored = from_data(CapacityTracker(NMC), json.loads(json.dumps(to_data(tracker))))
    restored.show()
    assert feed(restored, blocks[50:]) == feed(tracker, blocks[50:])
    assert json.dumps(to_data(restored)) == json.dumps(to_data(tracker))


@pytest.mark.parametrize("name", ["nmc", "nca", "lco", "lmo", "lfp"])
def test_every_generic_model_says_why_it_is_silent(name):
    estimator = Estimator(Battery(load_model(name, Path()), 1, 1.0))
    for n, block in enumerate(charge(0.9)):
        estimator.step(Sample(n * PERIOD_S, block.c_rate, block.cell_v, 25.0))
    why = own.TOO_FLAT if name == "lfp" else own.NO_REFERENCE
    assert estimator.capacity.verdicts[CHARGE].note == why.reason


def test_a_trained_model_does_not_inherit_its_readings(shipped):
    tracker = from_data(CapacityTracker(shipped("calce_cs2")), to_data(taught()))
    tracker.restored(new_model=True)
    assert tracker.verdicts[CHARGE].readings == 0
    assert not tracker._own_charges.spoke
