from math import isnan, nan
from pathlib import Path
from random import Random

import pytest

from bmsd.io.config.settings import parse_config
from bmsd.io.files.section import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.pipeline import Pipeline


def run(readings, vehicle="leaf_ze0", first=()):
    """The last estimate after frames of (time_s, current_a). What counts is the charge that reaches the output."""
    config = parse_config(Section({"vehicle": vehicle}, Path("c.yaml")))
    encoder, pipeline = Encoder(config.vehicle), Pipeline(config)
    encoder.frames(0, 0, 0)  # so that `first` can have counter 0
    for frame in first:
        pipeline.feed(*frame)
    for time_s, current_a in readings:
        for frame in encoder.frames(current_a, 3.9 * config.battery.series, 20):
            pipeline.feed(time_s, *frame)
    return pipeline.finish()


def span(start_s, end_s, period_s=0.01):
    return [start_s + n * period_s for n in range(round((end_s - start_s) / period_s) + 1)]


def test_the_leafs_first_frame_is_never_counted():
    power_up = [(0.0, 0x1DB, bytes.fromhex("7FE0FFC6000000DE"))]
    assert run([(t, 0) for t in span(1, 2)], first=power_up).net_ah == 0
    alone = run([], first=power_up)
    assert isnan(alone.current_a)
    assert isnan(alone.voltage_v)


def test_every_frame_is_integrated_until_the_next():
    random, readings, time_s, charge_as = Random(0), [], 0.0, 0.0
    for _ in range(500):
        current_a, step_s = random.randint(-400, 100) / 2, random.uniform(0.002, 0.03)
        readings.append((time_s, current_a))
        time_s, charge_as = time_s + step_s, charge_as + current_a * step_s
    assert run([*readings, (time_s, 0)]).net_ah == pytest.approx(charge_as / 3600)


@pytest.mark.parametrize(
    ("times_s", "counted_s"),
    [
        (span(600, 602) + span(10, 13), 5),
        (span(0, 2) + span(1.5, 3), 3),
        ([*span(50, 51), 0, *span(51.01, 52)], 2),
        ([*span(50, 51), 9e8, *span(51.01, 52)], 1.99),
        (span(50, 51) + span(49.81, 49.9) + span(51.11, 52), 2),
        ([5] * 300, 0),
        (span(0, 1) + [1] * 300 + span(1, 2), 2),
        ([n // 100 for n in range(401)], 4),
        (span(0, 1) + span(3, 4) + span(3600, 3601), 3),
        (span(0, 20, 1), 20),
        (span(0, 600, 60), 540),
    ],
    ids=[
        "set back",
        "out of order",
        "one early stamp",
        "one late stamp",
        "a run of early stamps",
        "always still",
        "still for a while",
        "whole seconds",
        "gaps",
        "once a second",
        "once a minute, the first taken for a gap",
    ],
)
def test_only_time_that_passed_with_readings_is_counted(times_s, counted_s):
    net_ah = run([(time_s, -36) for time_s in times_s]).net_ah
    assert net_ah == pytest.approx(-0.01 * counted_s, abs=1e-6)


def test_a_current_that_is_not_available_for_long_is_a_gap():
    readings = [(t, nan if 1.005 < t < 4.995 else -36) for t in span(0, 6)]
    assert run(readings).net_ah == pytest.approx(-0.02)


def test_voltage_may_come_a_hundred_times_less_often():
    config = parse_config(Section({"vehicle": "twizy"}, Path("c.yaml")))
    pipeline = Pipeline(config)
    for n in range(401):
        pipeline.feed(n / 100, 0x155, bytes.fromhex("0096405400000000"))
        if n % 100 == 50:
            pipeline.feed(n / 100, 0x55F, bytes.fromhex("000000000022621C"))
    last = pipeline.finish()
    assert (last.net_ah, last.voltage_v) == pytest.approx((-400 / 3600, 54.5))
    assert not isnan(last.soc_pct)
