"""Time parked, and the fade that is expected of it. The cells are simulated."""

import json
from dataclasses import replace
from math import nan

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.calendar.history import CalendarHistory
from bmsd.estimation.capacity.calendar.model import CalendarNetwork, FadeCurve
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.segments.parking import ParkedPeriod
from bmsd.estimation.types import Sample


def parked(rig, days, c_rate=0.0):
    rig.hold(0.0, 60, 10)
    rig.unseen(c_rate, days * DAY_S)
    rig.hold(0.0, 60, 10)
    return rig.estimator.calendar.summary


def reboot(rig, same_clock=False):
    state = json.loads(json.dumps(rig.estimator.snapshot()))
    rig.estimator = Estimator.restored(Battery(rig.model, 1, 1.0), state, same_clock)
    rig.time_s *= same_clock


def stored(model, periods, soh=1.0):
    """The capacity after each period, and its relative sigma after the last."""
    history, sohs, sigma = CalendarHistory(model), [soh * model.reference.capacity_share], 0.15
    for days, temperature_c, soc in periods:
        fade, widened = history.add(ParkedPeriod(days * DAY_S, temperature_c, soc, True), sohs[-1], sigma) or (0, 0)
        sohs, sigma = [*sohs, sohs[-1] * np.exp(-fade)], np.hypot(sigma, widened)
    return np.array(sohs) / sohs[0], sigma


def faded(model, periods, soh=1.0):
    sohs, sigma = stored(model, periods, soh)
    return 1 - sohs[-1], sigma


def test_a_gap_that_leaves_the_voltage_alone_is_time_parked_and_lowers_capacity(bench):
    rig = bench("nmc", 0.9, temperature_c=35.0)
    before_pct, summary = 100 * rig.estimator.capacity.soh, parked(rig, 100)
    assert (summary.parked_days, summary.temperature_c, summary.note) == (pytest.approx(100, abs=0.01), 35, "used")
    assert summary.soc_pct == pytest.approx(90, abs=2)
    assert rig.estimator.calendar.days[4, 4] == summary.parked_days
    assert 0.2 < summary.fade_pct < 5
    twin = bench(replace(rig.model, calendar=None), 0.9, temperature_c=35.0)
    parked(twin, 100)
    lost_pct = twin.hold(0.0, 10, 10).soh_pct[-1] - rig.hold(0.0, 10, 10).soh_pct[-1]
    assert lost_pct == pytest.approx(summary.fade_pct * before_pct / 100, abs=0.2)


@pytest.mark.parametrize(("name", "soc", "c_rate"), [("nmc", 0.9, -0.002), ("nmc", 0.4, 0.001), ("lfp", 0.3, 0.0)])
def test_a_gap_that_moved_the_voltage_or_in_which_it_could_not_move_proves_nothing(bench, name, soc, c_rate):
    summary = parked(bench(name, soc), 10, c_rate)
    assert (summary.parked_days, summary.fade_pct, round(summary.unknown_days)) == (0, 0, 10)


def test_a_gap_that_begins_under_load_is_not_parking(bench):
    rig = bench("nmc")
    rig.hold(-0.3, 60, 10)
    rig.unseen(0.0, DAY_S)
    rig.hold(0.0, 60, 10)
    assert rig.estimator.calendar.summary.parked_days == 0


def test_a_stray_stamp_and_a_clock_that_is_set_add_no_time(bench):
    rig = bench("nmc")
    _, _, cell_v, _ = rig.hold(0.0, 60, 10).samples[-1]
    rig.estimator.step(Sample(30 * DAY_S, 0.0, cell_v, 25.0))
    rig.hold(0.0, 60, 10)
    assert rig.estimator.calendar.summary.parked_days == 0
    summary = parked(bench("nmc"), 20 * 365)
    assert summary.parked_days == summary.unknown_days == 0


def test_a_logged_rest_counts_and_a_stop_at_the_lights_does_not(bench):
    rig = bench("nmc")
    for seconds, days in ((300, 0), (3 * 3600, 1 / 8)):
        rig.hold(0.0, seconds, 60)
        rig.hold(-0.5, 120, 60)
        assert rig.estimator.calendar.summary.parked_days == pytest.approx(days, abs=0.002)


def test_a_long_gap_is_at_the_temperature_that_the_pack_cooled_to(bench):
    rig = bench("nmc", temperature_c=40.0)
    rig.hold(0.0, 60, 10)
    rig.unseen(0.0, 5 * DAY_S)
    rig.temperature_c = 12.0
    rig.hold(0.0, 60, 10)
    assert rig.estimator.calendar.summary.temperature_c == pytest.approx(12.7, abs=0.1)


@pytest.mark.parametrize("samples_first", [0, 1, 30])
def test_time_switched_off_counts_once_whenever_it_is_learned(bench, samples_first):
    rig = bench("nmc")
    rig.hold(0.0, 60, 10)
    reboot(rig)
    for _ in range(samples_first):
        rig.hold(0.0, 10, 10)
    assert rig.estimator.calendar.summary.parked_days == 0
    for _ in range(2):
        rig.estimator.was_off(7 * DAY_S)
        rig.hold(0.0, 60, 10)
    reboot(rig)
    rig.hold(0.0, 60, 10)
    assert rig.estimator.calendar.summary.parked_days == 7


@pytest.mark.parametrize("samples_first", [0, 1])
def test_a_gap_between_two_logs_is_the_gap_within_one(bench, samples_first):
    rig = bench("nmc")
    rig.hold(0.0, 60, 10)
    rig.unseen(0.0, 9 * DAY_S)
    for _ in range(samples_first):
        rig.hold(0.0, 10, 10)
    reboot(rig, same_clock=True)
    rig.hold(0.0, 60, 10)
    assert rig.estimator.calendar.summary == parked(bench("nmc"), 9)


@pytest.mark.parametrize(("name", "temperature_c"), [("nmc", -5.0), ("nmc", 70.0), ("nmc", nan), ("nca", 25.0)])
def test_abstains_outside_its_table_and_still_keeps_the_time(bench, name, temperature_c):
    rig = bench(name, sensor=lambda sample: sample._replace(temperature_c=temperature_c))
    assert parked(rig, 50).parked_days == pytest.approx(50, abs=0.01)
    assert not rig.estimator.calendar.summary.fade_pct > 0


def test_equivalent_age_follows_a_square_root_law_exactly():
    curve = FadeCurve(np.array([0.0, 1e4]), np.array([0.0, 0.1**2]))
    assert curve.further(np.array([0.0, 0.03]), 1600) == pytest.approx([0.04, 0.02])


def test_the_shipped_network_is_near_the_table(shipped):
    curve = CalendarNetwork(shipped("nmc").calendar.network).curve(45.0, 0.9)
    assert curve.at(np.array([90.0, 495.0])) == pytest.approx([0.060, 0.093], abs=0.008)


def test_heat_charge_and_youth_all_hasten_it(shipped):
    model = shipped("a123_lfp")
    usual = faded(model, [(200, 25.0, 0.5)])[0]
    assert faded(model, [(200, 45.0, 0.5)])[0] > 2 * usual
    assert faded(model, [(200, 25.0, 1.0)])[0] > 2 * usual
    assert 0 < faded(model, [(200, 25.0, 0.5)], soh=0.78)[0] < usual


def test_many_short_periods_are_as_uncertain_as_one_long_one(shipped):
    model = shipped("lg_hg2")
    (one, one_sigma), (many, many_sigma) = (faded(model, [(365 / n, 50.0, 0.9)] * n) for n in (1, 365))
    assert many == pytest.approx(one, rel=0.3)
    assert many_sigma == pytest.approx(one_sigma, rel=0.05)
    assert one_sigma > stored(model, [])[1] + 0.005


@pytest.mark.parametrize("name", ["nmc", "lfp"])
def test_capacity_never_rises_by_it_and_never_runs_out(shipped, name):
    random, model = np.random.default_rng(0), shipped(name)
    sohs, _ = stored(model, random.uniform((0, -10, 0), (700, 70, 1), (500, 3)).tolist())
    assert (np.diff(sohs) <= 0).all()
    assert 0.4 < sohs[-1] < 0.8


def test_time_switched_off_widens_capacity_even_where_storage_is_unknown(bench):
    rig = bench("nca")
    rig.hold(0.0, 60, 10)
    reboot(rig)
    before = rig.estimator.filter.summary
    rig.estimator.was_off(400 * DAY_S)
    assert rig.estimator.filter.summary.capacity_sigma**2 - before.capacity_sigma**2 > 0.01**2
    assert rig.estimator.filter.summary.capacity < before.capacity
