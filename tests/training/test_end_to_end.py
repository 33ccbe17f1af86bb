"""`bmsd train` on small folders of simulated logs, at the least effort."""

import io
import os
from contextlib import redirect_stdout
from typing import NamedTuple

import numpy as np
import pytest

from bmsd.cli.main import main
from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model


class Trained(NamedTuple):
    model: object
    card: str
    files: dict


def command(folder, out, *flags):
    return ["train", str(folder), "--chemistry=nmc", "--nominal-ah=2", "--effort=0.01", f"--out={out}", *flags]


def train(folder, out, *flags):
    with redirect_stdout(io.StringIO()) as printed:
        assert main(command(folder, out, *flags)) == 0
    files = {path.name: path.read_bytes() for path in out.iterdir()}
    assert files["README.md"].decode() == printed.getvalue()
    return Trained(load_model(str(out), out), printed.getvalue(), files)


def write_logs(tester, folder, **changes):
    tester().rest().discharge().rest().charge().discharge().charge().write(folder / "cycles.csv", **changes)
    for seed in range(3):
        tester().rest().drive(seed=seed).write(folder / f"drive{seed}.csv.gz", **changes)
    return folder


def error_pct(tester, model):
    """On a drive that training did not see, booted a third of the way in."""
    log = tester().drive(seed=9).log()
    log = log.rows(slice(len(log.soc) // 3, None))
    samples = map(Sample, *(c.tolist() for c in (log.time_s, 2 * log.c_rate, log.cell_v, log.temperature_c)))
    soc_pct = np.array([estimate.soc_pct for estimate in map(Estimator(Battery(model, 1, 2.0)).step, samples)])
    return np.sqrt(np.mean((soc_pct - 100 * log.soc) ** 2))


@pytest.fixture(scope="module")
def labelled(tester, tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    return train(write_logs(tester, root / "logs"), root / "cell")


def test_learns_the_cell(tester, labelled, tmp_path):
    model, truth = labelled.model, load_model("nmc", tmp_path).circuit
    assert (model.name, model.chemistry, model.nominal_ah, model.min_v, model.max_v) == ("cell", "nmc", 2, 3.0, 4.2)
    assert model.reference.capacity_share == pytest.approx(1.0, abs=0.01)
    socs = np.linspace(0.2, 0.9, 8)
    learned_v, true_v = (np.interp(socs, circuit.ocv_soc, circuit.ocv_v) for circuit in (model.circuit, truth))
    assert learned_v == pytest.approx(true_v, abs=0.02)
    assert error_pct(tester, model) < 2


def test_the_card_reports_held_out_accuracy_and_accounts_for_each_network(labelled):
    assert "Fitted on 4 logs (3 of them drives)" in labelled.card
    assert "held-out drives" in labelled.card
    assert labelled.model.networks
    for name in ("charge", "discharge"):
        assert (f"| {name} |" if name in labelled.model.networks else f"No {name} network") in labelled.card


def test_derives_soc_from_full_charges(tester, tmp_path):
    trained = train(write_logs(tester, tmp_path / "logs", soc_true=None), tmp_path / "cell")
    assert "4 of 4 logs have no soc_true" in trained.card
    assert trained.model.reference.capacity_share == pytest.approx(1.0, abs=0.01)
    assert error_pct(tester, trained.model) < 2


def test_the_seed_decides_every_byte(tester, tmp_path):
    tester().rest().discharge().charge().discharge().write(tmp_path / "logs" / "cycles.csv")
    first, again, other = (train(tmp_path / "logs", tmp_path / "cell", f"--seed={seed}").files for seed in (1, 1, 2))
    assert first == again
    assert first["soc_discharge.tflite"] != other["soc_discharge.tflite"]


def test_trains_what_poor_logs_allow_and_says_what_they_did_not(tester, tmp_path):
    logs, poor = tmp_path / "logs", {"temperature_c": None, "soc_true": None}
    tester().rest().drive(to_soc=0.3).write(logs / "drive.csv", **poor)
    tester(0.6).drive(to_soc=0.5).write(logs / "errand.csv", **poor)
    (logs / os.fsdecode(b"r\xe9sum\xe9.csv")).write_text("cycle,capacity_ah\n1,2.0\n")
    trained = train(logs, tmp_path / "cell")
    assert trained.model.networks == {}
    for note in (
        "Left out errand.csv: no soc_true and no full charge",
        "Left out r?sum?.csv",
        "capacity is taken to be nominal",
        "Nothing was held out",
        "No discharge network",
        "No charge network",
    ):
        assert note in trained.card
    assert error_pct(tester, trained.model) < 6


@pytest.mark.parametrize(
    ("test", "changes", "flags", "remedy"),
    [
        (lambda tester: tester(0.7).drive(0.3), {"soc_true": None}, [], "Add a log with a full charge"),
        (lambda tester: tester().drive(0.85), {}, [], "Add logs until"),
        (lambda tester: tester().rest().discharge(period_s=10), {}, ["--nominal-ah=1"], "--nominal-ah"),
        (lambda tester: tester().rest().discharge(period_s=10), {}, ["--nominal-ah=20"], "--nominal-ah"),
        (lambda tester: tester().rest().drive(0.5), {}, ["--chemistry=lfp"], "--chemistry"),
    ],
)
def test_refuses_logs_that_allow_no_model(tester, tmp_path, capsys, test, changes, flags, remedy):
    test(tester).write(tmp_path / "logs" / "a.csv", **changes)
    assert main(command(tmp_path / "logs", tmp_path / "cell", *flags)) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert remedy in message
    assert [path.name for path in tmp_path.iterdir()] == ["logs"]
