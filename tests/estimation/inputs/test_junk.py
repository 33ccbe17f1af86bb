"""No input may crash the estimator, take SOC out of range or leave it lost."""

from math import inf, isfinite, isinf, nan

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

JUNK = [nan, inf, -inf, 1e308, -1e308, 1e30, -511.5, 65535.0]


def assert_sane(estimate):
    assert 0 <= estimate.soc_pct <= 100
    assert 0 <= estimate.soc_display_pct <= 100
    assert 0 < estimate.soc_sigma_pct <= 100
    assert isfinite(estimate.net_ah + estimate.current_offset_a)
    assert not estimate.r0_ohm <= 0
    assert not any(isinf(value) for value in estimate if isinstance(value, float))


def or_junk(low, high):
    return st.floats(low, high) | st.floats()


@pytest.mark.parametrize("name", ["lg_hg2", "lfp"])
@settings(max_examples=60, derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate])
@given(rows=st.lists(st.tuples(or_junk(0, 900), or_junk(-50, 50), or_junk(2, 4.4), or_junk(-60, 120)), max_size=25))
@example(rows=[(1e200, 0.0, 3.3, 25.0), (1.0, 0.0, 3.3, 25.0)])
@example(rows=[(895.0, 31.0, 2.3, 100.0), (560.0, 0.0, nan, 0.0)])
@example(rows=[(5e-324, 1.0, 3.3, 25.0)] * 4)
def test_any_samples_give_a_sane_estimate(shipped, name, rows):
    step, time_s = Estimator(Battery(shipped(name), 1, 1.0)).step, 0.0
    step(Sample(time_s, 0.0, 3.3, 25.0))
    for step_s, *values in rows:
        assert_sane(step(Sample(time_s + step_s, *values)))
        time_s += step_s if abs(step_s) < 1e9 else 0.0


@pytest.mark.parametrize("name", ["lg_hg2", "a123_lfp", "nmc"])
@pytest.mark.parametrize("period_s", [1.0, 600.0])
def test_long_noise_within_the_sensors_ranges_gives_a_sane_estimate(shipped, name, period_s):
    model = shipped(name)
    step = Estimator(Battery(model, 1, 1.0)).step
    rows = np.random.default_rng(0).uniform((-50, model.min_v, -60), (50, model.max_v, 120), (400, 3))
    for n, values in enumerate(rows.tolist()):
        assert_sane(step(Sample(n * period_s, *values)))


@pytest.mark.parametrize("field", Sample._fields)
def test_junk_now_and_then_does_not_disturb_a_simulated_drive(bench, field):
    def sensor(sample):
        turn, place = divmod(int(sample.time_s), 37)
        return sample if place else sample._replace(**{field: JUNK[turn % len(JUNK)]})

    trace = bench(soc=0.8, sensor=sensor).drive(1200)
    for estimate in trace.estimates:
        assert_sane(estimate)
    assert np.median(trace.error_pct[-300:]) < 3
    assert trace.net_ah[-1] == pytest.approx(bench(soc=0.8).drive(1200).net_ah[-1], rel=0.1)
