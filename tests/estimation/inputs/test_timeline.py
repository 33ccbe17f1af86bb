"""What is counted when the time stamps misbehave."""

from itertools import accumulate
from math import inf, nan

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.inputs.timeline import Timeline
from bmsd.estimation.types import Sample


@pytest.mark.parametrize(
    ("times_s", "counted_s"),
    [
        pytest.param([100, 101, 101, 101, 102], 2, id="stands still"),
        pytest.param([100, 102, 101, 103], 3, id="two rows swapped"),
        pytest.param([100, 101, 0, 102, 103], 3, id="one stray stamp"),
        pytest.param([100, 101, 0, 0, 0, 102, 103], 3, id="stuck at zero for a while"),
        pytest.param([100, 101, 95, 90, 102], 2, id="two steps back"),
        pytest.param([100, 101, 50, 51, 102], 3, id="another clock for two rows"),
        pytest.param([100, 101, 109, *range(103, 111)], 10, id="one stamp a little ahead"),
        pytest.param([100, 101, 1e9, 103, 104], 2, id="one stamp far ahead"),
        pytest.param([100, 101, 1e9, 103, 104, 0, 105], 3, id="far ahead, then far behind"),
        pytest.param([100, 101, 0, 1, 2], 3, id="clock set back"),
        pytest.param([100, 101, 97.5, 98.5, 99.5, 100.5, 101.5], 5, id="clock set back, passing its old time"),
        pytest.param([100, nan, 101, inf, -inf, 102], 2, id="not a time"),
        pytest.param([100, 101, 3701, 3702], 2, id="an hour's gap"),
    ],
)
def test_no_false_charge(shipped, times_s, counted_s):
    step = Estimator(Battery(shipped("nmc"), 1, 1.0)).step
    *_, last = (step(Sample(time_s, -1.0, 3.7, 25.0)) for time_s in times_s)
    assert last.net_ah == pytest.approx(-counted_s / 3600)


def test_soc_is_right_after_the_clock_is_set_back(bench):
    rig = bench(soc=0.9)
    rig.drive(900)
    rig.time_s -= 3600
    assert rig.drive(900).error_pct.max() < 3


@pytest.mark.parametrize(
    ("step_s", "before_rate", "c_rate", "holds"),
    [
        pytest.param(8, -1.0, 0.5, True, id="a few lost rows"),
        pytest.param(60, -1.0, 0.5, False, id="a minute lost in a drive"),
        pytest.param(60, -1.0, -1.0, True, id="a tester slows down at constant current"),
        pytest.param(120, -1.0, 0.0, True, id="a tester slows down at rest"),
        pytest.param(1100, 0.1, 0.05, True, id="a constant-voltage tail"),
        pytest.param(1100, -0.1, -0.05, False, id="not a tail"),
        pytest.param(1, -1.0, nan, False, id="no current"),
    ],
)
def test_a_long_step_is_a_gap_unless_the_current_plainly_held(step_s, before_rate, c_rate, holds):
    timeline = Timeline()
    for time_s in range(5):
        timeline.advance(time_s, before_rate)
    assert timeline.advance(4 + step_s, c_rate) == ((step_s, 0) if holds else (0, step_s))


@pytest.mark.parametrize(
    ("steps_s", "gaps"),
    [
        pytest.param([903, 896, 902, 904, 897], [], id="quarter hours with jitter"),
        pytest.param([860, 955, 870, 940], [], id="quarter hours with much jitter"),
        pytest.param([903, 1797, 902, 2700], [1, 3], id="lost rows under a changing current"),
        pytest.param([3600, 3602, 3597], [], id="hours"),
        pytest.param([1000, 1000, 1000], [0, 1, 2], id="milliseconds taken for seconds"),
        pytest.param([1, 1, 3600, 3600, 3600], [2], id="a log that slows down"),
        pytest.param([3600, 3600, 7200, 3600], [2], id="two hours"),
        pytest.param([2000, 1, 1], [0], id="a lone first row"),
        pytest.param([10, 10, 3607, 3694, 10], [2, 3], id="a parked car that wakes twice"),
    ],
)
def test_a_regular_step_of_up_to_an_hour_is_no_gap(steps_s, gaps):
    timeline = Timeline()
    _, *steps = (timeline.advance(time_s, (-1.0) ** n) for n, time_s in enumerate(accumulate([0, *steps_s])))
    assert steps == [(0, step_s) if n in gaps else (step_s, 0) for n, step_s in enumerate(steps_s)]


@pytest.mark.parametrize(
    ("rows", "counted"),
    [
        pytest.param([(3600, -0.6), (900, -0.03)], [0, 900], id="the next row catches a peak"),
        pytest.param([(1797, -0.035), (2700, -0.03)], [1797, 2700], id="the same current on both sides"),
        pytest.param([(3600, -0.03), (900, -0.03), (2700, -0.6)], [3600, 900, 0], id="a filled outage is no period"),
        pytest.param([(3600, -0.03), (3600, -0.6), (3600, 0.2)], [3600] * 3, id="it slows down to hours"),
        pytest.param([(1800, nan), (2700, -0.03)], [0, 0], id="no current on one side"),
    ],
)
def test_an_outage_in_a_slow_log_is_filled_only_at_a_steady_current(rows, counted):
    timeline = Timeline()
    steps_s, c_rates = zip(*[(900, -0.03)] * 4, *rows, strict=True)
    assert [step_s for step_s, _ in map(timeline.advance, accumulate(steps_s), c_rates)][4:] == counted


def test_a_gap_that_repeats_is_a_new_period():
    timeline = Timeline()
    steps = [timeline.advance(time_s, (-1.0) ** n) for n, time_s in enumerate([0, 1, 2, 302, 602, 902])]
    assert steps[3:] == [(0, 300), (300, 0), (300, 0)]
