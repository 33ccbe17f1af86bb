"""The daemon and its state."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from bmsd.estimation.estimator import Estimator
from bmsd.io.state import format as state_format
from bmsd.io.state.store import FolderInUseError
from bmsd.runtime.daemon import Daemon


@pytest.fixture
def stored(running, drive, tmp_path):
    """The file that a daemon left at its shutdown, and its last estimate."""
    with running(state_dir=str(tmp_path)) as rig:
        rig.play(drive(0, 20, current_a=0, voltage_v=360))
        rig.settle()
        rig.finish()
    return next(tmp_path.iterdir()), rig.daemon.estimate()


def test_sigkill_at_200_random_moments_never_loses_a_finished_write(tmp_path):
    command = [sys.executable, Path(__file__).with_name("killer.py"), tmp_path]
    output = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    starts = [json.loads(line) for line in output.splitlines()]
    assert [(x["ending"], x["notes"]) for x in starts] == [(-signal.SIGKILL, [])] * 200
    assert {x["ahead"] for x in starts} == {0, 1}  # 1: killed after the rename, before it could say so
    mid_write, between_renames = [".new", ".previous", ".state"], [".new", ".previous"]
    assert {tuple(mid_write), tuple(between_renames)} <= {tuple(x["files"]) for x in starts}


def test_writes_when_the_vehicle_goes_quiet_and_not_again_until_there_is_news(running, drive, tmp_path):
    with running(state_dir=str(tmp_path)) as rig:
        rig.play(drive(0, 5))
        rig.settle()
        assert rig.daemon.keeper.writes == 0
        rig.now_s = 15
        rig.wait_for(lambda: rig.daemon.keeper.writes)
        rig.now_s = 86400
        rig.settle()
        rig.finish()
    state = rig.report()["state"]
    assert (state["writes"], state["written_bytes"]) == (1, Path(state["file"]).stat().st_size)


def test_a_start_restores_and_if_it_hears_nothing_writes_nothing(running, stored, tmp_path):
    with running(state_dir=str(tmp_path)) as rig:
        rig.finish()
    assert list(tmp_path.iterdir()) == [stored[0]]
    assert (rig.report()["state"]["restored"], rig.report()["estimate"]["soc_pct"]) == (True, None)
    battery = rig.daemon.config.battery
    state = state_format.unpack(stored[0].read_bytes(), battery)["estimator"]
    expected = Estimator.restored(battery, state, same_clock=False)
    assert repr(rig.daemon.pipeline.estimator.snapshot()) == repr(expected.snapshot())


def test_a_charge_while_it_was_off_is_found_from_the_voltage(running, drive, stored, tmp_path):
    ends = []
    for settings in ({"state_dir": str(tmp_path)}, {}):
        with running(**settings) as rig:
            rig.play(drive(0, 30, current_a=0, voltage_v=392))
            rig.settle()
            rig.finish()
        ends.append(rig.daemon.estimate().soc_pct)
    assert ends[0] > stored[1].soc_pct + 20
    assert ends[0] == pytest.approx(ends[1], abs=10)


def test_a_stalled_card_holds_up_no_frame(running, drive, tmp_path, monkeypatch):
    stalled, free = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (stalled.set(), free.wait(30)))
    with running(state_dir=str(tmp_path)) as rig:
        rig.play(drive(0, 1))
        rig.settle()
        rig.play(drive(1.1, 62))
        assert stalled.wait(30)
        rig.play(drive(62.1, 130))
        rig.settle()
        assert (rig.daemon.pipeline.sampler.last_current_s, rig.daemon.keeper.writes) == (130, 0)
        assert "a write is not ending" in rig.problem("state_write")
        free.set()


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_outlives_a_full_or_read_only_disk_and_stores_once_it_can(
    running, drive, tmp_path, monkeypatch, caplog, number
):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    with running(state_dir=str(tmp_path)) as rig:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fail)
            rig.play(drive(0, 1))
            rig.settle()
            rig.now_s = 20
            rig.wait_for(lambda: rig.daemon.keeper.failures == 5)
            rig.settle()
            assert os.strerror(number) in rig.problem("state_write")
        rig.now_s = 800
        rig.wait_for(lambda: rig.daemon.keeper.writes)
        assert (rig.daemon.problems(), rig.report()["state"]["write_errors"]) == ({}, 5)
    assert caplog.text.count(f"{os.strerror(number)}. Check the disk") == 1


def test_starts_with_a_folder_that_cannot_be_made_and_stores_once_it_can(running, drive, tmp_path):
    (tmp_path / "disk").touch()
    with running(state_dir=str(tmp_path / "disk" / "state")) as rig:
        rig.play(drive(0, 1))
        assert rig.hear()["status"] == "ok"
        assert "the state is not being stored" in rig.problem("state_write")
        (tmp_path / "disk").unlink()
        rig.finish()
    assert (rig.daemon.keeper.writes, rig.daemon.problems()) == (1, {})


def test_a_damaged_state_is_reported(running, stored, tmp_path, caplog):
    stored[0].write_bytes(bytes(100))
    with running(state_dir=str(tmp_path)) as rig:
        rig.finish()
    assert "is damaged" in rig.report()["problems"]["state_read"]
    assert caplog.text.count("Starting afresh") == 1


def test_estimates_beside_the_state_of_a_newer_release_and_leaves_it(running, drive, stored, tmp_path, monkeypatch):
    monkeypatch.setattr(state_format, "RELEASE", "0.0.1")
    before = stored[0].read_bytes()
    with running(state_dir=str(tmp_path)) as rig:
        rig.play(drive(0, 1))
        assert rig.hear()["status"] == "ok"
        rig.finish()
    assert "newer release" in rig.problem("state_write")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_two_daemons_cannot_share_a_folder(running, tmp_path):
    with running(state_dir=str(tmp_path)) as rig, pytest.raises(FolderInUseError):
        Daemon(rig.daemon.config)
