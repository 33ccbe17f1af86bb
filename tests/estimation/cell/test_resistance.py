"""R0 against simulated cells whose resistance is known."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.parameters import TERMS
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.runtime.simulation import driving_rate

R0_OHM = 0.06


def resistor(model, ohm):
    """A cell that is its OCV and one resistance, with no polarisation to blur what R0 is."""
    terms_v = np.zeros_like(model.circuit.terms_v)
    terms_v[:, TERMS.index("series")] = ohm
    return replace(model, circuit=replace(model.circuit, terms_v=terms_v))


@pytest.fixture
def measure(bench, shipped):
    def measure(period_s=1.0, lag_s=0.0, noise_a=0.0, step_v=1e-6):
        cell = bench(resistor(shipped("nmc"), R0_OHM)).cell
        c_rates = np.array(list(islice(driving_rate(0.1, 0), 9000)))
        cells_v = np.round(np.array([cell.step(c_rate, 0.1) for c_rate in c_rates]) / step_v) * step_v
        c_rates += np.random.default_rng(0).normal(0, noise_a, len(c_rates))
        step, lag = Estimator(Battery(shipped("nmc"), 1, 1.0)).step, round(lag_s / 0.1)
        rows = range(20, len(c_rates) - 20, round(period_s / 0.1))
        return [step(Sample(n * 0.1, c_rates[n], cells_v[n - lag], 25.0)) for n in rows][-1].r0_ohm

    return measure


@pytest.mark.parametrize("period_s", [0.1, 1.0, 3.0])
def test_finds_the_resistance(measure, period_s):
    assert measure(period_s) == pytest.approx(R0_OHM, rel=0.1)


def test_a_slow_logger_does_not_take_polarisation_for_resistance(bench):
    steps_rate = [c_rate for n in range(24) for c_rate in [-0.2 - 0.6 * (n % 2)] * 120]
    fast, slow = (bench("nmc", 0.9).play(steps_rate, float(period_s), period_s).r0_ohm[-1] for period_s in (1, 30))
    assert slow == pytest.approx(fast, rel=0.25)


@pytest.mark.parametrize(("period_s", "lag_s"), [(0.1, 0.3), (0.1, -0.3), (1.0, 0.5), (1.0, 1.0), (1.0, -0.5)])
def test_voltage_and_current_need_not_be_sampled_together(measure, period_s, lag_s):
    assert measure(period_s, lag_s) == pytest.approx(R0_OHM, rel=0.1 + 0.2 * abs(lag_s))


def test_noisy_current_and_coarse_voltage_do_not_bias_it(measure):
    assert measure(noise_a=0.05, step_v=0.01) == pytest.approx(R0_OHM, rel=0.1)


@pytest.mark.parametrize("period_s", [10.0, 30.0, 60.0])
def test_is_right_or_silent_when_the_current_is_a_long_intervals_mean(bench, period_s):
    ratio = bench("nmc", 0.9).drive(3600, period_s).r0_ratio[-1]
    assert np.isnan(ratio) or 0.65 < ratio < 1.5


def test_says_nothing_without_current_steps(bench):
    trace = bench().hold(-0.5, 600)
    assert np.isnan(trace.r0_ohm).all()
    assert np.isnan(trace.r0_ratio).all()


def test_says_nothing_when_the_current_has_the_wrong_sign(bench):
    trace = bench(sensor=lambda sample: sample._replace(current_a=-sample.current_a)).drive(600)
    assert np.isnan(trace.r0_ohm[-1])


def test_ageing_is_told_from_cold(bench):
    new, aged, cold, both = (
        bench(temperature_c=temperature_c, resistance_ratio=ratio).drive(1200, scale=0.5)
        for temperature_c, ratio in ((25.0, 1.0), (25.0, 1.6), (0.0, 1.0), (0.0, 1.6))
    )
    assert aged.r0_ohm[-1] / new.r0_ohm[-1] == pytest.approx(1.6, rel=0.1)
    assert cold.r0_ohm[-1] / new.r0_ohm[-1] > 1.5
    for trace, ratio in ((new, 1.0), (aged, 1.6), (cold, 1.0), (both, 1.6)):
        assert trace.r0_ratio[-1] == pytest.approx(ratio, rel=0.2)


def test_it_is_kept_across_a_gap(bench):
    rig = bench(resistance_ratio=1.6)
    before = rig.drive(600)
    rig.unseen(0.0, 30 * 86400)
    assert rig.hold(0.0, 60).r0_ohm[-1] == pytest.approx(before.r0_ohm[-1], rel=0.1)
