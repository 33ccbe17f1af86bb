"""A generic model learns a cell that is not its own. The cells are simulated, on the circuits of trained models."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.coverage import NextStep
from bmsd.estimation.capacity.tracker import CapacityTracker
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.types import Status

PERIOD_S = 20.0


@pytest.fixture
def pack(bench, shipped):
    def pack(cell, generic, span=0.85, soc=0.6, sensor=lambda sample: sample, resistance_ratio=1.0, **data_sheet):
        rig = bench(cell, soc, sensor=sensor, resistance_ratio=resistance_ratio)
        rig.cell.span, rig.battery = span, Battery(shipped(generic), 1, 1.0, **data_sheet)
        rig.estimator = Estimator(rig.battery)
        return rig

    return pack


def move(rig, to_soc, c_rate=0.4):
    """At a current that varies, then a rest. Returns the rest."""
    way = np.sign(to_soc - rig.cell.soc)
    while way * (to_soc - rig.cell.soc) > 0:
        rig.play(way * c_rate * np.array([1.5, 1.5, 0.5, 0.5]), PERIOD_S)
    return rig.hold(0.0, 900, 60.0)


def fill(rig, limit_v, end_rate=0.015):
    c_rate = 0.4
    while c_rate > end_rate:
        rig.hold(c_rate, 5.0, 5.0)
        c_rate = min(rig.cell.most_charge_rate(limit_v), 0.4)
    return rig.hold(0.0, 900, 60.0)


def reboot(rig, parked_s=8 * 3600):
    rig.unseen(0.0, parked_s)
    rig.estimator = Estimator.restored(rig.battery, json.loads(json.dumps(rig.estimator.snapshot())), same_clock=False)


def drawn_error_pct(rig, trace):
    """Of the charge drawn since full, which does not depend on the guess at the rest of the curve."""
    return np.abs((100 - trace.soc_pct) * trace.capacity_ah - (100 - trace.true_pct) * rig.cell.span)


@pytest.mark.parametrize("generic", ["nmc", "nca"])
@pytest.mark.parametrize("voltage_gain", [0.995, 1.005])
def test_after_a_few_cycles_the_voltage_alone_finds_soc(pack, generic, voltage_gain):
    rig = pack("lg_hg2", generic, sensor=lambda x: x._replace(voltage_v=voltage_gain * x.voltage_v))
    untaught = drawn_error_pct(rig, move(rig, 0.55))[-1]
    for _ in range(3):
        fill(rig, 4.2)
        move(rig, 0.35)
    rig.unseen(0.02, 8 * 3600)
    taught = drawn_error_pct(rig, move(rig, rig.cell.soc - 0.05))[-1]
    assert taught < min(1.5, untaught)


def test_short_trips_teach_capacity_though_no_charge_is_seen_and_power_goes_with_the_ignition(pack):
    rig = pack("lg_hg2", "nmc", span=0.7, soc=0.95)
    for _ in range(2):
        while rig.cell.soc > 0.15:
            rig.hold(0.0, 20, 10.0)
            rig.hold(-0.6, 300, 10.0)
            rig.hold(0.0, 20, 10.0)
            reboot(rig)
        rig.unseen((0.95 - rig.cell.soc) * 0.7 / 8, 8 * 3600)
    trace = rig.hold(0.0, 60, 10.0)
    assert trace.capacity_ah[-1] == pytest.approx(0.7, rel=0.07)


def test_shallow_use_leaves_health_assumed_and_one_deep_run_measures_it(pack):
    rig = pack("lg_hg2", "nmc", span=0.8)
    assert not rig.hold(0.0, 60).soh_measured[-1]
    for _ in range(4):
        fill(rig, 4.2)
        shallow = move(rig, 0.6)
    assert (shallow.soh_measured[-1], rig.estimator.capacity.next_step) == (0, NextStep.DEEP_DISCHARGE)
    assert shallow.capacity_ah[-1] == pytest.approx(0.8, abs=2 * shallow.capacity_sigma_ah[-1])
    assert shallow.covered[-1]
    move(rig, 0.08)
    deep = fill(rig, 4.2)
    assert (deep.soh_measured[-1], rig.estimator.capacity.next_step) == (1, NextStep.NONE)
    assert deep.capacity_ah[-1] == pytest.approx(0.8, rel=0.05)


@pytest.mark.parametrize("full_v", [3.45, 3.6])
def test_lfp_holds_on_its_plateau_for_weeks_through_restarts(pack, full_v):
    rig = pack("a123_lfp", "lfp", span=0.9, sensor=lambda x: x._replace(current_a=x.current_a + 0.001))
    assert fill(rig, full_v).soc_pct[-1] > 97
    for day in range(20):
        trace = move(rig, 0.65 if day % 2 else 0.4, 0.5)
        reboot(rig)
    assert drawn_error_pct(rig, trace)[-1] < 5
    assert trace.covered[-1]


def test_soc_of_lfp_rises_all_through_a_fast_charge(pack):
    rig = pack("a123_lfp", "lfp", soc=0.9)
    fill(rig, 3.6)
    move(rig, 0.05)
    trace = rig.hold(1.0, 2400, 10.0)
    assert (np.diff(trace.soc_pct[::12]) > 0).all()


def test_the_error_of_the_model_goes_into_neither_the_count_nor_the_offset(pack):
    rig = pack("lg_hg2", "lco")  # quite the wrong curve
    fill(rig, 4.2)
    start = drawn_error_pct(rig, rig.hold(0.0, 60, 60.0))[-1]
    trace = move(rig, 0.4)
    assert drawn_error_pct(rig, trace)[-1] < start + 1
    assert abs(trace.current_offset_a[-1]) < 0.005
    assert trace.status[-1] == Status.OK


def test_a_drain_while_parked_is_learned(pack):
    rig = pack("lg_hg2", "nca", soc=0.9)
    for _ in range(20):
        move(rig, rig.cell.soc - 0.02)
        rig.unseen(-0.01 / 24, 86400)
    trace = rig.hold(0.0, 600, 60.0)
    assert trace.capacity_ah[-1] == pytest.approx(0.85, abs=2 * trace.capacity_sigma_ah[-1])


def test_the_data_sheet_moves_both_ends(pack):
    capacities_ah = {}
    for name, data_sheet in {"usual": {}, "empty": {"empty_v": 3.35}, "full": {"full_v": 4.1}}.items():
        rig = pack("lg_hg2", "nmc", soc=0.9, **data_sheet)
        for _ in range(2):
            fill(rig, rig.battery.cell.max_v)
            capacities_ah[name] = move(rig, 0.05).capacity_ah[-1]
    assert capacities_ah["empty"] < capacities_ah["usual"] - 0.04
    assert capacities_ah["full"] < capacities_ah["usual"] - 0.04


def test_a_high_cut_off_is_not_met_early(pack):
    rig = pack("lg_hg2", "nmc", span=1.0, soc=0.9, empty_v=3.4)
    for _ in range(2):
        fill(rig, 4.2)
        full_soc = rig.cell.soc
        while rig.hold(-0.5, 20.0, 20.0).voltage_v[-1] > 3.4:
            pass
    assert rig.estimator.capacity.soh == pytest.approx(full_soc - rig.cell.soc, rel=0.02)


def test_a_changed_data_sheet_acts_at_once_on_a_stored_state(pack, shipped):
    rig = pack("lg_hg2", "nmc", full_v=4.1)
    move(rig, 0.3)
    again = Estimator.restored(Battery(shipped("nmc"), 1, 1.0), rig.estimator.snapshot(), same_clock=True)
    assert again.filter.full_soc == 1
    assert again.capacity.soh > rig.estimator.capacity.soh + 0.04


def test_a_larger_pack_in_place_of_the_old_is_found_in_a_few_cycles(pack):
    rig = pack("lg_hg2", "nmc", span=0.7)
    for span, cycles in ((0.7, 3), (1.0, 4)):
        rig.cell.span = span
        reboot(rig)
        for _ in range(cycles):
            fill(rig, 4.2)
            trace = move(rig, 0.08)
    assert trace.capacity_ah[-1] == pytest.approx(1.0, rel=0.05)


def test_a_clock_that_is_set_late_does_not_take_the_drain_again(pack):
    rig = pack("lg_hg2", "nmc", soc=0.95)
    for _ in range(8):
        move(rig, rig.cell.soc - 0.01)
        rig.unseen(-0.01 / 24, 86400)
    rig.hold(0.0, 60, 10.0)
    rig.unseen(-0.01 / 24, 30 * 86400)
    reboot(rig, 0.0)
    before = rig.hold(0.0, 120, 10.0)
    rig.estimator.was_off(30 * 86400)
    assert rig.hold(0.0, 10, 10.0).soc_pct[-1] == pytest.approx(before.soc_pct[-1], abs=2)


def test_a_trained_model_does_not_take_its_own_cell_for_measured(bench):
    rig = bench("a123_lfp", 0.9)
    rig.cell.span = 0.8
    for _ in range(3):
        fill(rig, 3.6)
        trace = move(rig, 0.72)
    assert not trace.soh_measured[-1]
    assert trace.capacity_ah[-1] == pytest.approx(0.8, abs=3 * trace.capacity_sigma_ah[-1])


def test_a_charger_that_always_stops_early_comes_to_read_full(pack):
    rig = pack("nasa_rw", "lco")
    fill(rig, 4.2)
    ends_pct = []
    for _ in range(6):
        move(rig, 0.6)
        ends_pct.append(fill(rig, 4.2, end_rate=0.12).soc_pct[-1])
    assert ends_pct[0] < 99 < ends_pct[-1]


def test_an_inferred_fade_does_not_confirm_itself_by_making_shallow_cycles_look_deep(shipped):
    tracker, seen = (
        CapacityTracker(shipped("lco")),
        Observation(Block(10, 1, -1, -1, 0, 0, 0, 3.5, 25), 0, -1, 0.3, 0.1, 1, 0.3, 0.1),
    )
    for soh, sigma in ((0.95, 0.015), (0.6, 0.045)):
        tracker.follow_curve(soh, sigma, 1.0)
        tracker.add(seen, 0.1)
    tracker.follow_curve(0.6, 0.045, 1.0)
    assert tracker.sigma > 0.2


def test_a_faster_test_finds_less_capacity(shipped):
    def empty_soc(c_rate):
        return Estimator(Battery(shipped("nmc"), 1, 1.0, test_c_rate=c_rate)).filter.empty_soc

    assert empty_soc(3.0) > empty_soc(0.2) + 0.03


def test_a_damaged_filter_is_refused(shipped):
    battery = Battery(shipped("nmc"), 1, 1.0)
    state = Estimator(battery).snapshot()
    state["filter"]["rivals"] = state["filter"]["rivals"][:-16]
    with pytest.raises(ValueError, match="size"):
        Estimator.restored(battery, state, same_clock=True)


def test_a_model_with_no_library_still_learns(pack, shipped):
    rig = pack("lg_hg2", "nmc", span=0.8)
    model = shipped("nmc")
    rig.estimator = Estimator(Battery(replace(model, circuit=replace(model.circuit, library=None)), 1, 1.0))
    fill(rig, 4.2)
    assert move(rig, 0.04).capacity_ah[-1] == pytest.approx(0.8, rel=0.05)


def test_a_cell_of_far_higher_resistance_is_not_surely_taken_for_a_small_one(pack):
    rig = pack("lg_hg2", "nmc", span=0.9, soc=0.9, resistance_ratio=5.0)
    for _ in range(4):
        fill(rig, 4.2)
        trace = move(rig, 0.45, c_rate=1.2)
    assert drawn_error_pct(rig, trace).max() < 1
    assert trace.capacity_ah[-1] == pytest.approx(0.9, abs=2 * trace.capacity_sigma_ah[-1])
