"""Full and empty events, on made-up samples and simulated cells."""

from dataclasses import replace

import pytest

from bmsd.estimation.inputs.blocks import Block, Blocker, Ticker
from bmsd.estimation.soc.anchors import Anchors


@pytest.fixture
def events(shipped):
    def events(*phases, temperature_c=25.0, period_s=1.0, offset_rate=0.0):
        """The SOC of each event in phases of (seconds, C-rate, volts), for a cell of 3 to 4.2 V."""
        anchors, ticker, blocker = Anchors(shipped("nmc")), Ticker(), Blocker()
        found, mean_rate = [], 0.0
        for seconds, c_rate, cell_v in phases:
            for _ in range(round(seconds / period_s)):
                mean_rate += (c_rate - mean_rate) * period_s / (period_s + 100)
                ticker.add(period_s, c_rate + offset_rate, cell_v)
                if (block := blocker.add(ticker, temperature_c)) and (
                    event := anchors.add(block, offset_rate, mean_rate)
                ):
                    found.append(1 - event.short if event.full else event.short)
        return found

    return events


CHARGE = ((600, 0.5, 4.1), (600, 0.2, 4.2), (600, 0.05, 4.2))
DISCHARGE = ((600, -0.4, 3.3), (120, -0.4, 3.0))


@pytest.mark.parametrize("period_s", [1.0, 60.0])
def test_each_end_fires_once_a_visit(events, period_s):
    assert events(*CHARGE, *DISCHARGE, *CHARGE, *DISCHARGE, period_s=period_s) == pytest.approx([1, 0, 1, 0], abs=0.01)


def test_empty_fires_again_with_a_high_cut_off_on_lfp(shipped):
    anchors = Anchors(replace(shipped("lfp"), min_v=3.1))
    discharge = [(-0.2, 3.2), (-0.2, 3.1), (0.2, 3.4)]
    found = [anchors.add(Block(60, 60, c, c, 0, 0, 0, cell_v, 25), 0, c) for c, cell_v in discharge * 2]
    assert sum(map(bool, found)) == 2


def test_the_learned_offset_is_taken_out_of_the_taper(events):
    assert events(*CHARGE, offset_rate=0.05) == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize(
    "phases",
    [
        pytest.param([(60, -0.5, 4.0), (10, 1.0, 4.2), (30, 0.04, 4.2)] * 10, id="regeneration at the limit"),
        pytest.param([(600, 0.5, 4.1), (600, 0.3, 4.2)], id="a charge that is cut short"),
        pytest.param([(3600, 0.04, 4.1)], id="a trickle below the limit"),
        pytest.param([(300, -0.2, 3.4), (25, -3.0, 2.8)] * 3, id="hard pulses to the cut-off"),
        pytest.param([(600, -2.0, 3.2), (60, -2.0, 2.8)], id="a fast discharge to the cut-off"),
    ],
)
def test_touching_a_limit_is_not_an_event(events, phases):
    assert events(*phases) == []


def test_a_cold_cell_is_neither_full_nor_empty_at_its_limits(events):
    assert events(*CHARGE, *DISCHARGE, temperature_c=0.0) == []


@pytest.mark.parametrize(("c_rate", "wrong_v"), [(-0.1, 2.6), (0.01, 4.3)])
def test_one_wrong_voltage_from_a_slow_logger_is_not_an_event(events, c_rate, wrong_v):
    assert events((900, c_rate, 3.75), (180, c_rate, wrong_v), (900, c_rate, 3.75), period_s=180.0) == []


@pytest.mark.parametrize("name", ["nmc", "lfp"])
def test_a_simulated_full_charge_settles_soc(bench, name):
    rig, c_rate = bench(name, 0.85), 0.5
    for _ in range(1500):  # a charger, which holds the cell at its limit
        trace = rig.hold(c_rate, 2.0, period_s=2.0)
        c_rate = max(min(0.5, rig.cell.most_charge_rate(rig.model.max_v)), 0.004)
    assert trace.soc_pct[-1] > 99
    assert trace.soc_sigma_pct[-1] < 0.7


@pytest.mark.parametrize("name", ["nmc", "lfp"])
def test_reaching_the_cut_off_gently_settles_soc(bench, name):
    rig = bench(name, 0.25)
    rig.hold(-0.2, 600, period_s=10)
    rig.sensor = lambda sample: sample._replace(voltage_v=rig.model.min_v)
    trace = rig.hold(-0.2, 30, period_s=10)
    assert trace.soc_pct[-1] < 2


def test_hard_pulses_on_a_simulated_worn_cell_do_not_read_as_empty(bench):
    rig = bench(soc=0.45, resistance_ratio=3.0)
    rig.drive(600, scale=0.3)
    trace = rig.play(([-0.2] * 100 + [-4.0] * 12) * 3)
    assert trace.voltage_v.min() < rig.model.min_v + 0.05
    assert trace.error_pct.max() < 6
