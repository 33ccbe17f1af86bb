"""What a real installation does to the inputs, on simulated cells."""

from math import exp

import numpy as np
import pytest

from bmsd.estimation.inputs import plausibility
from bmsd.estimation.types import Sample, Status


def play(rig, c_rate, cells_v, period_s=10.0):
    """Voltages that the simulated cell would not give."""
    estimates = []
    for cell_v in cells_v:
        rig.time_s += period_s
        estimates.append(rig.estimator.step(Sample(rig.time_s, c_rate, cell_v, 25.0)))
    return estimates


def test_unplugging_a_fast_charge_is_not_a_full_charge(bench):
    rig = bench("nmc", 0.8)
    rig.hold(0.5, 600)
    play(rig, 0.4, [4.195] * 30)
    assert min(estimate.soc_sigma_pct for estimate in play(rig, 0.0, [4.19] * 60)) > 1


@pytest.mark.parametrize("tau_s", [20, 120, 600])
def test_a_capacitor_that_drains_behind_open_contactors_is_not_the_pack(bench, tau_s):
    rig = bench("nmc", 0.7)
    rig.drive(600)
    before = rig.hold(0.0, 60)
    estimates = play(rig, 0.0, [before.voltage_v[-1] * exp(-second / tau_s) for second in range(900)], 1.0)
    assert estimates[-1].soc_pct == pytest.approx(before.soc_pct[-1], abs=2)
    assert estimates[-1].status == Status.DEGRADED
    after = rig.drive(120)
    assert after.error_pct[-1] < before.error_pct[-1] + 1
    assert after.status[-1] == Status.OK


def test_a_full_lfp_pack_keeps_its_charge_while_it_stands(bench):
    rig = bench("lfp", 0.9)
    rig.hold(0.2, 1500)
    full_pct = play(rig, 0.03, [3.6] * 30)[-1].soc_pct
    settling_v = 3.35 + 0.25 * np.exp(-np.arange(3 * 1440) / 60)
    assert full_pct > 99
    assert play(rig, 0.0, settling_v.tolist(), 60.0)[-1].soc_pct > 95


def test_a_drain_too_small_to_read_is_still_followed(bench):
    rig = bench("nmc", 0.8, sensor=lambda sample: sample._replace(current_a=0.0))
    trace = rig.hold(-0.001, 10 * 86400, 300.0)
    assert trace.true_pct[-1] < 57
    assert trace.error_pct[-1] < 0.4 * (80 - trace.true_pct[-1])


def test_a_reversed_current_is_a_fault_that_names_itself(bench):
    rig = bench("nmc", sensor=lambda sample: sample._replace(current_a=-sample.current_a))
    assert rig.drive(300).status[-1] == Status.FAULT
    assert rig.estimator.problem == plausibility.WRONG_SIGN


def test_a_voltage_that_ignores_the_current_is_not_ok(bench):
    rig = bench("nmc")
    assert play(rig, -0.4, [4.0] * 720)[-1].status == Status.DEGRADED
    assert rig.estimator.problem == plausibility.WRONG_COUNT


@pytest.mark.parametrize(
    ("frozen", "problem"),
    [({"current_a": -0.5}, plausibility.STUCK_CURRENT), ({"voltage_v": 3.9}, plausibility.STUCK_VOLTAGE)],
)
def test_a_stuck_sensor_is_a_fault_until_it_moves_again(bench, frozen, problem):
    rig = bench("nmc", 0.9)
    rig.drive(300)
    rig.sensor = lambda sample: sample._replace(**frozen)
    during = rig.drive(900)
    assert (during.status[300:] == Status.FAULT).all()
    assert rig.estimator.problem == problem
    assert np.isnan(getattr(during, *frozen)[-1])
    assert during.covered[-1]
    rig.sensor = lambda sample: sample
    after = rig.drive(600)
    assert after.status[-1] == Status.OK
    assert after.error_pct[-1] < 5


def test_a_charger_that_holds_current_and_then_voltage_is_not_a_stuck_sensor(bench):
    rig = bench("nmc", 0.2)
    assert (rig.hold(0.8, 3200).status == Status.OK).all()
    assert all(play(rig, c_rate, [4.2])[0].status == Status.OK for c_rate in np.geomspace(0.8, 0.02, 200).tolist())
