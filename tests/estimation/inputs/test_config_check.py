"""Simulated cells under a config that is wrong, and under one that is right but hard to believe."""

import re
from itertools import islice
from math import nan

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.inputs.config_check import ConfigCheck
from bmsd.estimation.stored import from_data, to_data
from bmsd.estimation.types import Sample, Status
from bmsd.runtime.simulation import driving_rate

STEP_S, PACK_AH = 60.0, 100.0
CYCLE = [(0.0, 1), (-0.2, 4), (0.0, 1), (0.4, 2), (0.0, 1)]  # C-rate and hours, from 95 % down to 15 % and back


@pytest.fixture
def use(shipped):
    """Gives (C-rate, cell voltage) for each step."""

    def use(model, plan=CYCLE, soc=0.95, **cell):
        cell = SimulatedCell(shipped(model), soc, **{"temperature_c": 25.0} | cell)
        return [(c_rate, cell.step(c_rate, STEP_S)) for c_rate, hours in plan for _ in range(round(60 * hours))]

    return use


@pytest.fixture
def judge(shipped):
    """The pack has 100 Ah and `cells` in series. The config may say otherwise."""

    def judge(model, rows, cells=16, series=None, nominal_ah=PACK_AH, sensor=float, check=None, step_s=STEP_S):
        battery = Battery(shipped(model), series or cells, nominal_ah)
        check = check or ConfigCheck(battery)
        for c_rate, cell_v in rows:
            check.add(step_s, sensor(c_rate) * PACK_AH / nominal_ah, cell_v * cells / battery.series, nan)
        return check

    return judge


@pytest.mark.parametrize(("model", "cells", "series"), [("lfp", 16, 15), ("lfp", 15, 16), ("nmc", 14, 13)])
def test_a_count_that_is_one_out_is_named_with_the_true_one(use, judge, model, cells, series):
    problem = judge(model, use(model), cells, series).problem
    assert problem.startswith(plausibility.WRONG_SERIES)
    assert f"likely {cells}." in problem


@pytest.mark.parametrize("model", ["lfp", "nmc"])
@pytest.mark.parametrize("nominal_ah", [25, 50, 400, 100_000])
def test_a_wrong_nameplate_is_named_with_the_true_capacity(use, judge, model, nominal_ah):
    plan = [(0.0, 1), (-0.2, 4.5), (0.0, 1), (0.45, 2), (0.0, 1)]
    problem = judge(model, use(model, plan, soc=0.995), nominal_ah=nominal_ah).problem
    assert problem.startswith(plausibility.WRONG_NAMEPLATE)
    assert float(re.search(r"about (\d+) Ah", problem)[1]) == pytest.approx(PACK_AH, rel=0.2)


def test_a_stack_in_shallow_use_is_named_once_its_capacity_has_been_learned(judge):
    check, said = judge("lfp", [], nominal_ah=50), []
    for soh, sigma in [(1.15, 0.01), (1.8, 0.2), (1.8, 0.05), (1.8, 0.2), (1.1, 0.05)]:
        check.follow_capacity(soh, sigma)
        said.append("about 90 Ah, not 50" in judge("lfp", [(0.0, 3.3)], nominal_ah=50, check=check).problem)
    assert said == [False, False, True, True, False]


@pytest.mark.parametrize("model", ["lfp", "nmc"])
@pytest.mark.parametrize("way", [1, -1])
def test_an_unsigned_current_is_named_until_it_has_a_sign(use, judge, model, way):
    check = judge(model, use(model), sensor=lambda c_rate: way * abs(c_rate))
    assert check.problem.startswith(plausibility.UNSIGNED)
    check.gap()
    assert judge(model, [(-way * 0.2, 3.3)], check=check).problem == ""


@pytest.mark.parametrize(("model", "load"), [("nca", 1.0), ("nca", 0.0), ("lfp", 1.0)])
def test_a_huge_charge_that_does_not_raise_the_voltage_is_an_offset(shipped, judge, model, load):
    cell = SimulatedCell(shipped(model), 0.6, 25.0)
    rows = [(load * c_rate, cell.step(load * c_rate, 1.0)) for c_rate in islice(driving_rate(1.0, 1), 600)]
    problem = judge(model, rows, sensor=lambda c_rate: c_rate + 4.5, step_s=1.0).problem
    assert problem.startswith(plausibility.CURRENT_OFFSET)
    assert "firmware" in problem


@pytest.mark.parametrize("model", ["lfp", "nmc"])
@pytest.mark.parametrize(
    ("cell", "config"),
    [
        ({}, {"nominal_ah": 88}),
        ({"resistance_ratio": 2.5}, {"nominal_ah": 220}),
        ({"temperature_c": -15.0}, {}),
        ({}, {"sensor": lambda c_rate: c_rate + 0.03}),
        ({}, {"sensor": lambda c_rate: c_rate - 0.03}),
        ({"plan": [(4.0, 0.1), (2.5, 0.1), (1.0, 0.2)], "soc": 0.1}, {}),
        ({"plan": [(0.0, 100)], "soc": 0.5}, {"sensor": lambda _: 0.04}),
        ({"plan": [(-0.02, 40)]}, {"sensor": lambda _: -0.001}),
    ],
    ids=["generous", "worn", "cold", "reads high", "reads low", "stepped fast charge", "idle offset", "unseen drain"],
)
def test_a_right_config_is_never_blamed(use, judge, model, cell, config):
    check = judge(model, [], **config)
    assert not any(judge(model, [row], check=check, **config).problem for row in use(model, **cell))


@pytest.mark.parametrize(
    "rows",
    [
        [(0.0, 3.55)] * 3 + [(-0.12, 3.46), (-0.02, 3.33), (0.0, 3.325)],
        [(0.0, 2.95)] * 3 + [(0.25, 3.05), (0.02, 3.26), (0.0, 3.25)],
    ],
    ids=["leaving full", "leaving empty"],
)
def test_an_hourly_mean_that_mixes_an_end_with_use_does_not_blame_the_series(judge, rows):
    assert judge("lfp", rows, step_s=3600.0).problem == ""


def test_hourly_means_still_show_a_wrong_series(judge):
    rows = [(0.0, 3.33), (0.0, 3.33), (-0.12, 3.29), (-0.12, 3.28)]
    assert "likely 16." in judge("lfp", rows, series=15, step_s=3600.0).problem


def test_a_pack_that_wears_out_under_bmsds_eyes_keeps_its_nameplate(use, judge):
    rows, worn = use("nmc"), {"sensor": lambda c_rate: c_rate / 5}
    assert "worn out" in judge("nmc", rows, **worn).problem
    assert judge("nmc", rows, check=judge("nmc", rows), **worn).problem == ""


def test_a_mended_scale_is_believed_in_time(use, judge):
    rows = use("nmc")
    check = judge("nmc", rows, sensor=lambda c_rate: 3 * c_rate)
    assert judge("nmc", rows, check=check).problem.startswith(plausibility.WRONG_NAMEPLATE)
    assert judge("nmc", rows * 20, check=check).problem == ""


def test_it_carries_on_from_its_stored_form(use, judge):
    rows = use("lfp")
    half = from_data(judge("lfp", [], nominal_ah=25), to_data(judge("lfp", rows[:200], nominal_ah=25)))
    whole = judge("lfp", rows, nominal_ah=25)
    np.testing.assert_equal(to_data(judge("lfp", rows[200:], nominal_ah=25, check=half)), to_data(whole))


@pytest.mark.parametrize(
    ("voltage_v", "words"),
    [(235.0, "deeply discharged, which is a fault of the pack"), (36.0, "by 10,"), (500.0, "series is near 128")],
)
def test_a_voltage_that_does_not_fit_is_a_fault_with_its_likely_cause(shipped, voltage_v, words):
    estimator = Estimator(Battery(shipped("lmo"), 96, 66.0))
    estimates = [estimator.step(Sample(2.0 * n, 0.0, voltage_v)) for n in range(20)]
    assert estimates[-1].status is Status.FAULT
    assert words in estimator.problem
    assert (estimator.step(Sample(40.0, 0.0, 300.0)).status, estimator.contradiction) == (Status.OK, "")


@pytest.mark.parametrize(
    ("fitted", "current_a", "voltage_v", "contradicts"),
    [(True, 0.0, 35.0, False), (False, 0.0, 35.0, True), (True, -20.0, 35.0, True), (True, 0.0, 500.0, True)],
    ids=["open contactors", "never fitted", "low under load", "high at rest"],
)
def test_open_contactors_do_not_discredit_the_record(shipped, fitted, current_a, voltage_v, contradicts):
    estimator = Estimator(battery := Battery(shipped("lmo"), 96, 66.0))
    if fitted:
        estimator.step(Sample(0.0, -20.0, 380.0))
    estimator = Estimator.restored(battery, estimator.snapshot(), False)
    for n in range(20):
        estimator.step(Sample(2.0 * n, current_a, voltage_v))
    assert estimator.problem.startswith(f"{plausibility.WRONG_VOLTAGE}. ")
    stored = Estimator.restored(battery, estimator.snapshot(), True)
    assert stored.contradiction == (estimator.problem if contradicts else "")
