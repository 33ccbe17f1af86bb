"""The daemon and its journal."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from bmsd.runtime.daemon import Daemon

CURRENT_A = -66.0  # 1C
MOST_LOST_S = 6.0  # between two slots, and the tick that is open
DAY_S = 86400.0


@pytest.fixture
def restart(leaf):
    def restart(folder):
        daemon = Daemon(leaf(state_dir=str(folder)))
        daemon.keeper.store.close()
        return daemon

    return restart


@pytest.fixture
def go(drive):
    """Drives a rig second by second, as in real time, where neither the loop nor the card falls behind."""

    def go(rig, start_s, end_s, wait_for_card=True):
        for time_s in range(start_s, end_s):
            rig.play(drive(time_s, time_s + 0.9, CURRENT_A))
            rig.settle()
            rig.wait_for(lambda: not (wait_for_card and rig.daemon.keeper.busy))

    return go


def counted_s(daemon):
    return daemon.pipeline.estimator.record.totals(daemon.config.battery).discharged_ah * 3600 / -CURRENT_A


def kill_after(folder, seconds):
    command = [sys.executable, Path(__file__).with_name("driver.py"), folder, str(seconds), str(CURRENT_A)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}) as process:
        said = process.stdout.readline()
        process.kill()
    assert (said, process.returncode) == (b"driven\n", -signal.SIGKILL)


def test_sigkill_in_mid_drive_loses_only_seconds_even_on_a_trip_too_short_to_write_a_state(restart, tmp_path):
    kill_after(tmp_path, 169)
    first = restart(tmp_path)
    assert 169 - MOST_LOST_S <= counted_s(first) <= 169
    kill_after(tmp_path, 44)
    second = restart(tmp_path)
    assert 44 - MOST_LOST_S <= counted_s(second) - counted_s(first) <= 44

    second.keeper.journal.path.unlink()
    without = restart(tmp_path)
    assert counted_s(without) == pytest.approx(60, abs=3)
    recovered_s = counted_s(second) - counted_s(without)
    assert (second.keeper.recovered_s, without.keeper.recovered_s) == (pytest.approx(recovered_s), 0)
    deeper = second.pipeline.estimator.filter.depth - without.pipeline.estimator.filter.depth
    assert deeper * 3600 == pytest.approx(recovered_s, rel=0.05)  # the filter takes its offset off


@pytest.fixture
def folder(running, go, tmp_path):
    """With the state of a short run that ended well, on day 1."""
    with running(state_dir=str(tmp_path / "state"), wall=lambda: DAY_S) as rig:
        go(rig, 0, 3)
        rig.finish()
    return tmp_path / "state"


def test_a_backup_stays_as_it_is_though_the_journal_once_continued_it(running, go, restart, folder):
    (path,) = folder.iterdir()
    backup, before_s = path.read_bytes(), counted_s(restart(folder))
    with running(state_dir=str(folder)) as rig:
        go(rig, 0, 12)
        assert rig.daemon.keeper.journal_writes == 2
        rig.finish()
    path.write_bytes(backup)
    assert counted_s(restart(folder)) == before_s


def test_a_damaged_state_loses_no_count(running, go, restart, folder):
    with running(state_dir=str(folder)) as rig:
        go(rig, 0, 9)
        rig.finish()
    rig.daemon.keeper.store.path.write_text("junk")
    assert counted_s(restart(folder)) == counted_s(rig.daemon)


def test_the_journal_goes_on_across_a_reload(running, go, restart, folder, tmp_path, monkeypatch):
    with running(state_dir=str(folder)) as rig:
        go(rig, 0, 9)
        models = [rig.daemon.config.battery]
        monkeypatch.setattr(rig.daemon.reloader, "poll", lambda *_: models.pop() if models else None)
        go(rig, 9, 24)
        cut = shutil.copytree(folder, tmp_path / "cut")
        assert (rig.daemon.reloader.taken, rig.daemon.keeper.writes) == (1, 0)
    assert counted_s(restart(cut)) == pytest.approx(counted_s(rig.daemon), abs=MOST_LOST_S)


def test_the_days_before_a_short_trip_that_was_cut_are_kept_and_the_trip_is_not_time_off(running, go, folder, tmp_path):
    with running(state_dir=str(folder), wall=lambda: 11 * DAY_S) as rig:
        go(rig, 0, 22)
        cut = shutil.copytree(folder, tmp_path / "cut")
    with running(state_dir=str(cut), wall=lambda: 14 * DAY_S) as rig:
        go(rig, 0, 1)
        rig.finish()
    assert rig.daemon.keeper.recovered_s > 15
    assert rig.daemon.pipeline.estimator.record.gap_s + rig.daemon.keeper.recovered_s == pytest.approx(
        13 * DAY_S, abs=2
    )


def test_a_stalled_journal_holds_up_no_frame_and_queues_nothing(running, go, drive, folder, monkeypatch):
    stalled, free = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fdatasync", lambda _: (stalled.set(), free.wait(30)))
    with running(state_dir=str(folder)) as rig:
        go(rig, 0, 30, wait_for_card=False)
        assert stalled.wait(30)
        rig.play(drive(30, 70, CURRENT_A))
        rig.settle()
        assert rig.daemon.pipeline.sampler.last_current_s == 70
        assert ".journal: a write is not ending" in rig.problem("state_write")
        free.set()
        rig.finish()
    assert rig.daemon.keeper.journal_writes - rig.daemon.keeper.writes <= 2  # the stalled one, and the latest


def test_a_failing_journal_is_reported_and_costs_the_state_nothing(running, go, drive, folder, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    with running(state_dir=str(folder)) as rig:
        keeper = rig.daemon.keeper
        with monkeypatch.context() as patch:
            patch.setattr(os, "fdatasync", fail)
            go(rig, 0, 7)
            rig.now_s = 20
            rig.wait_for(lambda: keeper.writes and not keeper.busy)
            assert f".journal: {os.strerror(errno.EIO)}. Check the disk" in rig.problem("state_write")
        go(rig, 21, 34)
        assert (rig.daemon.problems(), keeper.failures) == ({}, 0)
