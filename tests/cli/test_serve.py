import json
import re
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from bmsd.cli import checks, demo
from bmsd.io.sockets.status import ask_every
from bmsd.live.demo import LiveDrive
from bmsd.live.poller import Poller
from bmsd.live.view import View


@contextmanager
def running(*words):
    with subprocess.Popen([sys.executable, "-m", "bmsd", *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def status_when(port, wanted):
    for _ in range(600):
        with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request("GET", "/api/status")
            if wanted(status := json.load(connection.getresponse())):
                return status
        time.sleep(0.1)
    raise AssertionError(status)


def test_it_follows_a_real_daemon_and_keeps_the_history_when_stopped(slcan_car, tmp_path):
    config = tmp_path / "c.yaml"
    config.write_text(
        f"vehicle: leaf_ze0\nbus: {{interface: slcan, channel: {slcan_car.channel}, sleep_after_open: 0}}\n"
        "serve: {port: 0, history_dir: history}"
    )
    with running("run", "--config", config) as daemon, running("serve", "--config", config) as server:
        port = int(re.search(r"http://127.0.0.1:(\d+)/", server.stderr.readline())[1])
        first = status_when(port, lambda x: x.get("estimate", {}).get("soc_pct"))
        status = status_when(port, lambda x: x["uptime_s"] > first["uptime_s"])  # this one is not written at once
        assert (status["pid"], status["serve"]["problems"]) == (daemon.pid, {})
        assert status["estimate"]["voltage_v"] == pytest.approx(385, abs=25)
        server.terminate()
        assert server.wait(30) == 0
    with closing(sqlite3.connect(tmp_path / "history/history.sqlite")) as history:
        assert history.execute("SELECT sum(polls) FROM day").fetchone()[0] >= 2


@pytest.mark.parametrize("command", ["serve", "demo --live"])
def test_a_missing_extra_is_named(bmsd, monkeypatch, command):
    monkeypatch.setattr(checks, "find_spec", lambda _: None)
    status, _, err = bmsd(command)
    assert (status, 'pip install ".[serve]"' in err) == (2, True)


def test_the_demo_says_how_to_watch_it_live(bmsd, monkeypatch):
    monkeypatch.setattr(demo, "LONGEST_S", 0)
    assert "`make live`, or `bmsd demo --live`" in bmsd("demo")[1]


def test_the_live_demo_is_labelled_and_no_command_takes_it_for_a_daemon():
    with closing(LiveDrive(head_start_s=12)) as drive:
        past = drive.past()
        assert len(drive.ask()["cells"]) == 96
        assert ask_every() == []
    assert past[0][0] < past[-1][0] <= time.time()
    assert "SIMULATED" in View(Poller(drive.ask), simulated=True).document([])
    assert "SIMULATED" not in View(Poller(drive.ask), simulated=False).document([])
