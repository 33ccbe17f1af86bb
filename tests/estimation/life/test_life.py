"""Remaining life, on made-up capacity histories whose end is known."""

import json
from dataclasses import replace
from math import isnan

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.life.mixture import fit_mixture
from bmsd.estimation.life.model import GrowthLaws, LifeModel
from bmsd.estimation.life.tracker import Health, LifeTracker
from bmsd.estimation.life.usage import Usage
from bmsd.estimation.stored import from_data, to_data
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.life import Life, fit_lives

# It meets 80 % at 500 cycles, after a knee at 400.
KNEE = LifeModel(np.array([0.0, 400, 600]), np.array([1.0, 0.92, 0.68]), 0.03, 0.15, 0.1, 0.005)
STRAIGHT = LifeModel(np.array([0.0, 500]), np.array([1.0, 0.8]), 0.03, 0.15, 0.1, 0.005)


def live(tracker, soh_at, cycles, r0_at=lambda _: np.nan, measured=True):
    """One cycle a day."""
    random = np.random.default_rng(int(tracker.usage.cycles))
    for _ in range(cycles):
        tracker.usage.add(86400 - 3600, 0.0)
        tracker.usage.add(3600, 1.0)
        now = tracker.usage.cycles
        health = Health(float(soh_at(now)) + random.normal(0, 0.003), 0.01, int(now) if measured else 100, r0_at(now))
        while tracker.due(health.readings):
            tracker.work(health)
    return tracker.forecast


def test_foresees_the_knee():
    forecast = live(LifeTracker(KNEE, 0.8), KNEE.at, 300)
    assert forecast.cycles == pytest.approx(200, abs=25)  # a straight line would say 700
    assert forecast.low_cycles < 200 < forecast.high_cycles < 400
    assert forecast.days == pytest.approx(forecast.cycles, rel=0.03)
    assert forecast.fast == 0


@pytest.mark.parametrize(("life", "fast"), [(120, 1), (350, 0), (800, 0)])
def test_follows_the_cell_in_front_of_it(life, fast):
    forecast = live(LifeTracker(STRAIGHT, 0.8), lambda n: 1 - 0.2 * n / life, int(0.7 * life))
    assert forecast.cycles == pytest.approx(0.3 * life, abs=0.1 * life)
    assert forecast.low_cycles < 0.3 * life < forecast.high_cycles
    assert forecast.fast == fast


def test_a_used_pack_of_unknown_age_is_placed_on_the_curve():
    forecast = live(LifeTracker(KNEE, 0.8), lambda n: KNEE.at(n + 440), 20)
    assert forecast.low_cycles < 40 < forecast.high_cycles
    assert forecast.cycles < 80


def test_growing_resistance_shortens_life():
    model = replace(STRAIGHT, laws=GrowthLaws(0.05, 0.001, 0.05, 0.001, 3.0))
    calm, alarming = (
        live(LifeTracker(model, 0.8), STRAIGHT.at, 120, lambda n, k=k: np.exp(k * n)) for k in (0.0005, 0.004)
    )
    assert alarming.cycles < 0.95 * calm.cycles


def test_a_generic_model_waits_for_evidence():
    tracker = LifeTracker(None, 0.8)
    assert isnan(live(tracker, lambda n: 1 - n / 5000, 60).cycles)
    forecast = live(tracker, lambda n: 1 - n / 5000, 540)
    assert forecast.low_cycles < 400 < forecast.high_cycles
    assert isnan(forecast.fast)


def test_a_spent_pack_has_none_left():
    assert live(LifeTracker(None, 0.8), lambda _: 0.6, 10)[:3] == (0, 0, 0)


def test_life_runs_down_while_capacity_is_not_measured():
    tracker = LifeTracker(STRAIGHT, 0.8)
    before = live(tracker, STRAIGHT.at, 100)
    assert live(tracker, lambda _: 0.96, 100, measured=False).cycles == pytest.approx(before.cycles - 100, abs=35)


def restored(tracker, model, end_soh):
    twin = from_data(LifeTracker(model, end_soh), json.loads(json.dumps(to_data(tracker))))
    twin.restored()
    return twin


def test_stored_particles_carry_on_exactly_but_only_under_their_own_model():
    tracker = LifeTracker(KNEE, 0.8)
    before = live(tracker, KNEE.at, 200)
    assert isnan(restored(tracker, STRAIGHT, 0.8).forecast.cycles)
    assert live(restored(tracker, KNEE, 0.7), KNEE.at, 1).cycles == pytest.approx(before.cycles + 83, abs=25)
    assert live(restored(tracker, KNEE, 0.8), KNEE.at, 50) == live(tracker, KNEE.at, 50)


def test_another_end_of_life_withdraws_the_mixture_with_the_forecast():
    tracker = LifeTracker(KNEE, 0.8)
    live(tracker, KNEE.at, 5)
    assert np.isfinite(tracker.mixture).all()
    twin = restored(tracker, KNEE, 0.7)
    assert np.isnan([*twin.forecast, *twin.mixture.ravel()]).all()


def test_another_processors_rounding_is_not_another_model():
    tracker = LifeTracker(KNEE, 0.8)
    before = live(tracker, KNEE.at, 5)
    assert restored(tracker, replace(KNEE, soh=KNEE.soh * (1 + 1e-15)), 0.8).forecast == before


def test_a_new_pack_does_not_inherit_the_old_ones_age():
    tracker = LifeTracker(KNEE, 0.8)
    assert live(tracker, lambda n: KNEE.at(n + 460), 30).cycles < 40
    forecast = live(tracker, lambda n: KNEE.at(n - 30), 20)
    assert forecast.cycles == pytest.approx(480, abs=60)


def test_a_clock_being_set_is_not_years_of_rest():
    tracker = LifeTracker(KNEE, 0.8)
    live(tracker, KNEE.at, 5)
    tracker.gap(20 * 365 * 86400.0)
    assert tracker.usage.cycles_per_day == pytest.approx(1.0, rel=0.02)


def test_days_parked_with_no_voltage_count_in_the_pace(bench):
    rig = bench("nmc", 0.9)
    for _ in range(2):
        rig.hold(-0.2, 3600, 120)
        rig.sensor = lambda sample: sample._replace(voltage_v=np.nan)
        rig.hold(0.0, 23 * 3600, 120)
        rig.sensor = lambda sample: sample
    rig.hold(0.0, 120, 120)
    assert rig.estimator.life.usage.cycles_per_day == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(("off_s", "pace"), [(12 * 3600.0, 0.12), (None, np.nan)])
def test_the_pace_is_unknown_unless_a_clock_tells_the_time_switched_off(bench, off_s, pace):
    rig = bench("nmc", 0.9)
    for _ in range(4):
        rig.hold(-0.01, 12 * 3600, 600)
        rig.estimator = Estimator.restored(Battery(rig.model, 1, 1.0), rig.estimator.snapshot(), same_clock=False)
        if off_s:
            rig.estimator.was_off(off_s)
    assert rig.estimator.life.usage.cycles_per_day == pytest.approx(pace, rel=0.05, nan_ok=True)


@pytest.mark.parametrize("packed", ["AAAA", "not base64!"])
def test_damaged_particles_are_a_damaged_state(shipped, packed):
    battery = Battery(shipped("nmc"), 1, 1.0)
    state = Estimator(battery).snapshot()
    state["life"]["packed"] = packed
    with pytest.raises(ValueError):  # noqa: PT011 - numpy's and base64's own words
        Estimator.restored(battery, state, same_clock=False)


def test_a_long_rest_is_a_recovery_that_wears_off():
    usage = Usage()
    for rest_s, cycles, recovery in ((3600, 0.1, 0.0), (10 * 86400, 0.1, 0.975), (3600, 8.0, 0.132)):
        usage.add(rest_s, 0.0)
        usage.add(3600 * cycles, cycles)
        assert usage.recovery == pytest.approx(recovery, abs=0.001)


def test_the_mixture_finds_separate_fates():
    random = np.random.default_rng(0)
    values = np.r_[random.normal(100, 5, 200), random.normal(300, 20, 150), random.normal(900, 50, 150)]
    assert fit_mixture(values) == pytest.approx(np.array([[0.4, 100, 5], [0.3, 300, 20], [0.3, 900, 50]]), rel=0.15)


def test_training_recovers_curve_recovery_and_laws_and_the_folder_keeps_them(shipped, tmp_path):
    random, cycles = np.random.default_rng(0), np.arange(0.0, 600, 3)
    recovery = np.exp(-(cycles % 45) / 4)
    soh = KNEE.at(cycles) + 0.03 * recovery
    ohms = np.column_stack([0.05 * np.exp(0.0005 * cycles), 0.07 * np.exp(0.001 * cycles)])
    ohms *= np.exp(random.normal(0, 0.01, ohms.shape))
    impedance = np.column_stack([cycles, ohms, 1.3 - 2.5 * ohms.sum(axis=1)])
    fitted = fit_lives([Life(cycles, recovery, soh + random.normal(0, 0.003, 200), impedance) for _ in range(2)])
    save_model(replace(shipped("lco"), life=fitted), "", tmp_path / "model")
    life = load_model("model", tmp_path).life
    assert life.at(np.array([100.0, 500])) == pytest.approx([0.98, 0.8], abs=0.006)
    assert life.recovery_share == pytest.approx(0.03, abs=0.004)
    assert list(vars(life.laws).values()) == pytest.approx([0.05, 0.0005, 0.07, 0.001, 2.5], rel=0.05)


def test_the_estimator_publishes_a_forecast_once_capacity_is_measured(bench, shipped):
    rig = bench(replace(shipped("nca"), nominal_ah=1.0, life=STRAIGHT), soc=0.95)
    assert isnan(rig.hold(0.0, 600, 30).rul_cycles[-1])
    for _ in range(4):
        for c_rate, seconds in ((-1.0, 2700), (0.0, 1800), (0.5, 5400), (0.0, 1800)):
            trace = rig.hold(c_rate, seconds, 30)
    assert trace.rul_low_cycles[-1] < trace.rul_cycles[-1] < trace.rul_high_cycles[-1]
    assert trace.rul_cycles[-1] == pytest.approx(500, abs=120)
