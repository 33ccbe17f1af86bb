"""Energy, time and power left, held against what a simulated cell then does."""

import json
from math import inf, isnan, nan

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import ADVICE_FIELDS, Cells, Sample, Status
from bmsd.runtime.cadence import Cadence

POWERS = [name for name in ADVICE_FIELDS if name.endswith("_w")]


def known(estimate):
    return {name for name in ADVICE_FIELDS if not isnan(getattr(estimate, name))}


def with_cells(rig, samples, cells):
    estimator = Estimator(Battery(rig.model, 1, 1.0))
    return [estimator.step(sample, cells(sample)) for sample in samples][-1], estimator


@pytest.mark.parametrize("seconds", [2, 10, 30])
@pytest.mark.parametrize(("way", "sign"), [("discharge", -1), ("charge", 1)])
@pytest.mark.parametrize("ratio", [1.0, 1.6])
def test_the_advised_power_takes_the_cell_to_its_limit(bench, seconds, way, sign, ratio):
    rig = bench("nmc", 0.7, resistance_ratio=ratio)
    rig.drive(600)
    power_w = getattr(rig.hold(-0.5, 60).estimates[-1], f"{way}_{seconds}s_w")
    limit_v, before_v = rig.model.max_v if sign > 0 else rig.model.min_v, rig.cell.step(-0.5, 0.0)
    assert rig.cell.step(sign * power_w / limit_v, seconds) == pytest.approx(
        limit_v, abs=0.15 * abs(limit_v - before_v)
    )


def test_power_falls_with_length_cold_and_polarisation_and_at_the_ends(bench):
    def after(c_rate=0.0, soc=0.5, **options):
        return bench(soc=soc - c_rate / 30, **options).hold(c_rate, 110).estimates[-1]

    usual = after()
    assert usual.discharge_2s_w > usual.discharge_10s_w > usual.discharge_30s_w > 0
    assert usual.charge_2s_w > usual.charge_10s_w > usual.charge_30s_w > 0
    assert after(temperature_c=-10.0).discharge_10s_w < 0.6 * usual.discharge_10s_w
    assert after(-3.0).discharge_10s_w < 0.95 * usual.discharge_10s_w
    assert after(soc=0.03).discharge_10s_w < 0.4 * usual.discharge_10s_w
    assert after(soc=1.0).charge_10s_w < 0.1 * usual.charge_10s_w


def test_a_pack_has_the_energy_and_power_of_its_cells(bench):
    rig = bench()
    trace, step = rig.drive(300), Estimator(Battery(rig.model, 96, 60.0)).step
    pack = [step(x._replace(current_a=60 * x.current_a, voltage_v=96 * x.voltage_v)) for x in trace.samples][-1]
    for name in ("energy_wh", "energy_sigma_wh", "discharged_wh", *POWERS):
        assert getattr(pack, name) == pytest.approx(96 * 60 * getattr(trace, name)[-1], rel=1e-3)
    assert pack.time_to_empty_s == pytest.approx(trace.time_to_empty_s[-1], rel=1e-3)
    assert pack.cycles == pytest.approx(pack.discharged_ah / 60)


@pytest.mark.parametrize(("name", "temperature_c"), [("lg_hg2", 25.0), ("lg_hg2", -20.0), ("nmc", 25.0)])
def test_energy_and_time_are_what_a_steady_load_goes_on_to_get(bench, name, temperature_c):
    rig = bench(name, 0.9, temperature_c)
    rig.hold(0.0, 60)
    rig.cell.span = rig.estimator.capacity.span  # a generic model and its networks take the pack for a used one
    said, volts = rig.hold(-1.0, 600).estimates[-1], []
    while (cell_v := rig.cell.step(-1.0, 1.0)) > rig.model.min_v and rig.cell.soc > 0:
        volts.append(cell_v)
    assert said.energy_wh == pytest.approx(sum(volts) / 3600, abs=0.1)  # of 3.3 Wh when full
    assert said.time_to_empty_s == pytest.approx(len(volts), abs=100)
    assert isnan(said.time_to_full_s)


def test_time_to_full_allows_for_the_tail(bench):
    rig = bench("nmc", 0.4)
    rig.hold(0.0, 60)
    said, seconds = rig.hold(1.0, 120).estimates[-1], 0
    while (c_rate := min(rig.cell.most_charge_rate(rig.model.max_v), 1.0)) > 0.055:
        rig.cell.step(c_rate, 1.0)
        seconds += 1
    assert said.time_to_full_s == pytest.approx(seconds, rel=0.15)
    assert said.time_to_full_s > 1.15 * 36 * (100 - said.soc_pct)
    assert isnan(said.time_to_empty_s)


def test_braking_and_short_stops_belong_to_the_drive_and_parking_ends_it(bench):
    rig, times = bench(), {"time_to_empty_s", "time_to_full_s"}
    assert not times & known(rig.hold(0.0, 60).estimates[-1])
    rig.hold(-1.0, 600)
    for c_rate, seconds in ((0.5, 30), (0.0, 120)):
        assert times & known(rig.hold(c_rate, seconds).estimates[-1]) == {"time_to_empty_s"}
    assert not times & known(rig.hold(0.0, 300).estimates[-1])


@pytest.mark.parametrize("missing", ["current_a", "voltage_v"])
def test_advice_is_withdrawn_while_an_input_is_missing(bench, missing):
    rig = bench()
    before = known(rig.hold(-0.5, 100).estimates[-1])
    assert before == set(ADVICE_FIELDS) - {"time_to_full_s", "imbalance_v"}
    rig.sensor = lambda sample: sample._replace(**{missing: nan})
    assert not known(rig.hold(-0.5, 40).estimates[-1])
    rig.sensor = lambda sample: sample
    assert known(rig.hold(-0.5, 20).estimates[-1]) == before


def test_a_stale_report_has_no_advice(bench):
    cadence, last = Cadence(), bench().hold(-0.5, 100).estimates[-1]
    cadence.update(last)
    assert known(cadence.report(101.0)) == known(last)
    stale = cadence.report(105.0)
    assert (stale.status, known(stale), stale.cycles) == (Status.STALE, set(), last.cycles)


def test_without_temperature_power_waits_for_a_measured_resistance(bench):
    rig = bench(sensor=lambda sample: sample._replace(temperature_c=nan))
    assert known(rig.hold(0.0, 60).estimates[-1]) == {"energy_wh", "energy_sigma_wh"}
    assert known(rig.drive(200).estimates[-1]) >= set(POWERS)


def test_the_weakest_cell_sets_the_limit(bench):
    rig = bench("nmc")
    samples = rig.hold(0.0, 200).samples
    even, _ = with_cells(rig, samples, lambda x: Cells(x.voltage_v, x.voltage_v))
    low, _ = with_cells(rig, samples, lambda x: Cells(x.voltage_v - 0.1, x.voltage_v))
    high, _ = with_cells(rig, samples, lambda x: Cells(x.voltage_v, x.voltage_v + 0.1))
    dead, _ = with_cells(rig, samples, lambda x: Cells(1.0, x.voltage_v))
    assert [x.imbalance_v for x in (even, low, high)] == pytest.approx([0.0, 0.1, 0.1])
    assert (low.charge_10s_w, high.discharge_10s_w) == (even.charge_10s_w, even.discharge_10s_w)
    assert low.discharge_10s_w < 0.95 * even.discharge_10s_w
    assert high.charge_10s_w < 0.75 * even.charge_10s_w
    assert low.energy_wh < 0.9 * even.energy_wh
    assert (dead.discharge_2s_w, dead.energy_wh) == (0.0, 0.0)


def test_a_cell_of_high_resistance_is_remembered_at_rest(bench):
    rig = bench("nmc")
    samples = rig.drive(900).samples + rig.hold(0.0, 30).samples
    even, _ = with_cells(rig, samples, lambda x: None)
    weak, _ = with_cells(rig, samples, lambda x: Cells(x.voltage_v + 0.05 * min(x.current_a, 0.0)))
    assert weak.discharge_10s_w < 0.85 * even.discharge_10s_w
    assert isnan(weak.imbalance_v)


@pytest.mark.parametrize("junk", [Cells(nan, nan), Cells(0.0, 8.19), Cells(-inf, inf), Cells(3.9, 3.5)])
def test_power_is_unknown_once_cell_voltages_stop_making_sense(bench, junk):
    rig = bench()
    last, _ = with_cells(rig, rig.hold(0.0, 300).samples, lambda x: Cells(3.8, 3.95) if x.time_s < 100 else junk)
    assert known(last) == {"energy_wh", "energy_sigma_wh"}


def test_cell_voltages_carry_over_a_restart(bench):
    def cells(sample: Sample) -> Cells:
        return Cells(sample.voltage_v - 0.05 + 0.02 * sample.current_a, sample.voltage_v + 0.01)

    rig = bench()
    samples = rig.drive(300).samples
    _, first = with_cells(rig, samples[:155], cells)
    second = Estimator.restored(Battery(rig.model, 1, 1.0), json.loads(json.dumps(first.snapshot())), same_clock=True)
    ends = [[each.step(x, cells(x))[5:] for x in samples[155:]] for each in (first, second)]
    assert repr(ends[0]) == repr(ends[1])
