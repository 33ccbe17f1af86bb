import gzip
import json
from itertools import islice
from math import isnan, nan
from types import SimpleNamespace

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.record.health_history import POINTS, HealthHistory
from bmsd.estimation.record.lifetime import Record
from bmsd.estimation.stored import from_data, to_data
from bmsd.estimation.types import Sample


def feed(record, seconds, c_rate=0.0, soc=0.5, cell_v=3.7, temperature_c=25.0, health=(1.0, nan, nan)):
    record.block(Block(seconds, seconds, c_rate, c_rate, 0, 0, 0, cell_v, temperature_c), soc, *health)
    record.tick(SimpleNamespace(seconds=seconds, c_rate=c_rate, cell_v=cell_v))


def sweep(record, first_pct, last_pct, loss=0.05, misread=0.0):
    """At 1C, on a cell whose voltage is `loss` above its OCV in charge and below it in discharge."""
    way = 1 if last_pct > first_pct else -1
    for pct in range(first_pct, last_pct, way):
        soc = (pct + way / 2) / 100
        feed(record, 36.0, way, soc + way * misread, (3.2 + soc) * (1 + way * loss))


def test_totals_are_the_packs(shipped):
    record = Record()
    feed(record, 3600.0, 0.5, cell_v=4.0)
    feed(record, 900.0, -1.0, cell_v=3.5)
    assert record.totals(Battery(shipped("nmc"), 10, 60.0)) == pytest.approx((0.25, 30, 15, 1200, 525))


def test_efficiency_waits_for_evidence_and_ignores_what_went_one_way():
    record = Record()
    sweep(record, 100, 0)
    sweep(record, 0, 100)
    assert isnan(record.efficiency.ratio)
    for _ in range(4):  # the upper half is always charged in a gap
        sweep(record, 100, 0)
        sweep(record, 0, 50)
        record.gap(3600.0)
    feed(record, 1e6, 0.01)  # the sensor's offset
    assert record.efficiency.ratio == pytest.approx(0.95 / 1.05)


def test_efficiency_of_whole_cycles_does_not_depend_on_the_soc_being_right():
    record = Record()
    for _ in range(3):
        sweep(record, 100, 0, misread=0.08)
        sweep(record, 0, 100, misread=0.08)
    assert record.efficiency.ratio == pytest.approx(0.95 / 1.05)


@pytest.mark.parametrize(("charge", "discharge", "loss"), [((0, 60), (100, 40), 0.2), ((0, 100), (100, 0), -0.05)])
def test_efficiency_abstains_on_unlike_ranges_and_on_a_gain(charge, discharge, loss):
    record = Record()
    for _ in range(20):
        sweep(record, *charge, loss)
        sweep(record, *discharge, loss)
    assert isnan(record.efficiency.ratio)


@pytest.mark.parametrize(
    ("socs", "count"),
    [
        ([0.01, 0.5, 0.01, 0.5], 0),
        ([0.04] * 3 + [0.06, 0.19, nan] + [0.0] * 9, 1),
        (([0.04] * 3 + [0.2]) * 2, 2),
    ],
)
def test_a_deep_discharge_counts_once_until_the_pack_has_recovered(socs, count):
    record = Record()
    for soc in socs:
        feed(record, 10.0, soc=soc)
        record = from_data(Record(), to_data(record))
    assert record.deep_discharges == count


def test_time_by_temperature_and_in_gaps():
    record = Record()
    cases = [(-1, -5), (0.5, -5), (0.01, 50), (0.5, 50), (0.5, nan), (0.5, 0), (0.5, 45)]
    for n, (c_rate, temperature_c) in enumerate(cases):
        feed(record, 2.0**n, c_rate, temperature_c=temperature_c)
    for seconds in (500.0, 1e9, nan):  # the second is a clock being set
        record.gap(seconds)
    assert (record.cold_s, record.cold_charging_s, record.hot_s, record.hot_charging_s) == (3, 2, 12, 8)
    assert (record.no_temperature_s, record.seen_s, record.gap_s) == (16, 127, 500)


def history_of(rows):
    """Rows are (cycles, SOH, sigma, R0 ratio)."""
    history = HealthHistory()
    for row in rows:
        history.add(0.0, *row)
    return history


def test_the_first_readings_are_not_shown_as_ageing():
    rows = [(n, 0.8 + 0.1 * 0.6**n, 0.04, 1.5 - 0.5 * 0.6**n) for n in range(1, 20)]
    shown = [point for point in history_of(rows).settled if not isnan(point.soh)]
    assert [point.cycles for point in shown] == list(range(11, 20))
    assert np.array([(point.soh, point.r0_ratio) for point in shown]) == pytest.approx(
        np.tile([0.8, 1.5], (9, 1)), abs=0.002
    )


def test_a_late_first_deep_discharge_is_not_shown_as_ageing_but_wear_after_it_is():
    rows = [(20, 0.9, 0.045), (40, 0.9, 0.045), (60, 0.82, 0.015), (80, 0.81, 0.03), (100, 0.8, 0.015)]
    shown = [point.soh for point in history_of((*row, nan) for row in rows).settled]
    assert shown == pytest.approx([nan, nan, 0.82, 0.81, 0.8], nan_ok=True)


def test_a_new_model_is_not_a_change_of_resistance(shipped):
    battery = Battery(shipped("nmc"), 1, 1.0)
    estimator = Estimator(battery)
    feed(estimator.record, 7 * 86400.0)
    feed(estimator.record, 1.0, health=(0.9, 0.02, 1.2))
    record = Estimator.restored(battery, estimator.snapshot(), False, [[1.5] * 6] * 7).record
    assert (record.history.points[0].r0_ratio, record.latest[2]) == pytest.approx((1.8, 1.8))


def test_a_long_life_stays_small_and_its_history_spans_it():
    record = Record()
    for n in range(3000):
        health = (1 - n / 9001, 1 / 37, 1 + n / 7001)
        for c_rate in (-1.0001, 1.0003):
            feed(record, 3600 / 1.01, c_rate, n % 10 / 10 + 0.01, 3.7 + c_rate / 7, (-5, 50, nan)[n % 3], health)
        record.gap(86400 / 1.1)
    points = record.history.points
    steps = np.diff([point.cycles for point in points])
    assert len(points) == POINTS
    assert points[0].cycles < 2
    assert points[-1].cycles > 2900
    assert steps.max() < 2 * steps.mean()
    assert [point.soh for point in points] == pytest.approx([1 - x.cycles / 0.99 / 9001 for x in points], abs=1e-3)
    assert len(json.dumps(to_data(record), separators=(",", ":"))) < 3000


def test_a_parked_pack_has_a_history_without_a_capacity_that_was_never_measured():
    record = Record()
    for _ in range(5):
        record.gap(10 * 86400.0)
        feed(record, 0.0, health=(1.0, nan, 1.2))
    assert [(x.days, isnan(x.soh), x.r0_ratio) for x in record.history.points] == [
        (days, True, 1.2) for days in (10, 20, 30, 40, 50)
    ]


def test_totals_and_efficiency_match_plain_sums_on_a_measured_cell(shipped, shared_data):
    with gzip.open(shared_data / "ageing/nasa_18650/train/B0006.csv.gz", "rt") as file:
        rows = np.loadtxt(islice(file, 1, 7000), delimiter=",", usecols=range(4))
    battery = Battery(shipped("lco"), 1, 2.0)
    estimator = Estimator(battery)
    for row in rows.tolist():
        estimator.step(Sample(*row))
    steps_s = np.diff(rows[:, 0], prepend=rows[0, 0])
    # Each discharge ends on a voltage too low to be believed, and then a gap: that one sample is lost.
    counted = (steps_s <= 60) & [battery.fits(voltage_v) for voltage_v in rows[:, 2]]
    ah = rows[:, 1] * steps_s * counted / 3600
    wh = ah * rows[:, 2]
    in_ah, out_ah, in_wh, out_wh = ah[ah > 0].sum(), -ah[ah < 0].sum(), wh[ah > 0].sum(), -wh[ah < 0].sum()
    record = estimator.record
    assert record.totals(battery) == pytest.approx((out_ah / 2, in_ah, out_ah, in_wh, out_wh), rel=1e-4)
    assert record.efficiency.ratio == pytest.approx(out_wh / out_ah / (in_wh / in_ah), abs=0.005)
    assert record.gap_s == pytest.approx(steps_s[steps_s > 60].sum())
