"""Reading a folder of simulated logs."""

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.training.inputs.folder import read_folder


@pytest.fixture(scope="module")
def drive(tester):
    return tester().rest().drive(to_soc=0.8)


def read(folder, series=1):
    return read_folder(folder, 2.0, series, 4.2)


def with_value(value, row=50):
    return lambda column: np.where(np.arange(len(column)) == row, value, column)


def test_a_pack_is_read_as_one_cell(drive, tmp_path):
    drive.write(tmp_path / "a.csv.gz", voltage_v=lambda volts: 96 * volts)
    (log,), notes = read(tmp_path, series=96)
    assert notes == []
    for name in ("time_s", "c_rate", "cell_v", "temperature_c", "soc"):
        assert getattr(log, name) == pytest.approx(getattr(drive.log(), name), abs=1e-4)


@pytest.mark.parametrize("full", [1, 100])
@pytest.mark.parametrize("wrong", [255, -999])
def test_soc_true_is_a_share_or_a_percentage_whatever_one_wrong_value_says(drive, tmp_path, full, wrong):
    drive.write(tmp_path / "a.csv", soc_true=lambda soc: with_value(wrong)(full * soc))
    (log,), notes = read(tmp_path)
    assert log.soc == pytest.approx(with_value(np.nan)(drive.log().soc), abs=1e-4, nan_ok=True)
    assert notes == ["a.csv: ignored 1 impossible values of soc_true."]


def test_impossible_rows_are_left_out_and_counted(drive, tmp_path):
    changes = {"voltage_v": with_value(8.4, 20), "current_a": with_value(511.5, 30), "time_s": with_value(np.nan, 40)}
    drive.write(tmp_path / "a.csv", temperature_c=with_value(-273), **changes)
    (log,), notes = read(tmp_path)
    assert len(log.time_s) == len(drive.log().time_s) - 3
    assert np.isnan(log.temperature_c).sum() == 1
    assert notes == ["a.csv: left out 3 incomplete or impossible rows."]


def test_other_tables_are_left_out_with_a_note_and_other_files_in_silence(drive, tmp_path):
    drive.write(tmp_path / "a.CSV")
    (tmp_path / "capacities.csv").write_text("cycle,capacity_ah\n1,2.0\n")
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "._a.csv").write_bytes(b"\0\5")
    (tmp_path / "notes.txt").write_text("notes")
    logs, notes = read(tmp_path)
    assert [log.name for log in logs] == ["a.CSV"]
    assert [note.split(":")[0] for note in notes] == ["Left out capacities.csv", "Left out folder.csv"]


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"voltage_v": lambda volts: 14 * volts}, r"--series \(about 1[45]\?\)"),
        ({"current_a": lambda amperes: 1000 * amperes}, "current is in amperes"),
        ({"current_a": np.negative}, "current_positive: discharging"),
        ({"time_s": lambda seconds: 1000 * seconds}, "Give it in seconds"),
        ({"time_s": np.zeros_like}, "Give it in seconds"),
        ({"voltage_v": lambda volts: np.nan * volts}, "Give longer logs"),
        ({"voltage_v": None}, "voltage_v"),
    ],
)
def test_refuses_figures_that_cannot_be_right(drive, tmp_path, changes, remedy):
    drive.write(tmp_path / "a.csv", **changes)
    with pytest.raises(InputError, match=rf"a\.csv.*{remedy}"):
        read(tmp_path)


def test_one_log_with_the_wrong_sign_is_not_hidden_by_the_others(drive, tmp_path):
    for name in "abc":
        drive.write(tmp_path / f"{name}.csv")
    drive.write(tmp_path / "wrong.csv", current_a=np.negative)
    with pytest.raises(InputError, match=r"wrong\.csv.*wrong sign"):
        read(tmp_path)


def test_a_lagging_voltage_is_not_a_wrong_sign(drive, tmp_path):
    noise_a = np.random.default_rng(0).normal(0, 0.3, len(drive.log().time_s))
    drive.write(
        tmp_path / "a.csv", current_a=lambda amperes: amperes + noise_a, voltage_v=lambda v: np.r_[v[0], v[:-1]]
    )
    assert len(read(tmp_path)[0]) == 1
