"""Faults of the bus, the frames, the clock and the model. Those of the disk are in test_state.py."""

import errno
import os
import shutil
import threading
import time
from math import nan

import can
import pytest

from bmsd.io.can.bus import receiver, to_message
from bmsd.io.config.settings import load_config
from bmsd.io.models.store import SHIPPED
from bmsd.runtime import bus_health, bus_link
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.problem_log import ProblemLog


def socketcan_error(number):
    """As python-can wraps it."""
    error = can.CanOperationError(f"Failed: {os.strerror(number)}", number)
    error.__cause__ = OSError(number, os.strerror(number))
    return error


def error_frame(kind, detail=0):
    return can.Message(0, kind, is_extended_id=False, is_error_frame=True, data=[0, detail, 0, 0, 0, 0, 0, 0])


def test_no_acknowledgement_and_enobufs(running, drive, caplog, monkeypatch):
    with running() as rig:
        rig.faults.send += [socketcan_error(errno.ENOBUFS)] * 20
        for _ in range(500):
            rig.car.send(error_frame(0x20 | 0x80))
        rig.play(drive(0, 20.5))
        assert rig.hear()["time_s"] == 20
        rig.settle()
        report = rig.report()
        assert [report["bus"][key] for key in ("send_errors", "no_ack", "connections")] == [20, 500, 1]
        assert report["estimate"]["net_ah"] == pytest.approx(-0.2, abs=0.006)
        assert set(report["problems"]) == {"send", "no_ack"}
        monkeypatch.setattr(bus_health, "RECENT_S", 0)
        assert rig.daemon.problems() == {}
    assert sorted(x.message[:11] for x in caplog.records if x.levelname == "WARNING") == ["cannot send", "no node ack"]


def test_a_send_that_blocks_holds_up_no_frame(running, drive, monkeypatch):
    monkeypatch.setattr(bus_link, "OUTBOX_ESTIMATES", 4)
    with running() as rig:
        rig.faults.send.append(lambda: rig.stop.wait(30))
        rig.play(drive(0, 20))
        rig.settle()
        assert rig.daemon.pipeline.sampler.last_current_s == 20
        assert "the adapter takes no more" in rig.problem("send")


@pytest.mark.parametrize("sign_of_life", [error_frame(0x100), to_message(0x5BC, bytes(8))])
def test_bus_off(running, drive, sign_of_life):
    with running() as rig:
        rig.car.send(error_frame(0x04, 0x20))
        rig.car.send(error_frame(0x40))
        assert "bus-off" in rig.problem("bus_off")
        assert "many errors" in rig.problem("passive")
        rig.car.send(sign_of_life)
        rig.wait_for(lambda: "bus_off" not in rig.daemon.problems())
        assert "went bus-off" in rig.problem("restarted")
        rig.play(drive(0, 0.5))
        assert (rig.hear()["status"], rig.report()["bus"]["bus_off"]) == ("ok", 1)


def test_an_overflow_is_counted(running):
    with running() as rig:
        rig.car.send(can.Message(0, 0x04, is_error_frame=True))  # some drivers give no detail
        rig.car.send(error_frame(0x04, 0x01))
        assert "losing frames" in rig.problem("overflow")
        assert [rig.report()["bus"][key] for key in ("error_frames", "overflows")] == [2, 1]


@pytest.mark.parametrize(
    ("interface", "problems"),
    [("socketcan", {"bus_off", "no_ack", "overflow", "passive"}), ("pcan", set()), ("vector", set())],
)
def test_only_socketcans_form_of_error_frame_is_read_as_such(leaf, interface, problems):
    link = bus_link.BusLink(leaf(bus={"interface": interface}), lambda _: 0.0)  # never opened
    link._dispatch(error_frame(0x64, 0x11))
    assert (link.health.counts.error_frames, set(link.health.problems())) == (1, problems)


def test_the_interface_is_absent_at_boot(running, drive, caplog):
    with running(absent=OSError(errno.ENODEV, "No such device")) as rig:
        assert "absent or down ([Errno 19] No such device)" in rig.problem("link")
        rig.settle()
        assert not rig.report()["bus"]["up"]
        rig.faults.open = None
        assert rig.daemon.link.connected.wait(30)
        rig.play(drive(0, 0.5))
        assert (rig.hear()["status"], rig.daemon.problems()) == ("ok", {})
    assert sum(x.levelname == "WARNING" for x in caplog.records) == 1


@pytest.mark.parametrize(
    ("call", "errors"),
    [
        ("receive", [socketcan_error(errno.ENETDOWN)] * 5),  # a link that is down still opens
        ("receive", [socketcan_error(errno.ENODEV)]),
        ("receive", [can.CanOperationError("unplugged")] * 20),
        ("receive", [KeyError("a fault in the driver")]),
        ("send", [socketcan_error(errno.ENXIO)]),
    ],
)
def test_the_interface_goes_down_and_up(running, drive, call, errors):
    with running() as rig:
        rig.play(drive(0, 1.5))
        assert [rig.hear()["time_s"] for _ in range(2)] == [0, 1]
        rig.settle()
        getattr(rig.faults, call).extend(errors)
        rig.now_s = 2.5
        rig.wait_for(lambda: rig.daemon.link.health.counts.connections == 2 and rig.daemon.link.connected.is_set())
        rig.play(drive(100, 101))
        rig.settle()
        report = rig.report()
    assert (report["bus"]["connections"], report["bus"]["up"], "link" in report["problems"]) == (2, True, False)
    assert (report["estimate"]["time_s"], report["estimate"]["net_ah"]) == pytest.approx((101, -0.025))


def test_a_garbled_line_is_only_counted(running, drive):
    with running() as rig:
        rig.faults.receive += [ValueError("garbled"), IndexError("cut short")]
        rig.play(drive(0, 0.5))
        rig.settle()
        assert [rig.report()["bus"][key] for key in ("receive_errors", "connections")] == [2, 1]


@pytest.mark.parametrize("step_s", [-5 * 3600, 5 * 3600])
def test_the_wall_clock_steps(leaf, drive, step_s):
    """With the daemon's real clock. Drivers stamp frames by the wall clock, so that is where a step shows."""
    daemon = Daemon(leaf(bus={"interface": "virtual"}))
    before_s = time.monotonic()
    for n, (_, can_id, data) in enumerate(drive(0, 1)):
        daemon.link._dispatch(to_message(can_id, data, 1.7e9 + (step_s if n > 10 else 0)))
    stamps_s = [before_s, *(time_s for time_s, _, _ in daemon.link.take()), time.monotonic()]
    assert (len(stamps_s), sorted(stamps_s)) == (24, stamps_s)


def test_a_wall_clock_set_back_does_not_prolong_a_wait(monkeypatch):
    waits_s, times_s = [], iter([1.7e9, 1.7e9 - 5 * 3600, 1.8e9])
    monkeypatch.setattr(can.bus, "time", lambda: next(times_s))
    with can.Bus(interface="virtual", channel="set-back") as bus:
        bus._recv_internal = lambda timeout: (waits_s.append(timeout), False)
        receiver(bus)(0.2)
    assert waits_s == [0.2]


def test_bad_frames_are_counted_and_change_nothing(running, drive):
    frames, bad, reports = drive(0, 10), [], []
    for time_s, can_id, data in frames:
        spoilt = (data, data[:3], bytes([data[0] ^ 0x40]) + data[1:]) if can_id == 0x1DB else ()
        bad += [(time_s, can_id, x) for x in (data, *spoilt)]
    for played in (frames, bad):
        with running() as rig:
            rig.play(played)
            rig.settle()
            reports.append(rig.report())
    assert reports[0]["estimate"] == reports[1]["estimate"]
    assert [reports[1]["frames"][key] for key in ("short", "crc", "repeated")] == [101] * 3


def test_readings_out_of_range_are_not_published_and_nor_is_a_zero(running):
    with running(vehicle="twizy") as rig:
        rig.play([(n / 10, 0x155, bytes.fromhex("079FFF545230006F")) for n in range(56)])
        heard = [rig.hear() for _ in range(5)]
        rig.settle()
        assert rig.report()["frames"]["out_of_range"] == 56
        assert "no valid current" in rig.problem("frames")
    assert {str(x[key]) for x in heard for key in ("current_a", "voltage_v", "soc_pct", "r0_ohm")} == {"not available"}


def test_a_saturated_bus_loses_none_of_the_vehicles_frames(running, drive):
    """Two seconds of 1 Mbit/s, 9000 frames each, on an interface that filters nothing."""
    with running() as rig:
        for frame in drive(0, 2):
            rig.play([frame])
            for n in range(430):
                rig.car.send(to_message(0x200 + n, bytes(8), frame[0]))
        rig.settle()
        report = rig.report()
    assert (report["bus"]["received"], report["frames"]["used"], report["problems"]) == (42, 42, {})
    assert report["estimate"]["net_ah"] == pytest.approx(-0.02)


def test_a_flood_of_its_own_ids_is_bounded_and_reported(running, drive):
    free = threading.Event()
    with running() as rig:
        feed = rig.daemon.pipeline.feed
        rig.daemon.pipeline.feed = lambda *frame: (free.wait(30), feed(*frame))[1]
        rig.play([(n / 9000, can_id, data) for n, (_, can_id, data) in enumerate(drive(0, 450))])
        assert "faster than bmsd handles" in rig.problem("backlog")
        rig.wait_for(lambda: len(rig.daemon.link._inbox) == bus_link.INBOX_FRAMES)
        free.set()
        rig.settle()
        assert rig.report()["frames"]["used"] == 9002


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(path.read_bytes()[:-1]), os.remove])
def test_a_damaged_network_is_left_out_and_reported(tmp_path, drive, harm):
    harm(shutil.copytree(SHIPPED / "lg_hg2", tmp_path / "cell") / "soc_discharge.tflite")
    (tmp_path / "c.yaml").write_text("vehicle: leaf_ze0\nbattery: {model: cell}\nbus: {interface: virtual}")
    daemon = Daemon(load_config(tmp_path / "c.yaml", spare_networks=True))
    reports = [report for frame in drive(0, 3) for report in daemon.pipeline.feed(*frame)]
    assert (reports[-1].status, list(daemon.config.battery.model.networks)) == ("ok", ["charge"])
    assert "soc_discharge.tflite: is " in daemon.problems()["model"]


def test_frames_with_no_current_are_a_problem_but_silence_is_not(running, drive):
    with running() as rig:
        rig.play(drive(0, 1) + drive(1.1, 6, current_a=nan))
        assert "no valid current" in rig.problem("frames")
        rig.now_s = 60
        rig.settle()
        assert (rig.daemon.problems(), rig.report()["estimate"]["status"]) == ({}, "stale")


def test_a_problem_that_comes_and_goes_all_day_is_logged_ever_more_rarely(caplog):
    log = ProblemLog()
    with caplog.at_level("INFO", "bmsd"):
        for time_s in range(0, 86400, 5):
            log.update(time_s, {"wire": "loose", "disk": "full"} if time_s % 10 == 0 else {"disk": "full"})
    assert caplog.messages[:4] == ["loose", "full", "over: loose", "loose"]
    assert [caplog.messages.count(text) for text in ("full", "loose", "over: loose")] == [1, 29, 29]
