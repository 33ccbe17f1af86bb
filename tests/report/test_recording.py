import re
from math import nan

import numpy as np
import pytest

from bmsd.estimation.capacity.registry import methods
from bmsd.estimation.capacity.tracker import CURVE, CapacityTracker, Verdict
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.segments.trips import Trip
from bmsd.estimation.soc.summary import Losses
from bmsd.estimation.types import Status
from bmsd.report import problems, workings
from bmsd.report.document import report_page
from bmsd.report.method_figures import centroid_figures, life_distribution, selector_figures
from bmsd.report.recording import MOST_TRIPS, TRACKS
from bmsd.report.thinning import Thinned
from bmsd.report.time_figures import time_figures
from bmsd.report.verdict import cards, distrust, remarks

YEAR_S = 365 * 86400


@pytest.fixture(scope="module")
def cycled(record, cycles):
    recording = record(cycles)
    recording.finish()
    return recording


def at_rest(times_s, voltage_v=3.7):
    return [(time_s, 0.0, voltage_v, 25.0) for time_s in times_s]


def test_every_reading_is_kept_in_ah(cycled):
    for name, said in cycled.estimator.capacity.verdicts.items():
        readings = cycled.workings.readings[name, False].rows
        assert len(readings) == said.readings
        assert readings[-1, 1] == pytest.approx(3 * said.soh)
        assert readings[:, 1] == pytest.approx(2.726, rel=0.1)


def test_a_revised_reading_counts_once_and_one_from_stored_state_not_at_all(battery):
    capacity, followed = CapacityTracker(battery.model), workings.Workings(3.0)
    steps = [("used", 7, 0.5), ("used", 8, 0.9), ("used", 8, 0.8), ("too short", 8, 0.8), ("used", 9, 0.2)]
    for time_s, (note, count, soh) in enumerate([*steps, ("rejected as an outlier", 9, 0.2)]):
        capacity.verdicts["drive"] = Verdict(note, count, soh, 0.03, 0.04)
        followed.read(capacity, time_s)
    followed.finish(9, 1.0)
    assert followed.readings["drive", False].rows.tolist() == [pytest.approx([2, 2.4, 0.12])]
    assert followed.readings["drive", True].rows.tolist() == [pytest.approx([4, 0.6, 0.03])]


def test_the_reference_is_on_the_scale_of_the_estimate(cycled):
    soc, reference = (cycled.tracks[name].rows for name in ("soc", "reference"))
    assert np.nanmin(reference[:, 1]) == pytest.approx(14.5, abs=2)  # against the nameplate it is 22
    assert np.nanmin(soc[:, 1]) == pytest.approx(np.nanmin(reference[:, 1]), abs=2)


def test_each_discharge_has_its_centroids(cycled):
    voltage = centroid_figures(cycled)[0]
    assert [series.label[:8] for series in voltage.series] == ["from 0:0", "from 1 d", "from 1 d"]
    for series in voltage.series:
        assert series.rows[-1, 0] == pytest.approx(2.2, abs=0.2)
        assert 4.1 > series.rows[0, 1] > 3.9 > 3.5 > series.rows[-1, 1]


def test_a_few_discharges_stand_for_all(cycled):
    followed, centroids = workings.Workings(3.0), cycled.workings.discharges[0].centroids
    for n in range(1000):
        followed._follow(workings.Discharge(n, centroids))
        followed._end_discharge()
    assert [discharge.start_s for discharge in followed.discharges] == [255, 511, 767, 999]


def test_the_selector_s_weights_add_up(cycled):
    for figure in selector_figures(cycled):
        assert sum(series.rows[:, 1] for series in figure.series) == pytest.approx(100, abs=3)


def test_a_gap_is_a_hole_and_no_problem(cycled):
    assert cycled.problems.spans[problems.GAP].longest == [(86460, 12000)]
    assert np.isnan(cycled.tracks["current"].rows[:, 1]).sum() == 1
    assert cards(cycled)[3][1:3] == ("No problems", "500 rows over 32 hours, with 1 gap.")


@pytest.mark.parametrize(
    ("times_s", "end_s"),
    [([5, 6, 9e8, 7, 8], 8), ([5, 6, 0, 7, 8], 8), ([5, 6, 7, 0, 1, 2], 9), ([5, 6, 1e300], 6)],
)
def test_time_in_the_plots_never_runs_back(record, times_s, end_s):
    recording = record([(time_s, -n / 100, 3.7, 25.0) for n, time_s in enumerate(times_s)])
    assert "jumped out of order 1 time." in report_page(recording, "")
    assert (recording.start_s, recording.end_s) == (5, end_s)
    assert np.diff(recording.tracks["current"].rows[:, 0]).min() >= 0


def test_the_verdict_owns_up_to_what_is_not_known(record):
    recording = record(at_rest([0]))
    recording.finish()
    assert [card.answer for card in cards(recording)[1:]] == ["Not measured", "No forecast", "No problems"]
    assert not distrust(recording)
    assert re.search(r"\d+ % is assumed \(likely \d+ to \d+ %\)", cards(recording)[1].detail)


def test_the_page_says_what_would_help(record):
    assert "<b>To measure health.</b> One run from full down to about 10" in report_page(record(at_rest([0])), "")


def test_wear_is_told_once_it_is_measured(cycled, monkeypatch):
    monkeypatch.setattr(cycled.estimator.filter, "wear", Losses(0.06, 0.02, 0.04, 0.05))
    assert remarks(cycled)["Wear"] == "Lost lithium: 6 %, give or take 2."


def test_the_plot_sets_an_assumed_capacity_apart_from_a_measured_one(cycled):
    series = {x.label: x for x in time_figures(cycled, ())[1].series}
    assumed, measured = (np.isfinite(series[label].rows[:, 1]) for label in ("assumed", "fused estimate"))
    assert (assumed[0], measured[-1], (assumed != measured).all()) == (True, True, True)
    assert len({x.colour for x in series.values()}) == len(series) > 2
    assert "counting" in series


def test_the_verdict_on_health(cycled):
    health = cards(cycled)[1]
    assert float(health.answer.split()[0]) == pytest.approx(100 * 2.726 / 3, abs=2)
    assert (health.detail.endswith("nameplate's 3 Ah."), health.tone) == (True, "good")


def test_health_carries_a_caution_after_flagged_data(cycled, monkeypatch):
    monkeypatch.setitem(cycled.problems.spans, (Status.DEGRADED, plausibility.NO_VOLTAGE), problems.Spans(1, 60))
    assert cards(cycled)[1].detail.endswith("Problems in the data may have misled it.")
    assert (cards(cycled)[3].answer, distrust(cycled)) == ("1 problem", "")


def test_the_verdict_on_life_and_its_distribution(record):
    recording = record(at_rest([0]))
    recording.finish()
    recording.estimator.life.mixture = np.array([[0.5, 400, 60], [0.25, 400, 60], [0.25, 400, 60]])
    recording.last = recording.last._replace(rul_cycles=400, rul_low_cycles=301, rul_high_cycles=499, rul_days=500)
    detail = "Likely 301 to 499 full cycles until 80 % health. About 500 days at recent use."
    detail += " This rests on the assumed health."
    assert cards(recording)[2][1:3] == ("400 cycles", detail)
    cycles, chance_pct = life_distribution(recording).series[0].rows.T
    assert chance_pct.sum() * (cycles[1] - cycles[0]) == pytest.approx(90, abs=1)

    recording.last = recording.last._replace(rul_days=4000)
    assert cards(recording)[2].answer == "11 years"
    assert cards(recording)[2].detail.startswith(
        "Likely 8.2 to 14 years at recent use until 80 % health. That is about"
    )
    recording.last = recording.last._replace(rul_cycles=0.8, rul_days=80)
    assert cards(recording)[2].answer == "1 cycle"

    recording.last = recording.last._replace(rul_cycles=0, rul_low_cycles=0, rul_high_cycles=0, rul_days=0)
    assert (cards(recording)[2].answer, life_distribution(recording).series) == ("None", [])


def test_a_fault_discredits_the_verdict_even_if_it_ends(record):
    recording = record(at_rest(range(100)) + at_rest(range(100, 300), 9.0) + at_rest(range(300, 400)))
    assert "Do not rely on these figures. 43 % of the log is flagged. The voltage does not fit" in report_page(
        recording, ""
    )
    assert recording.problems.spans[Status.FAULT, plausibility.WRONG_VOLTAGE].longest == [(170, 129)]


def test_the_largest_page_that_any_log_can_give_is_under_5_mb(record):
    """Every store is filled to its limit, with a year of noise."""
    recording, random = record(at_rest([0])), np.random.default_rng(0)

    def fill(table, rows, values):
        table.add(np.column_stack([np.linspace(0, YEAR_S, rows), 0.5 + random.random((rows, values))]))
        assert len(table.rows) == rows

    recording.finish()
    recording.finish = lambda: None
    recording.workings.spans = Thinned(1, workings.MOST_READINGS)
    fill(recording.workings.spans, workings.MOST_READINGS, 1)
    for name, (columns, most_rows) in TRACKS.items():
        recording.tracks[name] = Thinned(len(columns), most_rows)
        fill(recording.tracks[name], most_rows, len(columns))
    for key in ((name, rejected) for name in (CURVE, *methods()) for rejected in (False, True)):
        recording.workings.readings[key] = Thinned(2, workings.MOST_READINGS)
        fill(recording.workings.readings[key], workings.MOST_READINGS, 2)
    for n, time_s in enumerate(np.sort(random.uniform(0, YEAR_S, 12_001)).tolist()):
        recording.problems.enter((Status.FAULT, f"cause {n % 12}"), time_s)
    recording.trips.extend([Trip("charge", YEAR_S, 2 * YEAR_S, 1e3, 1e3, 100, 100)] * MOST_TRIPS)
    recording.end_s = YEAR_S
    assert {(x.count, len(x.longest)) for x in recording.problems.spans.values()} == {(1000, problems.MOST_SPANS)}
    assert 3e6 < len(report_page(recording, "").encode()) < 5e6


def test_what_has_nothing_to_show_is_left_out(record, cycles):
    page = report_page(record([(n, 0.0, 3.7, nan) for n in range(60)]), "")
    assert not {"temperature", "life", "life_distribution"} & set(re.findall(r'class="plot" id="(\w+)"', page))
    assert not {"trips", "methods", "centroids", "forecast", "cells"} & set(re.findall(r'<h2 id="(\w+)"', page))
    assert ('href="#problems"' in page) == ('id="problems"' in page)
    sections = re.findall(r'<h2 id="(\w+)"', report_page(record(cycles), ""))
    assert sections[:4] == ["trips", "methods", "centroids", "rules"]


def test_it_lists_the_trips_and_plots_power(cycled, cycles):
    assert [(trip.kind, round(trip.ah, 2)) for trip in cycled.trips] == [
        (kind, 2.25) for kind in ("trip", "charge", "trip", "charge", "trip")
    ]
    assert cycled.trips[0].kwh == pytest.approx(sum(-row[1] * row[2] / 60_000 for row in cycles[:100]), rel=0.005)
    (power,) = (figure for figure in time_figures(cycled, []) if figure.name == "power")
    assert (power.unit, np.nanmin(power.series[0].rows[:, 1])) == ("W", pytest.approx(min(x[1] * x[2] for x in cycles)))


def test_only_the_latest_trips_are_kept(record, cycles, monkeypatch):
    monkeypatch.setattr("bmsd.report.recording.MOST_TRIPS", 3)
    monkeypatch.setattr("bmsd.report.document.UNFOLDED_TRIPS", 1)
    page = report_page(record(cycles), "")
    assert re.findall(r">(Trip|Charge)</b>.*?<td>(.*?)<", page) == [
        *(("Trip", "1 d 6:44"), ("Charge", "1 d 5:04"), ("Trip", "1 d 3:24"))
    ]
    assert "2 earlier. The 2 before those are not listed." in page
