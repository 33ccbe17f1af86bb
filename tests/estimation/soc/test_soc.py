"""SOC on simulated drives."""

from math import nan

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Status
from bmsd.io.models.store import shipped_models


@pytest.mark.parametrize("soc", [0.95, 0.6])
@pytest.mark.parametrize("name", shipped_models())
def test_boots_mid_drive_with_no_stored_state(bench, name, soc):
    rig = bench(name, soc)
    rig.drive_unseen(600)
    trace = rig.drive(1200)
    assert np.isfinite(trace.soc_pct).all()
    assert (trace.status == Status.OK).all()
    assert trace.covered.mean() > 0.9
    if rig.model.chemistry not in ("lfp", "lco"):  # whose voltage says little on their plateaus
        assert trace.error_pct[-300:].max() < (4 if rig.model.networks else 6)
    assert trace.soc_sigma_pct[-1] < trace.soc_sigma_pct[0]


@pytest.mark.parametrize(
    ("period_s", "seconds"), [(0.01, 300), (0.1, 900), (1, 3600), (10, 3600), (60, 3600), (300, 3600)]
)
def test_works_at_any_sample_period(bench, period_s, seconds):
    trace = bench(soc=0.9).drive(seconds, period_s)
    assert trace.error_pct[-1] < 4
    assert trace.covered[-1]
    assert abs(trace.current_offset_a[-1]) < 0.05
    assert trace.net_ah[-1] == pytest.approx(trace.current_a[1:].sum() * period_s / 3600)
    assert trace.status[-1] == Status.OK


@pytest.mark.parametrize("name", ["lg_hg2", "nmc"])
@pytest.mark.parametrize("unseen_rate", [-0.3, 0.3])
def test_a_gap_widens_sigma_and_the_estimate_finds_itself_again(bench, name, unseen_rate):
    rig = bench(name, 0.75)
    if not rig.model.networks:  # until it has seen its curve, that is most of a generic model's sigma
        rig = bench(name, 1.0)
        for c_rate in (0.0, -0.95, 0.0, 0.7):
            rig.hold(c_rate, 3600, 30.0)
    before = rig.drive(1200)
    rig.unseen(unseen_rate, 3600)
    after = rig.drive(600)
    assert after.soc_sigma_pct[0] > 1.2 * before.soc_sigma_pct[-1]
    assert after.net_ah[0] == before.net_ah[-1]
    assert after.error_pct[-100:].max() < 4
    assert after.covered[-300:].all()


def test_a_night_parked_loses_nothing(bench):
    rig = bench()
    rig.drive(1200)
    rig.unseen(0.0, 12 * 3600)
    trace = rig.drive(300)
    assert trace.covered.all()
    assert trace.error_pct[-100:].max() < 3


def test_samples_without_current_are_a_gap(bench):
    rig = bench(soc=0.9)
    before = rig.drive(600)
    rig.sensor = lambda sample: sample._replace(current_a=nan)
    during = rig.drive(1200)
    rig.sensor = lambda sample: sample
    assert (during.status == Status.DEGRADED).all()
    assert (during.net_ah == before.net_ah[-1]).all()
    assert during.covered[-1]
    assert rig.drive(600).error_pct[-1] < 3


@pytest.mark.parametrize("name", ["lg_hg2", "nca"])
@pytest.mark.parametrize("offset_rate", [-0.05, 0.0, 0.05])
def test_the_sensors_offset_is_learned(bench, name, offset_rate):
    rig = bench(name, 0.95, sensor=lambda sample: sample._replace(current_a=sample.current_a + offset_rate))
    rig.drive(4000)
    parked = rig.hold(0.0, 4 * 3600, period_s=30)
    assert parked.current_offset_a[-1] == pytest.approx(offset_rate, abs=0.015)
    # A plain count would be over 25 points out. A generic model also takes this new cell for a worn one.
    assert parked.error_pct[-1] < (6 if rig.model.generic_networks else 4)


def test_a_count_that_is_wrong_gives_way_to_the_voltage(bench):
    rig = bench(soc=0.9)
    rig.drive(1200)
    rig.cell.soc -= 0.3
    assert rig.drive(1200).error_pct[-1] < 5


@pytest.mark.parametrize("temperature_c", [10.0, 25.0])
def test_works_without_temperature(bench, temperature_c):
    rig = bench(soc=0.8, temperature_c=temperature_c, sensor=lambda sample: sample._replace(temperature_c=nan))
    trace = rig.drive(1800)
    assert np.isnan(trace.temperature_c).all()
    assert trace.error_pct[-1] < 4
    assert trace.status[-1] == Status.OK


def test_a_temperature_holds_for_a_while_but_not_for_ever(bench):
    rig = bench()
    rig.hold(0.0, 10)
    rig.sensor = lambda sample: sample._replace(temperature_c=nan)
    trace = rig.hold(0.0, 7200, period_s=10)
    assert (trace.temperature_c[:30] == 25).all()
    assert np.isnan(trace.temperature_c[-1])


def test_says_nothing_of_soc_before_the_first_voltage(bench):
    rig = bench(sensor=lambda sample: sample._replace(voltage_v=nan))
    blind = rig.drive(300)
    rig.sensor = lambda sample: sample
    assert np.isnan(blind.soc_pct).all()
    assert (blind.status == Status.STARTING).all()
    assert rig.drive(300).error_pct[-1] < 4


@pytest.mark.parametrize(("voltage_v", "status"), [(nan, Status.DEGRADED), (0.0, Status.FAULT), (400.0, Status.FAULT)])
def test_keeps_counting_when_the_voltage_is_lost(bench, voltage_v, status):
    rig = bench(soc=0.9)
    rig.drive(900)
    rig.sensor = lambda sample: sample._replace(voltage_v=voltage_v)
    blind = rig.drive(1200)
    rig.sensor = lambda sample: sample
    assert blind.status[-1] == status
    assert np.isnan(blind.voltage_v[-1])
    assert blind.error_pct.max() < 3
    after = rig.drive(300)
    assert after.status[-1] == Status.OK
    assert after.error_pct.max() < 3


def test_sigma_grows_while_the_voltage_is_lost(bench):
    rig = bench(soc=0.9)
    before = rig.drive(900)
    rig.sensor = lambda sample: sample._replace(voltage_v=nan)
    assert rig.drive(2400).soc_sigma_pct[-1] > 1.1 * before.soc_sigma_pct[-1]


def test_voltage_may_come_far_less_often_than_current(bench):
    rig = bench(sensor=lambda sample: sample if sample.time_s % 20 == 1 else sample._replace(voltage_v=nan))
    assert rig.drive(1800).error_pct[-600:].max() < 3


def test_the_same_samples_give_the_same_estimates(bench):
    first, second = (bench().drive(600).estimates for _ in range(2))
    assert repr(first) == repr(second)


def test_a_pack_is_estimated_as_its_cell(bench):
    rig = bench()
    cell = rig.drive(600)
    step = Estimator(Battery(rig.model, series=96, nominal_ah=66.0)).step
    *_, pack = (step(s._replace(current_a=66 * s.current_a, voltage_v=96 * s.voltage_v)) for s in cell.samples)
    same = {"soc_pct": 1, "soc_sigma_pct": 1, "soc_display_pct": 1, "soh_pct": 1, "r0_ratio": 1}
    for name, factor in {**same, "net_ah": 66, "capacity_ah": 66, "current_offset_a": 66, "r0_ohm": 96 / 66}.items():
        assert getattr(pack, name) == pytest.approx(factor * getattr(cell, name)[-1], rel=1e-3, abs=1e-4), name
