"""The time between two runs of the daemon."""

import pytest

from bmsd.runtime import off_time
from bmsd.runtime.off_time import KEY, OffTime

DAY_S = 86400.0


def test_the_wall_clock_counts_only_once_it_is_synchronised(tmp_path, monkeypatch):
    monkeypatch.setattr(off_time, "SYNCHRONISED", tmp_path / "synchronized")
    assert off_time.synchronised_time() is None
    (tmp_path / "synchronized").touch()
    assert off_time.synchronised_time() > 1e9


def test_a_clock_that_is_set_late_dates_the_first_sample_and_the_last():
    clock = OffTime(iter([None, None, 9000.0, 9100.0]).__next__)
    clock.restore({KEY: 1000.0})
    assert [clock.follow(now_s, samples, now_s) for now_s, samples in ((0.0, 0), (2.0, 1), (50.0, 9))] == [None] * 3
    assert (clock.stamp(), clock.news) == ({}, 9)
    assert [clock.follow(now_s, 9, now_s) for now_s in (300.0, 400.0)] == [7702.0, None]
    assert (clock.stamp(), clock.news) == ({KEY: 8750.0}, 10)


@pytest.mark.parametrize("state", [{}, {KEY: "noon"}, {KEY: float("nan")}, {KEY: 9e9}])
def test_no_stamp_or_a_wrong_one_gives_no_time(state):
    clock = OffTime(lambda: 5000.0)
    clock.restore(state)
    assert not clock.follow(0.0, 1, 0.0)


@pytest.mark.parametrize(
    ("wall_days", "parked_days"), [((1, 11, 14), 13), ((1, None, 14), 0), ((None, 11, 14), 3), ((1, 11, None), 10)]
)
def test_the_daemon_counts_the_spans_that_are_dated_at_both_ends(running, drive, tmp_path, wall_days, parked_days):
    for days in wall_days:
        with running(state_dir=str(tmp_path), wall=lambda days=days: days and days * DAY_S) as rig:
            rig.play(drive(0, 4, current_a=0, voltage_v=380))
            rig.settle()
            rig.finish()
    assert rig.daemon.pipeline.estimator.calendar.summary.parked_days == pytest.approx(parked_days, abs=0.001)


@pytest.mark.parametrize(
    ("state", "journal_unix_s", "off_s"),
    [({KEY: 1000.0}, 3000.0, 3900.0), ({KEY: 1000.0}, None, 3900.0), ({}, 3000.0, 2000.0), ({}, None, None)],
)
def test_the_journals_seconds_are_not_time_off_and_its_date_serves_if_the_state_has_none(state, journal_unix_s, off_s):
    clock = OffTime(lambda: 5000.0)
    clock.restore(state)
    clock.catch_up(100.0, journal_unix_s)
    assert clock.follow(0.0, 1, 0.0) == off_s
