"""The owner's readings, on simulated cells that the estimator mostly knows only by their chemistry."""

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.owner.readings import Figure, Outcome

LFP, NMC, NCA = ("a123_lfp", "lfp", 0.8, 0.95), ("lg_hg2", "nmc", 0.7, 1.0), ("panasonic_18650pf", "nca", 0.7, 0.9)
TRAINED, TRAINED_WORN = ("lg_hg2", "lg_hg2", 0.7, 1.0), ("lg_hg2", "lg_hg2", 0.8, 0.75)
PERIOD_S = 2.0


@pytest.fixture
def pack(bench, shipped):
    def pack(cell, model, soc, health, driven=True):
        made = bench(cell, soc)
        made.battery = Battery(shipped(model), 1, 1.0)
        made.estimator = Estimator(made.battery)
        made.cell.span *= health
        if driven:
            made.drive(300, PERIOD_S)
            made.hold(0.0, 60, PERIOD_S)
        return made

    return pack


def in_band(trace):
    return np.mean(trace.error_pct <= 2 * trace.soc_sigma_pct)


@pytest.mark.parametrize("case", [LFP, NMC, NCA], ids=lambda case: case[1])
@pytest.mark.parametrize("when", ["awake", "parked", "restarted", "before_any_sample"])
def test_a_true_soc_lowers_the_error_and_it_stays_in_its_band(pack, case, when):
    traces = []
    for told in (False, True):
        car, quiet_s = pack(*case, driven=when != "before_any_sample"), 7200.0 * (when == "parked")
        if when == "restarted":
            car.estimator = Estimator.restored(car.battery, car.estimator.snapshot(), same_clock=False)
        if told:
            assert car.estimator.tell(Figure(car.cell.soc, 0.02), True, quiet_s) is Outcome.TAKEN
            assert car.estimator.figures.soc == pytest.approx((car.cell.soc, 0.02), abs=0.007)
        if when == "restarted":
            car.estimator = Estimator.restored(car.battery, car.estimator.snapshot(), same_clock=False)
        car.unseen(0.0, 1.5 * quiet_s)
        traces.append(car.drive(900, PERIOD_S))
    untold, told = traces
    assert told.error_pct.mean() < 0.6 * untold.error_pct.mean()
    assert in_band(told) > 0.99


@pytest.mark.parametrize("case", [LFP, NMC, TRAINED_WORN], ids=lambda case: case[1])
def test_a_true_capacity_is_published_as_measured_and_holds(pack, case):
    car = pack(*case)
    assert car.estimator.tell(Figure(car.cell.span, 0.02 * car.cell.span), False) is Outcome.TAKEN
    trace = car.drive(1200, PERIOD_S)
    assert trace.soh_measured.all()
    assert trace.capacity_ah == pytest.approx(car.cell.span, abs=0.02)
    assert 0.012 < trace.capacity_sigma_ah.min() < trace.capacity_sigma_ah.max() < 0.03
    assert trace.covered.all()


@pytest.mark.parametrize("of_soc", [True, False])
@pytest.mark.parametrize("case", [LFP, NMC, TRAINED], ids=lambda case: case[1])
def test_saying_it_ten_times_is_saying_it_once(pack, case, of_soc):
    car = pack(*case)
    said = Figure(car.cell.soc + 0.01 if of_soc else car.cell.span, 0.02)
    car.estimator.tell(said, of_soc)
    once = np.array(car.estimator.figures)
    for _ in range(10):
        car.estimator = Estimator.restored(car.battery, car.estimator.snapshot(), same_clock=True)
        assert car.estimator.tell(said, of_soc) is Outcome.REPLACED
    assert np.array(car.estimator.figures) == pytest.approx(once, rel=0.02, abs=0.0015)


def test_a_slip_can_be_taken_back(pack):
    car = pack(*LFP)
    car.estimator.tell(Figure(0.45, 0.02), True)
    assert car.estimator.tell(Figure(0.75, 0.02), True) is Outcome.REPLACED
    right = pack(*LFP).estimator
    right.tell(Figure(0.75, 0.02), True)
    assert car.estimator.figures.soc == pytest.approx(list(right.figures.soc), abs=0.005)
    assert car.estimator.figures.soh.value == pytest.approx(right.figures.soh.value, abs=right.figures.soh.sigma / 2)
    car.estimator.tell(Figure(0.6, 0.012), False)
    assert car.estimator.tell(Figure(0.9, 0.018), False) is Outcome.REPLACED
    assert car.estimator.figures.soh.value == pytest.approx(0.9, abs=0.015)


def test_a_vague_reading_takes_back_a_sharp_one_only_until_the_pack_is_used(pack):
    car = pack(*LFP)
    car.estimator.tell(Figure(0.75, 0.01), True)
    car.estimator.tell(Figure(0.75, 0.05), True)
    assert car.estimator.figures.soc.sigma == pytest.approx(0.05, abs=0.01)
    car.estimator.tell(Figure(0.75, 0.01), True)
    car.drive(300, PERIOD_S)
    before = car.estimator.figures.soc
    assert car.estimator.tell(Figure(0.5, 0.2), True) is Outcome.TAKEN
    assert car.estimator.figures.soc == pytest.approx(list(before), abs=0.005)


def test_a_contradiction_changes_nothing(pack):
    car = pack(*TRAINED)
    car.estimator.tell(Figure(car.cell.span, 0.02), False)
    car.drive(300, PERIOD_S)
    before = car.estimator.snapshot()
    assert car.estimator.tell(Figure(1.0, 0.01), True) is Outcome.CONTRADICTED
    assert car.estimator.tell(Figure(0.5, 0.01), False) is Outcome.CONTRADICTED
    assert repr(car.estimator.snapshot()) == repr(before)


@pytest.mark.parametrize("charged", [True, False])
def test_full_after_an_unseen_night_is_taken_and_then_checked_by_the_voltage(pack, charged):
    car = pack("lg_hg2", "nmc", 0.4, 1.0)
    car.unseen(charged * (1.0 - car.cell.soc) * car.cell.span / 8, 8 * 3600.0)
    assert car.estimator.tell(Figure(1.0, 0.01), True, 8 * 3600.0) is Outcome.UNSEEN_USE
    assert car.estimator.figures.soc.value > 0.985
    assert car.estimator.restated(0.0).soc_display_pct > 98.5
    car.unseen(0.0, 600.0)
    trace = car.drive(300, PERIOD_S)
    assert in_band(trace) > 0.95
    assert trace.error_pct[-1] < (2 if charged else 8)
    assert car.estimator.tell(Figure(0.7, 0.01), True) is Outcome.CONTRADICTED
