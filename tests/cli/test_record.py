"""`bmsd record`, and the commands that work beside a daemon which has the only adapter."""

import json
import subprocess
import sys
import time
from pathlib import Path

PATIENCE_S = 30  # only so that a failure does not hang


def on_slcan(car, model="nmc"):
    bus = {"interface": "slcan", "channel": car.channel, "sleep_after_open": 0}
    return json.dumps({"vehicle": "leaf_ze0", "battery": {"model": model}, "bus": bus})


def test_records_the_bus_and_replay_reads_it(bmsd, slcan_car):
    assert bmsd("record --config c.yaml --out logs --seconds 1", on_slcan(slcan_car))[0] == 0
    assert b"t" not in slcan_car.written
    (log,) = Path("logs").iterdir()
    assert bmsd(f"replay {log} --config c.yaml --out a.csv")[0] == 0
    assert ",ok," in Path("a.csv").read_text()


def test_waits_for_a_daemon_without_touching_the_adapter(bmsd, slcan_car):
    status, _, err = bmsd("record --config c.yaml --out logs --seconds 0.1 --from-daemon", on_slcan(slcan_car))
    assert (status, slcan_car.written, list(Path("logs").iterdir())) == (0, b"", [])
    assert "waiting for the daemon" in err


def test_doctor_record_and_reload_beside_the_daemon(bmsd, slcan_car):
    config = on_slcan(slcan_car)
    assert bmsd("reload", config)[0] == 1
    with subprocess.Popen([sys.executable, "-m", "bmsd", "run", "--config", "c.yaml"]) as daemon:
        try:
            deadline_s = time.monotonic() + PATIENCE_S
            while b"t6DC" not in slcan_car.written:
                assert time.monotonic() < deadline_s
                time.sleep(0.05)
            opened = len(slcan_car.written)
            status, out, _ = bmsd("doctor --config c.yaml --seconds 1", config)
            assert status == 0, out
            assert all(text in " ".join(out.split()) for text in ("through the running daemon", "ok Ids", "ok Signals"))
            assert "Health: not measured yet" in " ".join(out.split())
            status, _, err = bmsd("record --config c.yaml --out logs --seconds 0.5", config)
            assert (status, "through the daemon" in err, len(list(Path("logs").iterdir()))) == (0, True, 1)
            assert all(line.startswith(b"t6D") for line in slcan_car.written[opened:].split()[1:-1])

            status, _, err = bmsd("reload", on_slcan(slcan_car, "lfp"))
            assert (status, "nmc stays" in err, "chemistry is lfp, not nmc" in err) == (2, True, True)
            assert bmsd("reload", config)[:2] == (
                0,
                "The daemon has taken nmc, and kept what it had learned.\n",
            )
        finally:
            daemon.kill()
