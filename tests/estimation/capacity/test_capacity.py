"""Capacity of simulated worn cells, through the whole estimator."""

import json
from dataclasses import replace
from math import nan

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.fusion import Fusion
from bmsd.estimation.estimator import Estimator


def worn(bench, name, span, **options):
    rig = bench(name, 0.95, **options)
    rig.cell.span = span
    return rig


def down(rig, to_soc=0.2, scale=1.0):
    while rig.cell.soc > to_soc:
        rig.drive(120, 2.0, scale)


def up(rig, to_soc=0.92):
    rig.hold(0.0, 1800, 10.0)
    while rig.cell.soc < to_soc:
        rig.hold(0.4, 100, 10.0)
    return rig.hold(0.0, 1800, 10.0)


def cycle(rig, count):
    for _ in range(count):
        down(rig)
        trace = up(rig)
    return trace


@pytest.mark.parametrize("span", [0.6, 0.8, 1.2])
@pytest.mark.parametrize("name", ["nmc", "nca", "lmo"])
def test_a_nameplate_is_enough(bench, name, span):
    trace = cycle(worn(bench, name, span), 3)
    assert trace.capacity_ah[-1] == pytest.approx(span, rel=0.05)
    assert trace.soh_pct[-1] == pytest.approx(100 * trace.capacity_ah[-1])
    # The fifth of the curve that it has not seen is in the sigma.
    assert 0.03 < trace.capacity_sigma_ah[-1] / span < 0.1


def test_learned_capacity_makes_soc_better(bench):
    rig = worn(bench, "nmc", 0.7)
    first = rig.drive(2400, 2.0)
    up(rig)
    cycle(rig, 3)
    later = rig.drive(2400, 2.0)
    assert later.error_pct.max() < min(first.error_pct.max(), 3)
    assert later.soc_sigma_pct[-1] < first.soc_sigma_pct[-1]


def test_a_wrong_start_does_not_confirm_itself(bench):
    said = []
    for start in (0.5, 0.75, 1.1):
        rig = worn(bench, "lg_hg2", 0.75, resistance_ratio=1.3)
        rig.estimator.capacity._fusion = Fusion(start, 0.15)
        rig.estimator.capacity.show()
        cycle(rig, 3)
        said.append(rig.estimator.capacity.verdicts["drive"].soh)
        assert rig.estimator.capacity.span == pytest.approx(0.75, rel=0.05)
    assert max(said) / min(said) < 1.02


@pytest.mark.parametrize("span", [0.7, 0.8, 0.9])
def test_the_generators_alone_find_the_capacity(bench, span):
    rig = worn(bench, "lg_hg2", span, resistance_ratio=0.9 / span)
    cycle(rig, 1)
    verdicts = rig.estimator.capacity.verdicts
    assert verdicts["drive"].soh == pytest.approx(span, rel=0.08)
    assert verdicts["structured"].readings == 0


@pytest.mark.parametrize("rest_s", [0, 600], ids=["steady", "pulses"])
def test_a_test_in_the_stream_is_recognised(bench, rest_s):
    rig = worn(bench, "lg_hg2", 0.75)
    while rig.cell.soc > 0.15:
        rig.hold(-0.9, 200, 2.0)
        if rest_s:
            rig.hold(0.0, rest_s, 2.0)
    up(rig, 0.4)
    said = rig.estimator.capacity.verdicts["structured"]
    assert said.soh == pytest.approx(0.75, rel=min(2 * (said.sigma + said.bias), 0.2))


def test_short_trips_add_up_across_parking_and_reboots(bench):
    rig = worn(bench, "lg_hg2", 0.75)
    while rig.cell.soc > 0.3:
        rig.drive(400)
        rig.hold(0.0, 300)
        rig.unseen(0.0, 8 * 3600)
        state = json.loads(json.dumps(rig.estimator.snapshot()))
        rig.estimator = Estimator.restored(Battery(rig.model, 1, 1.0), state, same_clock=False)
        rig.hold(0.0, 20)
    assert up(rig, 0.5).capacity_ah[-1] == pytest.approx(0.75, rel=0.08)


def test_a_drain_while_parked_is_within_sigma(bench):
    rig = worn(bench, "nmc", 1.0)
    for _ in range(3):
        while rig.cell.soc > 0.3:
            rig.hold(-0.6, 300, 10.0)
            rig.hold(0.0, 1500, 10.0)
            rig.unseen(-0.001, 10 * 3600)
            rig.hold(0.0, 20, 10.0)
        rig.unseen(0.06, 10 * 3600)
        trace = rig.hold(0.0, 1500, 10.0)
    assert rig.estimator.capacity.verdicts["counting"].readings == 3
    assert abs(trace.capacity_ah[-1] - 1) < min(0.12, 1.5 * trace.capacity_sigma_ah[-1])


def test_a_late_temperature_does_not_silence_the_generators(bench):
    rig = worn(bench, "lg_hg2", 0.9)
    rig.sensor = lambda sample: sample._replace(temperature_c=nan) if sample.time_s < 200 else sample
    cycle(rig, 1)
    assert rig.estimator.capacity.verdicts["drive"].soh == pytest.approx(0.9, rel=0.08)


def test_a_generic_models_full_does_not_bind_a_trained_one(bench, shipped):
    rig = bench("nmc", 1.04)
    rig.hold(0.0, 600)
    assert Estimator.restored(Battery(shipped("lg_hg2"), 1, 1.0), rig.estimator.snapshot(), False).filter.full_soc == 1


def test_a_charge_that_went_unseen_is_not_counted_across(bench):
    rig = worn(bench, "nmc", 1.0)
    for _ in range(4):
        down(rig, rig.cell.soc - 0.35)
        rig.hold(0.0, 900, 10.0)
        rig.unseen(0.05, 5 * 3600)
        trace = rig.hold(0.0, 900, 10.0)
    assert rig.estimator.capacity.verdicts["counting"].readings >= 2
    assert trace.capacity_ah[-1] == pytest.approx(1.0, rel=0.08)


def test_a_sensor_offset_is_not_taken_for_capacity(bench):
    rig = worn(bench, "nmc", 0.8, sensor=lambda sample: sample._replace(current_a=sample.current_a + 0.03))
    assert cycle(rig, 5).capacity_ah[-1] == pytest.approx(0.8, rel=0.05)


@pytest.mark.parametrize("ratio", [1.0, 1.6, 2.4])
def test_grown_resistance_takes_what_a_reference_test_would_lose(bench, shipped, ratio):
    model = replace(shipped("nasa_rw"), networks={}, drive=None)  # they know the real cell, and not its circuit
    test, span = model.reference, model.reference.capacity_share
    ends = []
    for resistance_ratio in (1.0, ratio):
        cell = bench(model, 1.0, test.temperature_c, resistance_ratio).cell
        ends.append([(cell.step(-test.c_rate, 5.0), cell.soc) for _ in range(round(720 * span / test.c_rate))])
    left = next(soc for cell_v, soc in ends[1] if cell_v <= ends[0][-1][0])

    rig = worn(bench, model, span, temperature_c=test.temperature_c, resistance_ratio=ratio)
    for _ in range(3):
        down(rig, 0.3, scale=0.5)
        trace = up(rig)
    assert trace.capacity_ah[-1] == pytest.approx(span * (1 - left), rel=0.02 + left / 2)


def test_a_pack_that_is_charged_higher_has_its_own_full(bench):
    rig = bench("nmc", 1.04)
    rig.hold(0.0, 600)
    assert rig.estimator.filter.full_soc == pytest.approx(1.04, abs=0.01)
    assert rig.hold(-0.2, 540).soc_pct[-1] == pytest.approx(97.1, abs=1)


@pytest.mark.parametrize(
    ("change", "method", "reason"),
    [
        ({"temperature_c": nan}, "drive", "outside what the model knows"),
        ({"temperature_c": 100.0}, "drive", "outside what the model knows"),
        ({}, "structured", "neither steady nor equal pulses"),
    ],
)
def test_a_silent_method_says_why(bench, change, method, reason):
    rig = worn(bench, "lg_hg2", 0.9, sensor=lambda sample: sample._replace(**change))
    down(rig)
    up(rig, 0.4)
    verdicts = rig.estimator.capacity.verdicts
    assert (verdicts[method].readings, verdicts["counting"].readings) == (0, 1)
    assert reason in verdicts[method].note


def test_lfp_says_nothing_of_a_drive_along_its_plateau(bench):
    rig = bench("lfp", 0.65)
    down(rig, 0.4)
    trace = up(rig, 0.6)
    assert not trace.soh_measured[-1]
    assert trace.capacity_ah[-1] == pytest.approx(1, abs=2 * trace.capacity_sigma_ah[-1])


def test_capacity_outlives_a_reboot_and_a_model_with_other_methods(bench):
    rig = worn(bench, "lg_hg2", 0.75)
    before, state = cycle(rig, 1), rig.estimator.snapshot()
    rig.estimator = Estimator.restored(Battery(replace(rig.model, drive=None), 1, 1.0), state, same_clock=True)
    after = rig.hold(0.0, 1)
    assert (after.capacity_ah[0], after.capacity_sigma_ah[0]) == (before.capacity_ah[-1], before.capacity_sigma_ah[-1])


@pytest.mark.parametrize("lost_v", [nan, 9.0])
def test_charge_that_moves_while_voltage_is_lost_still_counts(bench, lost_v):
    def sensor(sample):
        return sample._replace(voltage_v=lost_v) if 600 < sample.time_s < 1300 else sample

    seeing, blind = (worn(bench, "nmc", 0.9, **options) for options in ({}, {"sensor": sensor}))
    expected, found = (cycle(rig, 1) for rig in (seeing, blind))
    sohs = [rig.estimator.capacity.verdicts["counting"] for rig in (seeing, blind)]
    assert blind.estimator.capacity.half_cycles.charge == pytest.approx(
        seeing.estimator.capacity.half_cycles.charge, abs=0.002
    )
    assert sohs[1].readings == sohs[0].readings > 0
    assert found.capacity_ah[-1] == pytest.approx(expected.capacity_ah[-1], rel=0.02)  # it saw less of the curve
    assert found.discharged_ah[-1] - found.charged_ah[-1] == pytest.approx(-found.net_ah[-1], abs=0.002)


def test_voltage_that_returns_with_no_valid_current_spoils_no_count(bench):
    def sensor(sample):
        if sample.time_s == 300:
            return sample._replace(current_a=nan)
        return sample._replace(voltage_v=nan) if 100 < sample.time_s < 300 else sample

    rig = worn(bench, "nmc", 0.9, sensor=sensor)
    found = rig.hold(-0.5, 400)
    assert found.discharged_ah[-1] == pytest.approx(0.5 * 400 / 3600, abs=0.002)
    assert rig.estimator.capacity.half_cycles.charge == pytest.approx(-0.5 * 400 / 3600, abs=0.002)
