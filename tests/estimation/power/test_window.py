"""`battery.usable_soc_pct`, on a simulated cell."""

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Estimate

SCALED = ("soc_display_pct", "energy_wh", "energy_sigma_wh", "time_to_empty_s", "time_to_full_s")


def windowed(bench, soc, window=(10.0, 90.0)):
    made = bench(soc=soc)
    made.estimator = Estimator(Battery(made.model, 1, 1.0, usable_soc_pct=window))
    return made


def test_it_scales_the_gauge_and_leaves_the_cells_own_figures(bench):
    whole, usable = bench().drive(300), windowed(bench, 0.7).drive(300)
    assert usable.soc_display_pct == pytest.approx((whole.soc_display_pct - 10) / 0.8)
    for name in set(Estimate._fields) - set(SCALED):
        np.testing.assert_array_equal(getattr(usable, name), getattr(whole, name), name)


def test_energy_and_time_run_out_at_its_bottom(bench):
    trace = windowed(bench, 0.6, (30.0, 90.0)).hold(-0.5, 2600, 2.0)
    end = np.argmax(trace.soc_pct <= 30)
    assert trace.time_to_empty_s[200] == pytest.approx(2.0 * (end - 200), rel=0.05)
    left_ah = (trace.soc_pct[200] - 30) / 100 * trace.capacity_ah[200]
    assert trace.energy_wh[200] == pytest.approx(left_ah * trace.voltage_v[200:end].mean(), rel=0.02)
    assert (trace.energy_wh[-1], trace.time_to_empty_s[-1], trace.soc_display_pct[-1]) == (0, 0, 0)


def test_a_charge_is_full_at_its_top(bench):
    trace = windowed(bench, 0.5, (10.0, 75.0)).hold(0.5, 2200, 2.0)
    end = np.argmax(trace.soc_pct >= 75)
    assert trace.time_to_full_s[200] == pytest.approx(2.0 * (end - 200), rel=0.05)
    assert (trace.time_to_full_s[-1], trace.soc_display_pct[-1]) == (0, 100)


def test_changing_it_keeps_the_state(bench):
    car = bench()
    before = car.drive(120).estimates[-1]
    battery = Battery(car.model, 1, 1.0, usable_soc_pct=(20.0, 80.0))
    after = Estimator.restored(battery, car.estimator.snapshot(), same_clock=True).restated(before.time_s)
    assert (after.soc_pct, after.soc_sigma_pct) == (before.soc_pct, before.soc_sigma_pct)
    assert after.soc_display_pct == pytest.approx((before.soc_display_pct - 20) / 0.6)
