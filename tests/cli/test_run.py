"""The daemon as a process, with a pseudo-terminal for its SLCAN adapter."""

import json
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
import time
import tty
from contextlib import contextmanager
from pathlib import Path

import pytest

from bmsd.estimation.types import Estimate
from bmsd.io.models.store import SHIPPED
from bmsd.io.vehicle.encoder import Encoder
from bmsd.io.vehicle.profile import load_profile

PATIENCE_S = 30  # only so that a failure does not hang

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@contextmanager
def daemon(folder, opening_s):
    port, device = pty.openpty()
    tty.setraw(device)
    bus = {"interface": "slcan", "channel": os.ttyname(device), "sleep_after_open": opening_s}
    config = {"vehicle": "leaf_ze0", "battery": {"model": "lg_hg2"}, "bus": bus}
    (folder / "c.yaml").write_text(json.dumps(config))
    command = [sys.executable, "-m", "bmsd", "run", "--config", folder / "c.yaml"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, port
        finally:
            process.kill()
            os.close(port)
            os.close(device)


def drive_until_published(port):
    encoder, heard, deadline_s = Encoder(load_profile("leaf_ze0", Path())), b"", time.monotonic() + PATIENCE_S
    while b"t6D6" not in heard:
        assert time.monotonic() < deadline_s
        for can_id, data in encoder.frames(-20, 380, 20):
            os.write(port, f"t{can_id:03X}8{data.hex()}\r".encode())
        if select.select([port], [], [], 0.1)[0]:
            heard += os.read(port, 4096)
    return heard


def process_status(process, name):
    return int(re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


@linux_only
def test_publishes_within_its_memory_budget_and_stops_cleanly(tmp_path):
    with daemon(tmp_path, opening_s=0) as (process, port):
        assert "listening for leaf_ze0" in process.stderr.readline()
        heard = drive_until_published(port)
        assert b"t6D18E0C37960CCE" in heard  # -20 A, 380 V
        assert process_status(process, "VmHWM") <= 64 * 1024
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
        assert re.fullmatch(r"(bmsd: status .*\n)+", process.stderr.read())


@linux_only
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_stops_cleanly_while_the_bus_is_opening(tmp_path, number):
    with daemon(tmp_path, opening_s=3600) as (process, _):
        while process_status(process, "Threads") < 2:
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert (process.wait(PATIENCE_S), process.stderr.read()) == (0, "")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("battery: {model: lg_hg2}", "c.yaml: vehicle: is missing"),
        ("vehicle: leaf_ze0\nbus: {interface: socketcna}", "c.yaml: bus.interface: python-can has no 'socketcna'"),
        (
            "vehicle: leaf_ze0\nbus: {interface: slcan, channel: 'loop://', bitrate: 123, sleep_after_open: 0}",
            "c.yaml: bus: cannot open slcan channel loop:// (Invalid bitrate",
        ),
    ],
)
def test_bad_config_exits_2_with_one_message(bmsd, config, message):
    status, _, err = bmsd("run --config c.yaml", config)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


def test_waits_for_its_adapter_shows_its_status_and_stores_at_the_end(bmsd, tmp_path, monkeypatch):
    def status_once(condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition(report := json.loads(bmsd("status --json", config)[1], parse_constant=pytest.fail)):
            assert time.monotonic() < deadline_s
            time.sleep(0.02)
        return report

    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    (shutil.copytree(SHIPPED / "lg_hg2", tmp_path / "cell") / "soc_charge.tflite").write_text("junk")
    config = "vehicle: leaf_ze0\nbattery: {model: cell}\nbus: {interface: slcan, channel: usb, sleep_after_open: 0}"
    assert bmsd("status", config)[0] == 1
    port, device = pty.openpty()
    tty.setraw(device)
    command = [sys.executable, "-m", "bmsd", "run", "--config", "c.yaml"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("slcan channel usb is absent or down" in line for line in process.stderr)
            waiting = status_once(lambda report: "link" in report["problems"])
            assert (waiting["pid"], list(waiting["estimate"])) == (process.pid, list(Estimate._fields))
            assert (waiting["estimate"]["soc_pct"], waiting["input_age_s"]["current"]) == (None, None)
            assert "SOC         - %, sigma -" in bmsd("status", config)[1]

            Path("usb").symlink_to(os.ttyname(device))
            status_once(lambda report: report["bus"]["up"])
            drive_until_published(port)
            assert list(status_once(lambda report: report["bus"]["sent"] >= 7)["problems"]) == ["model"]
            screen = bmsd("status --config c.yaml", config)[1]
            assert re.search(r"^Inputs +-20\.0 A .* ago$", screen, re.MULTILINE)
            assert re.search(r"^Health +not measured yet; .*\nTo measure +One run", screen, re.MULTILINE)
            assert screen.partition("Problem")[0].count("\n") <= 24
            process.terminate()
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
            os.close(port)
            os.close(device)
    assert (os.listdir("state"), os.listdir(os.environ["RUNTIME_DIRECTORY"])) == (["nmc-96s-66Ah.state"], [])


def test_starts_without_openssl_and_leaves_it_to_a_driver_that_needs_it(tmp_path):
    (tmp_path / "c.yaml").write_text("vehicle: leaf_ze0")
    script = (
        "import pathlib, sys; from bmsd.cli.run import prepare; prepare(pathlib.Path('c.yaml'));"
        "import bmsd.runtime.service; print(sorted({'_ssl', '_hashlib'} & set(sys.modules)));"
        "import ssl; print(ssl.create_default_context().check_hostname)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["[]", "True"], done.stderr


def test_the_unused_parts_of_its_libraries_load_only_when_they_are_used(tmp_path):
    (tmp_path / "c.yaml").write_text("vehicle: leaf_ze0")
    script = (
        "import pathlib, sys; from bmsd.cli.run import prepare; prepare(pathlib.Path('c.yaml'));"
        "from bmsd.runtime import demo, service; list(demo.play(30));"
        "print(sorted({'numpy.fft', 'numpy.polynomial', 'numpy.random'} & set(sys.modules)));"
        "import numpy; print(numpy.random.default_rng(0).integers(1), numpy.random.__file__ > '')"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["[]", "0", "True"], done.stderr
