import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from copy import deepcopy
from http.client import HTTPConnection

import pytest

from bmsd.io.config.live import LiveSettings, ServeSettings
from bmsd.live import server
from bmsd.live.poller import Poller
from bmsd.live.worker import HistoryWorker
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.demo import demo_config, play
from bmsd.runtime.status_report import status_report


@pytest.fixture(scope="session")
def reports():
    """Of a real daemon: before its first frame, and after some of the demo's drive."""
    daemons = []
    list(play(15, watch=daemons.append))
    return json.loads(json.dumps([status_report(Daemon(demo_config())), status_report(daemons[0])]))


@pytest.fixture
def blank(reports):
    return deepcopy(reports[0])


@pytest.fixture
def driving(reports):
    report = deepcopy(reports[1])
    report["estimate"] |= {"soc_pct": 57.0, "soc_display_pct": 57.0, "soc_sigma_pct": 2.0, "energy_wh": 12300.0}
    report["estimate"] |= {"current_a": -50.0, "voltage_v": 360.0, "time_to_empty_s": 4500.0}
    return report


@pytest.fixture
def measured(driving):
    driving["capacity"] = {"measured": True, "capacity_ah": 55.44, "soh_pct": 84.0, "soh_low_pct": 81.0}
    driving["capacity"] |= {"soh_high_pct": 87.0, "assumed_low_pct": None, "assumed_high_pct": None}
    return driving


class Site:
    """The real server on loopback, with `report` in place of the daemon. None is a daemon that has gone."""

    def __init__(self):
        self.report, self.port, self.asked, self._thread = None, 0, 0, None

    def ask(self):
        self.asked += 1
        if self.report is None:
            raise OSError("no daemon is running.")
        return deepcopy(self.report)

    def start(self, report, past=(), period_s=0.1, **settings):
        self.report, self._stop, self._thread = report, threading.Event(), ThreadPoolExecutor(1)
        settings = LiveSettings(ServeSettings(port=self.port, **settings), None)
        listener, self.poller = server.listen(settings.serve), Poller(self.ask, period_s)
        self.port, self.url = listener.getsockname()[1], server.url(listener)
        serving = server.serve(settings, listener, self.poller, HistoryWorker(None, 1, past), self._stop.is_set)
        self._serving = self._thread.submit(asyncio.run, serving)
        while report and not self.poller.last and not self._serving.done():
            self._stop.wait(0.002)
        return self

    def stop(self):
        if self._thread:
            self._stop.set()
            self._thread.shutdown()
            self._serving.result()

    def get(self, path, method="GET", body=None, **headers):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            answer.text = answer.read().decode()
            return answer


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(server, "STOP_CHECK_S", 0.005)
    site = Site()
    yield site
    site.stop()
