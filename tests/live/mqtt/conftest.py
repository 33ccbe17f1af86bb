import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest

PATIENCE_S = 30  # only a failure waits this long


class Broker:
    """A Mosquitto of this test's own, on loopback. It keeps nothing over a restart."""

    def __init__(self, program, folder):
        self._program, self._config, self.process = program, folder / "mosquitto.conf", None
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
            self.port, self.guarded_port = one.getsockname()[1], two.getsockname()[1]

    def start(self, *guards):
        """`guards` are the settings of a second listener."""
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "set_tcp_nodelay true", "log_dest none"]
        if guards:
            lines += [f"listener {self.guarded_port} 127.0.0.1", *guards]
        self._config.write_text("\n".join([*lines, f"listener {self.port} 127.0.0.1", "allow_anonymous true\n"]))
        self.process = subprocess.Popen([self._program, "-c", self._config])
        end_s = time.monotonic() + PATIENCE_S
        while self.process.poll() is None and time.monotonic() < end_s:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        pytest.fail("mosquitto did not start")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def broker(tmp_path):
    """Not yet started."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mosquitto is absent: apt-get install mosquitto")
    yield (broker := Broker(program, tmp_path))
    broker.kill()


@pytest.fixture
def report():
    """A made-up one, of a pack that is discharging."""
    estimate = {"status": "ok", "soc_pct": 58.0, "soc_display_pct": 60.0, "current_a": -10.0, "voltage_v": 380.0}
    return {
        "estimate": estimate | {"temperature_c": None, "energy_wh": 12340.0, "time_to_empty_s": 5400.0, "soh_pct": 90},
        "capacity": {"measured": False, "capacity_ah": 59.4, "soh_pct": 90, "soh_low_pct": None, "soh_high_pct": None},
        "totals": {"charged_wh": 5000.0, "discharged_wh": 4000.0},
        "problems": {},
    }
