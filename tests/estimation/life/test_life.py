"""Remaining life, on made-up capacity histories whose end is known."""

import json
import subprocess
import sys
from dataclasses import replace
from math import isnan

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.life.evidence import recorded_history
from bmsd.estimation.life.mixture import fit_mixture
from bmsd.estimation.life.model import LifeModel
from bmsd.estimation.life.noise import Noise
from bmsd.estimation.life.particles import OLDEST_SPANS, SHORT_POWER, Expected
from bmsd.estimation.life.tracker import STEPS, LifeTracker
from bmsd.estimation.life.usage import Usage
from bmsd.estimation.record.health_history import HealthHistory, Point
from bmsd.estimation.stored import from_data, to_data
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.life import Life, fit_lives

# It meets 80 % at 500 cycles, after a knee at 400.
KNEE = LifeModel(np.array([0.0, 400, 600]), np.array([1.0, 0.92, 0.68]), 0.03, 0.15, 0.1, 0.005)
STRAIGHT = LifeModel(np.array([0.0, 500]), np.array([1.0, 0.8]), 0.03, 0.15, 0.1, 0.005)
YEAR = 365


class Pack:
    """A record that is fed day by day, and a tracker that is asked only at the end."""

    def __init__(self, cell, life=None, pace=4.0):
        self.cell, self.pace, self.history, self.day = replace(cell, life=life), pace, HealthHistory(), 0
        self.tracker = LifeTracker(self.cell, 0.8, self.history)

    def live(self, days, soh_at, sigma_at=lambda _: 0.015):
        """Both functions take the day."""
        for self.day in range(self.day + 1, self.day + days + 1):  # noqa: B020
            self.now = (float(self.day), self.day * self.pace, float(soh_at(self.day)), sigma_at(self.day))
            self.tracker.usage.add(DAY_S, self.pace)
            self.history.add(*self.now, 1.0)
        return self

    def cycle(self, cycles, soh_at):
        return self.live(round(cycles / self.pace), lambda day: soh_at(day * self.pace))

    def ask(self, steps=STEPS, measured=True):
        for _ in range(steps):
            self.tracker.follow(*self.now, measured)
        return self.tracker.forecast

    def restart(self, end_soh=0.8, **changes):
        stored = json.loads(json.dumps(to_data(self.tracker)))
        self.tracker = from_data(LifeTracker(replace(self.cell, **changes), end_soh, self.history), stored)
        self.tracker.restored()
        return self.tracker.forecast


@pytest.fixture
def pack(shipped):
    return lambda *args, **more: Pack(shipped("nmc"), *args, **more)


def test_foresees_the_knee(pack):
    forecast = pack(KNEE).cycle(300, KNEE.at).ask()
    assert forecast.cycles == pytest.approx(200, abs=25)  # a straight line would say 700
    assert forecast.low_cycles < 200 < forecast.high_cycles < 400
    assert forecast.days == pytest.approx(forecast.cycles / 4, rel=0.03)
    assert forecast.fast == 0


@pytest.mark.parametrize(("life", "fast"), [(120, 1), (350, 0), (800, 0)])
def test_follows_the_cell_in_front_of_it(pack, life, fast):
    forecast = pack(STRAIGHT).cycle(0.7 * life, lambda n: 1 - 0.2 * n / life).ask()
    assert forecast.cycles == pytest.approx(0.3 * life, abs=0.1 * life)
    assert forecast.low_cycles < 0.3 * life < forecast.high_cycles
    assert forecast.fast == fast


def test_a_used_pack_of_unknown_age_is_placed_on_the_curve(pack):
    forecast = pack(KNEE).cycle(20, lambda n: KNEE.at(n + 440)).ask()
    assert forecast.low_cycles < 40 < forecast.high_cycles
    assert forecast.cycles < 80


def test_a_generic_model_waits_until_health_has_settled_and_is_then_unsure(pack):
    car = pack(pace=0.3)
    assert isnan(car.live(14, lambda _: 0.97).ask().cycles)
    forecast = car.live(21, lambda _: 0.97).ask()
    assert 4 * YEAR < forecast.days < 15 * YEAR
    assert forecast.high_cycles > 5 * forecast.low_cycles
    assert isnan(forecast.fast)


def test_nothing_is_forecast_from_an_assumed_health(pack):
    assert isnan(pack(KNEE).cycle(40, KNEE.at).ask(measured=False).cycles)


def test_a_generic_model_follows_a_cell_that_is_nothing_like_a_pack(pack):
    forecast = pack().cycle(100, lambda n: 1 - n / 700).ask()
    assert forecast.cycles == pytest.approx(40, abs=15)


def test_a_pack_that_stands_has_years_left_that_run_down(pack):
    stored = pack(pace=0.0)
    first = stored.live(6 * YEAR, lambda day: 1 - 0.02 * day / YEAR).ask()
    assert first.days / YEAR == pytest.approx(4, abs=1.2)
    assert first.cycles > 1
    later = stored.live(2 * YEAR, lambda day: 1 - 0.02 * day / YEAR).ask()
    assert later.days / YEAR == pytest.approx(2, abs=0.7)


def test_a_forecast_is_renewed_after_a_week_and_not_before(pack):
    stored = pack(pace=0.0)
    first = stored.live(YEAR, lambda _: 0.95).ask()
    assert stored.live(6, lambda _: 0.95).ask()[:4] == first[:4]
    assert stored.live(1, lambda _: 0.95).ask()[:4] != first[:4]


def test_convergence_is_not_fade(pack):
    """A first deep discharge in the sixth month takes six points off the estimate."""
    steady = pack(pace=0.3).live(240, lambda _: 0.92).ask()
    found = pack(pace=0.3).live(240, lambda day: 0.92 + 0.06 * (day < 180), lambda day: 0.015 + 0.03 * (day < 180))
    assert found.ask().days > 0.65 * steady.days


def test_a_first_winter_is_not_fade(pack):
    steady = pack(pace=0.3).live(180, lambda _: 0.95).ask()
    wintry = pack(pace=0.3).live(180, lambda day: 0.95 + 0.015 * np.cos(2 * np.pi * day / YEAR)).ask()
    assert wintry.days > 0.5 * steady.days


def test_a_passing_doubt_leaves_the_error_that_its_neighbours_share():
    def shared(sigma):
        points = [Point(0.0, 100.0 * n, 0.9, x) for n, x in enumerate((0.02, 0.02, sigma, 0.02), 1)]
        return recorded_history(points, 0.5, 0.01).errors[1, 3]

    assert shared(0.05) == pytest.approx(shared(0.02))
    assert shared(0.005) < 0.6 * shared(0.02)


def test_the_search_for_strays_leaves_the_prior_as_it_was():
    noise = Noise(0, 50_000)
    seen, log_weights = Expected(1000.0, 0.5, 0.0).seen_spans(
        50.0, OLDEST_SPANS * noise.uniform() ** SHORT_POWER, noise
    )
    logs, weights = np.log(seen / 0.05), np.exp(log_weights)
    assert np.average([logs, logs**2], axis=1, weights=weights) == pytest.approx([0, 0.25], abs=0.01)
    assert np.mean(seen > 0.5) > 0.1


def test_a_spent_pack_has_none_left(pack):
    assert pack().cycle(4, lambda _: 0.6).ask()[:3] == (0, 0, 0)


def test_a_first_reading_just_under_the_end_is_no_verdict(pack):
    assert isnan(pack(pace=0.3).live(7, lambda _: 0.79, lambda _: 0.04).ask().cycles)


def test_life_runs_down_while_capacity_is_not_measured(pack):
    cell = pack(STRAIGHT)
    before = cell.cycle(200, STRAIGHT.at).ask()
    after = cell.live(25, lambda _: 0.92, lambda day: 0.015 + 0.003 * (day - 50)).ask(measured=False)
    assert after.cycles == pytest.approx(before.cycles - 100, abs=45)


@pytest.mark.parametrize("steps", [1, 7, STEPS - 1])
def test_a_forecast_that_is_cut_short_carries_on_exactly(pack, steps):
    whole, cut = (pack(KNEE).cycle(200, KNEE.at) for _ in range(2))
    cut.ask(steps)
    assert isnan(cut.restart().cycles)
    assert cut.cycle(8, KNEE.at).ask(STEPS - steps)[:3] == pytest.approx(whole.ask()[:3], rel=1e-12)


def test_another_end_of_life_or_curve_withdraws_the_forecast_and_keeps_the_history(pack):
    cell = pack(KNEE).cycle(200, KNEE.at)
    before = cell.ask()
    assert cell.restart(life=replace(KNEE, soh=KNEE.soh * (1 + 1e-15))) == before  # another processor's rounding
    assert np.isfinite(cell.tracker.mixture).all()
    assert np.isnan([*cell.restart(0.7), *cell.tracker.mixture.ravel()]).all()
    assert cell.ask().cycles == pytest.approx(before.cycles + 83, abs=25)
    assert isnan(cell.restart(0.7, life=None).cycles)


def test_a_new_pack_does_not_inherit_the_old_ones_age(pack):
    cell = pack(KNEE)
    assert cell.cycle(32, lambda n: KNEE.at(n + 460)).ask().cycles < 40
    assert cell.cycle(20, lambda n: KNEE.at(n - 32)).ask().cycles == pytest.approx(480, abs=60)


def test_a_forecast_imports_nothing():
    """numpy 2 loads its heavy parts on first use, as for a median."""
    script = """
import pathlib, sys
from bmsd.estimation.life.tracker import STEPS, HealthHistory, LifeTracker
from bmsd.io.models.store import load_model
tracker = LifeTracker(load_model("calce_cs2", pathlib.Path()), 0.8, HealthHistory())
before = set(sys.modules)
for _ in range(STEPS):
    tracker.follow(1.0, 4.0, 1.0, 0.02, True)
print(tracker.forecast.cycles > 0, set(sys.modules) - before)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True set()\n"


def test_a_clock_being_set_is_not_years_of_rest():
    usage = Usage()
    usage.add(2 * DAY_S, 2.0)
    usage.gap(20 * YEAR * DAY_S)
    assert usage.cycles_per_day == pytest.approx(1.0, rel=0.02)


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


@pytest.mark.parametrize("steps", [-1, 3, 10**9])
def test_a_forecast_under_way_from_no_points_is_a_damaged_state(shipped, steps):
    battery = Battery(shipped("nmc"), 1, 1.0)
    state = Estimator(battery).snapshot()
    state["life"]["steps_done"] = steps
    with pytest.raises(ValueError, match="damaged"):
        Estimator.restored(battery, state, same_clock=False)


def test_the_mixture_finds_separate_fates():
    random = np.random.default_rng(0)
    values = np.r_[random.normal(100, 5, 200), random.normal(300, 20, 150), random.normal(900, 50, 150)]
    assert fit_mixture(values) == pytest.approx(np.array([[0.4, 100, 5], [0.3, 300, 20], [0.3, 900, 50]]), rel=0.15)


def test_training_recovers_the_curve_and_the_folder_keeps_it(shipped, tmp_path):
    random, cycles = np.random.default_rng(0), np.arange(0.0, 600, 3)
    fitted = fit_lives([Life(cycles, KNEE.at(cycles) + random.normal(0, 0.003, 200)) for _ in range(2)])
    save_model(replace(shipped("lco"), life=fitted), "", tmp_path / "model")
    life = load_model("model", tmp_path).life
    assert life.at(np.array([100.0, 500])) == pytest.approx([0.98, 0.8], abs=0.006)


def test_the_estimator_publishes_a_forecast_once_capacity_is_measured(bench, shipped):
    rig = bench(replace(shipped("nca"), nominal_ah=1.0, life=STRAIGHT), soc=0.95)
    assert isnan(rig.hold(0.0, 600, 30).rul_cycles[-1])
    for _ in range(4):
        for c_rate, seconds in ((-1.0, 2700), (0.0, 1800), (0.5, 5400), (0.0, 1800)):
            trace = rig.hold(c_rate, seconds, 30)
    assert trace.rul_low_cycles[-1] < trace.rul_cycles[-1] < trace.rul_high_cycles[-1]
    assert trace.rul_cycles[-1] == pytest.approx(500, abs=120)
