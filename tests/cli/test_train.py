"""What `bmsd train` refuses before it starts. Training itself is in tests/training."""

import pytest

from bmsd.cli import checks
from bmsd.errors import InputError

TRAIN = "train logs --chemistry nmc --nominal-ah 2 --out cell"


@pytest.mark.parametrize(
    "flag",
    ["--nominal-ah=0", "--nominal-ah=nan", "--series=0", "--max-v=400", "--seed=-1", "--effort=0", "--effort=inf"],
)
def test_a_figure_out_of_range_is_refused(bmsd, flag):
    status, output, messages = bmsd(f"{TRAIN} {flag}")
    assert (status, output) == (2, "")
    assert messages.startswith(f"bmsd: {flag.split('=')[0]} must be from")


@pytest.mark.parametrize("logs", ["absent", "c.yaml"])
def test_the_logs_must_be_a_folder(bmsd, logs):
    status, _, messages = bmsd(TRAIN.replace("logs", logs))
    assert status == 2
    assert messages.startswith(f"bmsd: {logs}: ")
    assert "Give the folder of the logs" in messages


def test_an_empty_folder_is_refused(bmsd, tmp_path):
    (tmp_path / "logs").mkdir()
    message = "bmsd: logs: has no table (.csv, .tsv, .txt, .bdf, .xlsx, .mat). Put the logs in it.\n"
    assert bmsd(TRAIN) == (2, "", message)
    assert not (tmp_path / "cell").exists()


def test_the_destination_is_checked_before_any_log_is_read(bmsd, tmp_path):
    (tmp_path / "cell").mkdir()
    (tmp_path / "cell" / "notes.txt").write_text("mine")
    status, _, messages = bmsd(TRAIN)
    assert status == 2
    assert "cell: exists and holds more than a model" in messages


def test_says_how_to_install_the_train_extra(bmsd, monkeypatch):
    monkeypatch.setattr(checks, "find_spec", lambda name: name != "scipy")
    status, _, messages = bmsd(TRAIN)
    assert status == 2
    assert "needs scipy" in messages
    assert "[train]" in messages


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out cell", "Give --chemistry and --nominal-ah, or --config."),
        ("--out cell --config c.yaml --series 3", "--config already describes the battery"),
        ("--out cell --config c.yaml --log sheet=a", "--config already describes the logs"),
        ("--out . --config c.yaml", "holds c.yaml or the model that it names"),
        ("--out cell --chemistry lmo --nominal-ah 66", "a.log: is a CAN log. Give --config"),
        ("--out cell --config c.yaml", "Check battery.model and battery.series (about 10"),
    ],
)
def test_a_config_stands_in_for_the_flags(bmsd, candump, frames, flags, message):
    candump(frames("leaf_ze0"))
    status, _, messages = bmsd(f"train . {flags}", "{vehicle: leaf_ze0, battery: {series: 48}}")
    assert (status, message in messages) == (2, True)


@pytest.mark.parametrize(("flag", "full_v"), [("", 4.1), ("--max-v 4.15", 4.15)])
def test_logs_are_read_with_the_full_voltage_of_the_config(bmsd, monkeypatch, flag, full_v):
    def read_folder(folder, nominal_ah, series, max_v, *_):
        raise InputError(f"full at {max_v}")

    monkeypatch.setattr("bmsd.training.inputs.folder.read_folder", read_folder)
    config = "battery: {model: nmc, nominal_ah: 50, full_v: 4.1}"
    assert f"full at {full_v}" in bmsd(f"train . --out cell --config c.yaml {flag}", config)[2]
