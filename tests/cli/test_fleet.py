"""`bmsd fleet`, on simulated cells."""

import csv
import json
import logging
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from multiprocessing import active_children
from pathlib import Path

import pytest

from bmsd.cli.main import main
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.fleet import cluster, runner
from bmsd.fleet.folder import find_vehicles
from bmsd.io.models.store import load_model

CONFIG = "battery: {model: nmc, nominal_ah: 2}"
HEADER = "time_s,current_a,voltage_v\n"
ODD = "=1+<img src=x>"


def discharge(fraction):
    """Rest, a run from full to 8 % of a cell that has this fraction of its nameplate, rest, and a short charge."""
    cell = SimulatedCell(load_model("nmc", Path()), 1.0)
    c_rates = [0.0] * 20 + [-0.5] * 110 + [0.0] * 30 + [0.5] * 14
    return [f"{1_700_000_000 + 60 * n},{2 * fraction * c},{cell.step(c, 60.0):.4f}\n" for n, c in enumerate(c_rates)]


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    root, good, worn = tmp_path_factory.mktemp("fleet") / "depot", discharge(0.95), discharge(0.75)
    files = {
        "config.yaml": CONFIG,
        "good/1.csv": HEADER + "".join(good[:60]),
        "good/2.csv": HEADER + "".join(good[60:]),
        "worn/1.csv": HEADER + "".join(worn),
        "worn/junk.log": "<script>",
        f"{ODD}/1.csv": HEADER + "".join(good[:9]),
        "typo/config.yaml": "batery: {}",
    }
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    return root


def results(root):
    paths = [*Path(root).glob("fleet.*"), *Path(root).glob("bmsd-state/*/*.state")]
    return {path.relative_to(root): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def local_results(depot, tmp_path_factory):
    root = shutil.copytree(depot, tmp_path_factory.mktemp("local") / "depot")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signal, "signal", lambda *_: None)
        patch.setattr(logging.root, "handlers", [])
        assert main(["fleet", str(root)]) == 2
    return results(root)


def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


def test_ranks_what_is_measured_and_names_what_is_left_out(bmsd, depot):
    shutil.copytree(depot, "depot")
    status, out, err = bmsd("fleet depot")
    assert (status, err.count("\n"), "left out for worn, typo." in err) == (2, 1, True)
    worn, good, odd, typo = table = list(csv.DictReader(Path("depot/fleet.csv").read_text().splitlines()))
    assert [(row["rank"], row["vehicle"], row["result"], row["logs"]) for row in table] == [
        ("1", "worn", "incomplete", "1"),
        ("2", "good", "ok", "2"),
        ("", f"'{ODD}", "ok", "1"),
        ("", "typo", "failed", "0"),
    ]
    for row, true_pct in ((worn, 75), (good, 95)):
        assert float(row["soh_low_pct"]) < true_pct < float(row["soh_high_pct"]) < true_pct + 20
    assert (odd["measured"], odd["soh_pct"], odd["capacity_ah"]) == ("0", "", "")
    assert float(odd["assumed_low_pct"]) < float(odd["assumed_high_pct"])
    assert (odd["next_step"], worn["assumed_low_pct"], typo["next_step"]) == ("deep_discharge", "", "")
    health = json.loads(bmsd("health depot/bmsd-state/worn --json")[1])
    assert float(worn["soh_pct"]) == pytest.approx(health["capacity"]["soh_pct"], rel=1e-5)
    page = Path("depot/fleet.html").read_text()
    for text in (out, page, worn["problems"] + typo["problems"]):
        assert "worn/junk.log: " in text
        assert "typo/config.yaml: batery" in text
    for text in (out, page):
        assert re.search(r"not measured yet \(assumed \d+ to \d+\)", text)
        assert re.search("src=x.*One run from full down to about 10 %", text)
    assert re.findall('class="name">(.*?)<', page) == ["worn", "good", "=1+&lt;img src=x&gt;", "typo"]
    assert ("not measured yet" in page, "<script" in page, "<img" in page) == (True, False, False)

    before = results("depot")
    assert (bmsd("fleet depot --jobs 1"), results("depot")) == ((status, out, err), before)
    shutil.rmtree("depot/typo")
    os.remove("depot/worn/junk.log")
    assert bmsd("fleet depot")[::2] == (0, "")


def test_killed_it_leaves_no_worker_and_resumes_to_the_same_bytes(bmsd, depot, local_results):
    shutil.copytree(depot, "a/depot")
    command = [sys.executable, "-m", "bmsd", "fleet", "a/depot", "--jobs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        until(lambda: any(Path("a/depot/bmsd-state/good").glob("*.state")))
        run.kill()
        run.communicate(timeout=60)  # the pipe closes when the last worker has gone
    assert (bmsd("fleet a/depot")[0], results("a/depot")) == (2, local_results)


def test_a_worker_that_dies_costs_only_its_vehicle(depot, tmp_path, monkeypatch):
    def killing(pipes, timeout):
        if not killed:
            killed.extend(active_children())
            os.kill(killed[0].pid, signal.SIGKILL)
        return wait(pipes, timeout)

    killed, wait = [], runner.wait
    monkeypatch.setattr(runner, "wait", killing)
    vehicles = [x for x in find_vehicles(depot, tmp_path, ()) if x.name in ("good", "worn")]
    good, worn = runner.run_fleet(vehicles, 1, None)
    assert ("its process died" in good.problems[0], worn.logs) == (True, 1)


@pytest.fixture
def dask(tmp_path):
    """Starts a part of a cluster, on loopback only."""
    pytest.importorskip("distributed")
    flags = f"--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file {tmp_path}/dask.json"
    with ExitStack() as stack:

        def start(part, more):
            command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *flags.split(), *more.split()]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment, cwd="/")
            stack.callback(stack.enter_context(process).kill)

        yield start


def test_a_scheduler_and_two_workers_give_the_same_bytes(bmsd, depot, local_results, dask, monkeypatch):
    from distributed import Client

    dask("scheduler", "--port 0")
    until(lambda: Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"))
    address = json.loads(Path("dask.json").read_text())["address"]
    shutil.copytree(depot, "dask/depot")
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "WORKERS_S", 0.1)
        assert "has no workers" in bmsd(f"fleet dask/depot --scheduler {address}")[2]
    for _ in range(2):
        dask("worker", "--no-nanny --nthreads 2")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        assert bmsd(f"fleet dask/depot --scheduler {address}")[0] == 2
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert results("dask/depot") == local_results
    assert len(results("dask/depot")) == 5
    monkeypatch.setattr(cluster, "version", lambda name: os.getpid())  # differs on each worker
    assert "does not have bmsd" in bmsd(f"fleet dask/depot --scheduler {address}")[2]


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "htp://127.0.0.1:{}", "127.0.0.1:port", ""])
def test_no_scheduler_is_one_message_and_spoils_nothing(bmsd, depot, monkeypatch, form):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_S", 0.1)
    shutil.copytree(depot, "depot")
    Path("depot/fleet.csv").write_text("earlier")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, out, err = bmsd(f"fleet depot --scheduler={form.format(closed.getsockname()[1])}")
    assert (status, out, err.count("\n"), "leave out --scheduler" in err) == (2, "", 1, True)
    assert results("depot") == {Path("fleet.csv"): b"earlier"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent", "No such file"),
        ("depot/good", "holds no vehicle"),
        ("depot --jobs 0", "--jobs must be"),
        ("depot --out depot/good/1.csv", "among the inputs"),
        ("depot --report depot/config.yaml", "is also an input"),
        ("depot --state depot/good", "is a vehicle's folder"),
        ("depot --state depot/config.yaml", "cannot hold states"),
        ("depot --out x --report x", "both --out and --report"),
        ("depot --scheduler 127.0.0.1:1", "Install the fleet extra"),
    ],
)
def test_one_clear_message(bmsd, depot, monkeypatch, words, cause):
    monkeypatch.setitem(sys.modules, "distributed", None)
    shutil.copytree(depot, "depot")
    status, out, err = bmsd(f"fleet {words}")
    assert (status, out, err.count("\n"), results("depot")) == (2, "", 1, {})
    assert cause in err
