"""`bmsd set` and `bmsd new-pack`, against a daemon on a virtual bus and against its folder."""

import json
import os
import re
import socket
import stat

import pytest

from bmsd.cli.main import main
from bmsd.cli.status_screen import screen
from bmsd.errors import InputError
from bmsd.estimation.types import Estimate, Status
from bmsd.io.sockets import control
from bmsd.io.sockets.status import ask
from bmsd.io.state import old_packs
from bmsd.io.state.reader import view_state
from bmsd.runtime.publisher import Publisher

NAME = "lmo-96s-66Ah.state"


@pytest.fixture
def bmsd(capsys):
    def bmsd(*words):
        status = main(list(map(str, words)))
        return status, "".join(capsys.readouterr())

    return bmsd


@pytest.fixture
def service(running, tmp_path):
    return lambda **settings: running(as_service=True, state_dir=str(tmp_path / "state"), **settings)


def park(rig, drive, start_s=0):
    rig.play(drive(start_s, start_s + 20))
    rig.settle()
    rig.now_s = start_s + 40
    rig.settle()
    rig.wait_for(lambda: not rig.daemon.keeper.busy)


@pytest.fixture
def stopped(service, drive, tmp_path):
    """The config of a daemon that has left a state, its previous copy and a journal."""
    with service() as rig:
        park(rig, drive)
        park(rig, drive, 100)
        rig.finish()
    assert sorted(os.listdir(tmp_path / "state")) == [NAME, f"{NAME}.journal", f"{NAME}.previous"]
    (config := tmp_path / "c.yaml").write_text("battery: {model: lfp, series: 16, nominal_ah: 100}\nstate_dir: state\n")
    return config


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_reading_shows_at_once_in_a_parked_car_and_is_on_the_card(service, drive, bmsd, tmp_path):
    with service() as rig:
        park(rig, drive)
        before = ask(None)["estimate"]
        said_pct = before["soc_pct"] - 8
        status, text = bmsd("set", "--soc", said_pct, "--sigma", 1)
        after = ask(None)["estimate"]
        assert status == 0
        assert re.findall(r"SOC ([\d.]+) %", text) == [f"{x['soc_pct']:.1f}" for x in (before, after)]
        assert after["soc_display_pct"] == pytest.approx(after["soc_pct"]) == pytest.approx(said_pct, abs=0.5)
        assert bmsd("set", "--capacity-ah", 50)[1].endswith("It is stored.\n")
        assert ask(None)["capacity"]["measured"]
        assert 66 * view_state(tmp_path / "state").estimator.capacity.soh == pytest.approx(50, abs=0.5)
        status, text = bmsd("set", "--soc", 10)
        assert (status, "contradicts the estimate" in text) == (2, True)


def test_a_reading_before_any_frame_outlasts_a_restart(service, drive, bmsd, tmp_path):
    with service(wall=lambda: 2e9) as rig:
        park(rig, drive)
        rig.finish()
    with service() as rig:
        assert bmsd("set", "--soc", 80, "--sigma", 0.5)[0] == 0
        assert b"last_sample_unix_s" in (tmp_path / "state" / NAME).read_bytes()
        rig.finish()
    with service() as rig:
        rig.play(drive(0, 2))
        rig.settle()
        assert rig.report()["estimate"]["soc_pct"] == pytest.approx(80, abs=1.5)


def test_a_script_cannot_wear_out_the_card_and_loses_nothing(service, bmsd, tmp_path):
    with service() as rig:
        texts = [bmsd("set", "--capacity-ah", 40 + n)[1] for n in range(9)]
        assert (rig.daemon.keeper.writes, "To spare the card" in texts[-1]) == (5, True)
        rig.finish()
    assert 66 * view_state(tmp_path / "state").estimator.capacity.soh == pytest.approx(48, abs=0.7)


def test_what_cannot_be_true_is_refused(service, bmsd):
    refusals = {
        ("--soc", 101): "0 to 100 %",
        ("--soc", "nan"): "0 to 100 %",
        ("--full", "--sigma", 0): "Leave it out for 1",
        ("--capacity-ah", 24000): "whole pack's Ah",
        ("--capacity-ah", 50, "--sigma", "inf"): "Leave it out for 1",
    }
    with service() as rig:
        for words, remedy in refusals.items():
            status, text = bmsd("set", *words)
            assert (status, remedy in text) == (2, True), text
        assert rig.daemon.keeper.writes == 0


def test_the_socket_is_private_and_bounded(service, monkeypatch):
    monkeypatch.setattr(control, "REQUEST_S", 0.05)
    with service():
        path = ask(None)["control_socket"]
        assert stat.S_IMODE(os.stat(path).st_mode) == 0o600
        for sent in (
            b"",
            b"x" * control.MOST_BYTES,
            b"[]\n",
            b"\xff\n",
            b'{"command": "x"}\n',
            b'{"command": "set"}\n',
        ):
            with socket.socket(socket.AF_UNIX) as client:
                client.settimeout(30)
                client.connect(path)
                client.sendall(sent)
                assert list(json.loads(client.recv(4096))) == ["refused"]


def test_another_user_is_turned_away(service, bmsd, monkeypatch):
    monkeypatch.setattr(control, "peer_user", lambda _: os.geteuid() + 1)
    with service() as rig:
        status, text = bmsd("set", "--full")
        assert (status, "sudo" in text, rig.daemon.pipeline.estimator.filter.knows_soc) == (1, True, False)


def test_an_older_daemon_is_named():
    with pytest.raises(OSError, match=r"older release 0\.3\.0.*Restart it"):
        control.command({"version": "0.3.0"}, {"command": "new-pack"})


def test_a_new_pack_starts_afresh_and_the_old_one_never_comes_back(service, drive, bmsd, tmp_path):
    folder = tmp_path / "state"
    with service() as rig:
        park(rig, drive)
        rig.play(drive(50, 70))
        rig.settle()
        counts = rig.daemon.pipeline.estimator.record.counts
        status, text = bmsd("new-pack")
        assert (status, f"bmsd health {folder / 'pack-1' / NAME}" in text) == (0, True)
        assert view_state(folder / "pack-1").estimator.record.counts == counts
        report = ask(None)
        assert (report["pack_number"], report["totals"]["discharged_ah"], report["problems"]) == (2, 0, {})
        assert "66 Ah, pack 2" in screen(report)
        assert files(folder) == {}
        park(rig, drive, 200)
        rig.finish()
    with service() as rig:
        assert rig.report()["pack_number"] == 2
        assert rig.daemon.pipeline.estimator.record.seen_s == pytest.approx(20, abs=2)
    assert bmsd("health", folder / "pack-1")[0] == 0


def test_a_running_daemon_carries_on_if_the_record_cannot_be_moved(service, drive, bmsd, tmp_path):
    with service() as rig:
        park(rig, drive)
        (tmp_path / "state/pack-1").write_text("in the way")
        status, text = bmsd("new-pack")
        assert (status, "nothing is changed" in text) == (1, True)
        assert (ask(None)["pack_number"], ask(None)["totals"]["discharged_ah"] > 0) == (1, True)


def test_a_new_pack_of_another_kind_while_stopped(stopped, bmsd):
    folder = stopped.parent / "state"
    before = files(folder)
    (folder / "kept-model.json").write_text("{}")
    assert bmsd("new-pack", "--config", stopped)[0] == 0
    assert (files(folder), files(folder / "pack-1")) == ({}, before)
    assert "no stored record" in bmsd("new-pack", "--config", stopped)[1]
    assert old_packs.pack_number(folder) == 2


@pytest.mark.parametrize("failure", [OSError(5, "Input/output error"), KeyboardInterrupt()])
def test_failing_half_way_loses_nothing_and_can_be_tried_again(stopped, bmsd, monkeypatch, failure):
    folder, rename = stopped.parent / "state", os.rename
    before = files(folder)

    def failing(old, new, **folders):
        if old == NAME:
            raise failure
        rename(old, new, **folders)

    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", failing)
        assert bmsd("new-pack", "--config", stopped)[0] in (1, 130)
    assert files(folder) == (before if isinstance(failure, OSError) else {NAME: before[NAME]})
    assert old_packs.pack_number(folder) == 1
    assert bmsd("new-pack", "--config", stopped)[0] == 0
    assert (files(folder), files(folder / "pack-1")) == ({}, before)


def test_a_state_that_has_only_its_previous_copy_is_kept_too(stopped, bmsd):
    folder = stopped.parent / "state"
    (folder / NAME).unlink()
    assert bmsd("new-pack", "--config", stopped)[0] == 0
    assert (files(folder), old_packs.pack_number(folder), view_state(folder / "pack-1").note) == ({}, 2, "")


def test_the_window_reaches_the_inverter_and_the_status(leaf, running):
    battery = {"usable_soc_pct": [10, 90]}
    publisher = Publisher(leaf(battery=battery, publish_inverter=True), listen_reports=0)
    assert dict(publisher.frames(Estimate(0.0, soc_pct=30.0, status=Status.OK)))[0x355][0] == 25
    with running(battery=battery) as rig:
        assert rig.report()["usable_soc_pct"] == [10, 90]
        assert "of the usable 10 to 90 %" in screen(rig.report())


@pytest.mark.parametrize("window", [90, [90, 10], [0.1, 0.9], [10, 101], [10, 50, 90], ["a", 90], [None, 90]])
def test_a_wrong_window_is_refused(leaf, window):
    with pytest.raises(InputError, match=r"battery\.usable_soc_pct"):
        leaf(battery={"usable_soc_pct": window})
