"""Packs that stand for days, simulated, and read by a generic model of another cell."""

from pathlib import Path

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.contactors import Contactors
from bmsd.estimation.soc.display import FAR_PCT, DisplaySoc
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model


def filled(bench, cell, generic):
    rig = bench(cell, 0.9)
    rig.estimator = Estimator(Battery(load_model(generic, Path()), 1, 1.0))
    while rig.cell.soc < 0.995:
        rig.hold(0.04 if rig.cell.soc > 0.97 else 0.2, 120, period_s=120)
    rig.hold(-0.2, 1800, period_s=120)
    return rig


@pytest.mark.parametrize(("cell", "generic"), [("a123_lfp", "lfp"), ("lg_hg2", "nmc"), ("lg_hg2", "lg_hg2")])
def test_a_load_that_the_sensor_reads_as_zero_is_found(bench, cell, generic):
    rig = filled(bench, cell, generic)
    rig.sensor = lambda sample: sample._replace(current_a=0.0)
    stood = rig.hold(-0.12 / 24, 5 * 86400, period_s=600)
    assert stood.true_pct[-1] < 32
    assert stood.error_pct[-1] < 10  # the count alone would be 60 points out
    assert stood.covered.mean() > 0.95
    assert abs(stood.soc_display_pct[-1] - stood.soc_pct[-1]) < FAR_PCT + 0.5
    assert set(stood.status) == {"ok"}


@pytest.mark.parametrize("offset_rate", [-0.001, 0.0, 0.004])
def test_a_pack_that_only_stands_keeps_its_soc(bench, offset_rate):
    rig = filled(bench, "a123_lfp", "lfp")
    rig.sensor = lambda sample: sample._replace(current_a=offset_rate)
    stood = rig.hold(0.0, 6 * 86400, period_s=900)
    assert abs(stood.soc_pct[-1] - stood.soc_pct[0]) < 3
    assert stood.soc_sigma_pct[-1] < 10  # the upper plateau could hide a drain of about that much


def test_a_restart_in_mid_drive_costs_lfp_little(bench):
    rig = filled(bench, "a123_lfp", "lfp")
    rig.drive(600)
    before = rig.hold(-1.0, 60)
    rig.estimator = Estimator.restored(Battery(load_model("lfp", Path()), 1, 1.0), rig.estimator.snapshot(), False)
    after = rig.drive(600)
    assert after.error_pct[-1] < before.error_pct[-1] + 3


def test_only_a_gap_of_unknown_length_is_taken_for_a_restart(bench):
    rig = filled(bench, "a123_lfp", "lfp")
    rig.hold(-0.5, 600, period_s=10)
    battery, state = Battery(load_model("lfp", Path()), 1, 1.0), rig.estimator.snapshot()

    cell_v = state["voltage_v"]

    def after(gap_s, same_clock=True, cut=False):
        estimator = Estimator.restored(battery, state, same_clock)
        if cut:
            estimator = Estimator.restored(battery, estimator.snapshot(), True)
        start_s = state["timeline"]["time_s"] + gap_s
        *_, last = (estimator.step(Sample(start_s + 10.0 * n, -0.5, cell_v, 25.0)) for n in range(6))
        return last.soc_pct, last.soc_sigma_pct

    hour, restart = after(3600.0), after(0.0, same_clock=False)
    assert hour == pytest.approx(after(3610.0), abs=0.1)
    assert restart[0] > hour[0] + 3
    assert after(0.0, same_clock=False, cut=True) == pytest.approx(restart, abs=0.1)
    assert after(1e9) == pytest.approx(restart, abs=0.1)  # the clock was set


def test_a_slow_fall_is_the_pack_s_own_and_a_fast_one_is_not():
    contactors = Contactors()
    contactors.lowest_ocv_v = 4.0
    assert not any(contactors.open(0.0, cell_v, 600.0) for cell_v in np.linspace(4.1, 3.6, 300))
    assert contactors.open(0.0, 3.4, 600.0)


@pytest.mark.parametrize("counted_pct", [-0.01, 0.0, 0.01])
@pytest.mark.parametrize("soc_pct", [12.0, 100.0])
def test_the_gauge_never_stays_far_from_the_estimate_whatever_the_current(soc_pct, counted_pct):
    display = DisplaySoc()
    display.follow(60.0, 0.0, 0.0, settled=True)
    shown = [display.follow(soc_pct, 1.0, counted_pct, settled=True) for _ in range(1800)]
    assert abs(shown[-1] - soc_pct) < FAR_PCT + 0.2
    assert np.abs(np.diff(shown)).max() < 0.25
