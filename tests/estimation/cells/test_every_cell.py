"""Simulated packs with known faults. Their cells follow the model's own OCV curve."""

import json
from math import isnan, nan

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.cells.tracker import CellTracker
from bmsd.estimation.cells.window import Point
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import PackReport, Sample

COUNT, V_PER_C, STEP_S = 16, 0.08, 180.0
LOW, SMALL, RESISTIVE, LEAKY = 2, 5, 8, 11
FAULTS = {LOW: ("low_charge",), SMALL: ("low_capacity",), RESISTIVE: ("high_resistance",), LEAKY: ("self_discharge",)}


def cycled(
    model, faulty=True, step_v=0.001, skew_v=0.0, pages=1, spoil=lambda cell_v, n: None, cycles=5, resistive=1.5
):
    """A tracker after some cycles between 97 and 7 %, with five days unseen after each."""
    tracker, random = CellTracker(Battery(model, COUNT, 100.0)), np.random.default_rng(1)
    offset, capacity, resistance = random.normal([[0], [1], [1]], [[0.002], [0.003], [0.02]], (3, COUNT))
    drain, soc, months, n = np.zeros(COUNT), 0.97, 0.0, 0
    if faulty:
        offset[LOW - 1], capacity[SMALL - 1], drain[LEAKY - 1] = -0.07, 0.9, 0.04
        resistance[RESISTIVE - 1] = resistive
    for _ in range(cycles):
        for c_rate in [0.0] * 2 + [-0.2, -0.2, -0.8, -0.8] * 9 + [0.0] * 2 + [0.5] * 36:
            soc, months, n = soc + c_rate * STEP_S / 3600, months + STEP_S / 30 / 86400, n + 1
            socs = 1 + offset - drain * months - (1 - soc) / capacity
            true_v = np.interp(socs, model.circuit.ocv_soc, model.circuit.ocv_v) + V_PER_C * resistance * c_rate
            skew = np.repeat(random.normal(0, skew_v * (c_rate < 0), 4), COUNT // 4)
            cell_v = step_v * np.round((true_v + skew + random.normal(0, 0.0005, COUNT)) / step_v)
            spoil(cell_v, n)
            tracker.end_block(STEP_S, Point(soc, 0.02, soc, 1.0, V_PER_C), 100.0)
            for page in range(pages):
                tracker.add(np.where(np.arange(COUNT) * pages // COUNT == page, cell_v, nan), c_rate, true_v.mean())
        tracker.gap(5 * 86400.0)
        months += 5 / 30
    return tracker


def flags(tracker):
    return {cell.cell: cell.flags for cell in tracker.findings() if cell.flags}


@pytest.mark.parametrize(
    ("name", "trouble"),
    [("nmc", {}), ("nmc", {"skew_v": 0.03, "pages": 4}), ("nmc", {"step_v": 0.02, "cycles": 7}), ("lfp", {})],
)
def test_each_fault_is_told_from_the_others(shipped, name, trouble):
    tracker = cycled(shipped(name), **trouble)
    cells = dict(enumerate(tracker.findings(), 1))
    assert flags(tracker) == FAULTS
    assert cells[LOW].soc_offset_pct == pytest.approx(-7, abs=1.5)
    assert cells[SMALL].capacity_pct == pytest.approx(90, abs=2)
    assert cells[RESISTIVE].resistance_pct == pytest.approx(150, abs=10)
    assert cells[LEAKY].drain_pct_per_month == pytest.approx(4, abs=1.5)


@pytest.mark.parametrize("name", ["nmc", "lfp"])
def test_a_sound_pack_read_badly_has_no_flags(shipped, name):
    assert flags(cycled(shipped(name), faulty=False, step_v=0.02, skew_v=0.03, cycles=3)) == {}


@pytest.mark.parametrize(("first_soc", "soc_error"), [(0.85, 0.07), (0.88, 0.05), (0.7, 0.0), (0.55, -0.06)])
@pytest.mark.parametrize("offset", [-0.08, -0.15])
def test_a_low_cell_on_a_first_drive_is_not_taken_for_a_resistive_one(shipped, first_soc, soc_error, offset):
    model = shipped("lg_hg2")
    tracker, offsets = CellTracker(Battery(model, COUNT, 100.0)), offset * (np.arange(1, COUNT + 1) == LOW)
    for n, c_rate in enumerate([-0.75, -0.2, -0.7, -0.4, -0.1] + [-0.5, -0.4] * 7):
        soc, settling = first_soc - 0.008 * n, 0.7**n
        believed = soc + soc_error * settling
        tracker.end_block(300.0, Point(believed, 0.005 + 0.04 * settling, believed, 1.0, V_PER_C), 100.0)
        cell_v = np.interp(soc + offsets, model.circuit.ocv_soc, model.circuit.ocv_v) + V_PER_C * c_rate
        for rise_v in (0.0, 0.001) * 4:  # which shows that the readings are in steps of 1 mV
            tracker.add(cell_v.round(3) + rise_v, c_rate, cell_v.mean() + rise_v)
        assert flags(tracker) in ({}, {LOW: ("low_charge",)})
    assert tracker.findings()[LOW - 1].soc_offset_pct == pytest.approx(100 * offset, abs=2)


def test_a_cell_of_thrice_the_resistance_is_flagged_for_that_alone(shipped):
    tracker = cycled(shipped("nmc"), resistive=3.0, cycles=1)
    assert flags(tracker)[RESISTIVE] == ("high_resistance",)
    assert tracker.findings()[RESISTIVE - 1].resistance_pct == pytest.approx(300, abs=40)


def test_the_verdict_prices_the_repairs(shipped):
    tracker = cycled(shipped("nmc"), cycles=2)
    # The small cell is empty 10 Ah early, the low one 7 Ah. Balancing cannot make the small one larger.
    cell, found, balancing_ah, replacing_ah = tracker.verdict()
    assert (cell, found, tracker.weakest) == (SMALL, ("low_capacity",), (SMALL, 2))
    assert (balancing_ah, replacing_ah) == pytest.approx((0, 3), abs=1)
    assert tracker.weakness.early_empty == pytest.approx(0.1, abs=0.015)


def loose_wire(cell_v, n):
    cell_v[3:5] += np.array([0.06, -0.06]) * (n > 40) * (-1) ** n


def stuck(cell_v, n):
    cell_v[3] = 3.3


def no_reading(cell_v, n):
    cell_v[3] = 65.535


def stray_junk(cell_v, n):
    cell_v[n % COUNT] = [0.0, np.inf, nan, 4.9, -1.0][n % 5] if n % 7 == 0 else cell_v[n % COUNT]


@pytest.mark.parametrize(("spoil", "cells"), [(loose_wire, [4, 5]), (stuck, [4]), (no_reading, [4]), (stray_junk, [])])
def test_a_bad_wire_is_not_a_bad_cell(shipped, spoil, cells):
    tracker = cycled(shipped("nmc"), faulty=False, spoil=spoil, cycles=2)
    assert flags(tracker) == dict.fromkeys(cells, ("sensor",))
    assert all(isnan(tracker.findings()[n - 1].capacity_pct) for n in cells)
    assert tracker.weakness.early_empty < 0.02


def drive(model, low_soc=0.6):
    cells = [SimulatedCell(model, soc) for soc in (0.7, 0.7, low_soc, 0.7)]
    for n in range(150):
        c_rate = 0.0 if n < 30 else -0.3 - 0.4 * (n // 5 % 2)
        cell_v = np.array([cell.step(c_rate, 10.0) for cell in cells]).round(3)
        yield Sample(10.0 * n, 50 * c_rate, float(cell_v.sum()), 25.0), PackReport(cell_v, np.array([24.0, nan, 26.0]))


def test_the_weakest_cell_sets_energy_and_power(shipped):
    battery = Battery(shipped("nmc"), 4, 50.0)
    told, untold = Estimator(battery), Estimator(battery)
    for sample, report in drive(battery.model):
        weak, plain = told.step(sample, report=report), untold.step(sample)
    assert (weak.weakest_cell, weak.soc_pct) == (3, plain.soc_pct)
    assert weak.energy_wh / plain.energy_wh == pytest.approx(0.85, abs=0.06)
    assert weak.discharge_10s_w < plain.discharge_10s_w
    assert weak.imbalance_v == pytest.approx(np.ptp(report.cell_v), abs=0.005)
    assert told.cells.temperatures_c == pytest.approx([24, nan, 26], nan_ok=True)
    assert (untold.cells.findings(), untold.cells.verdict(), isnan(plain.weakest_cell)) == ([], None, True)


def test_a_run_cut_in_two_equals_the_whole(shipped):
    battery = Battery(shipped("nmc"), 4, 50.0)
    whole, cut = Estimator(battery), Estimator(battery)
    for n, (sample, report) in enumerate(drive(battery.model)):
        if n == 77:
            cut = Estimator.restored(battery, json.loads(json.dumps(cut.snapshot())), same_clock=True)
        whole.step(sample, report=report)
        cut.step(sample, report=report)
    assert json.dumps(cut.snapshot()) == json.dumps(whole.snapshot())
    state = whole.snapshot()
    state["cells"]["filter"]["table"] = ""
    with pytest.raises(ValueError, match="differ in length"):
        Estimator.restored(battery, state, same_clock=True)


def test_cells_past_the_limit_are_left_out(shipped):
    estimator = Estimator(Battery(shipped("nmc"), 4, 50.0))
    estimator.step(Sample(0.0, nan), report=PackReport(np.full(1000, 3.7)))
    assert [(cell.cell, cell.voltage_v) for cell in estimator.cells.findings()] == [(n + 1, 3.7) for n in range(256)]


def test_the_packs_own_figures_are_shown_until_stale_and_never_used(shipped):
    battery = Battery(shipped("nmc"), 4, 50.0)
    told, untold = Estimator(battery), Estimator(battery)
    for n, (sample, _) in enumerate(drive(battery.model)):
        report = PackReport(soc_pct=12.0, soh_pct=55.0) if n < 50 else PackReport(soc_pct=102.3, soh_pct=0.0)
        estimate, plain = told.step(sample, report=report), untold.step(sample)
        if n == 60:
            assert (estimate.pack_soc_pct, estimate.pack_soh_pct) == (12, 55)
    assert (isnan(estimate.pack_soc_pct), estimate.pack_soh_pct) == (True, 55)
    assert (estimate.soc_pct, estimate.soh_pct) == (plain.soc_pct, plain.soh_pct)
