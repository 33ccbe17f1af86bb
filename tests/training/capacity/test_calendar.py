"""The SOH network, on simulated storage tables."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from bmsd.cli.main import main
from bmsd.errors import InputError
from bmsd.estimation.capacity.calendar.model import CalendarNetwork
from bmsd.io.models.store import load_model
from bmsd.training.capacity.calendar.fit import fit_calendar
from bmsd.training.capacity.calendar.storage_table import MOST_ROWS, read_storage, storage_paths

HEADER = "cell,temperature_c,soc,days,capacity_ah\n"


def fade(temperature_c, soc, days):
    return 1e-3 * days**0.6 * np.exp((temperature_c - 25) / 30 + soc - 1)


def write_table(path, temperatures_c=(15, 45)):
    rows = product(temperatures_c, (0.2, 0.9), (0, 30, 100, 300))
    path.write_text(HEADER + "".join(f"a,{c},{soc},{days},{2 * (1 - fade(c, soc, days))}\n" for c, soc, days in rows))
    return path


def test_train_fits_the_table_that_lies_beside_the_logs(tester, tmp_path, capsys):
    tester().rest().drive(to_soc=0.3).write(tmp_path / "logs" / "drive.csv", temperature_c=None)
    write_table(tmp_path / "logs" / "storage.csv")
    flags = ["--chemistry=nca", "--nominal-ah=2", "--effort=0.01", f"--out={tmp_path / 'cell'}"]
    assert main(["train", str(tmp_path / "logs"), *flags]) == 0
    card = capsys.readouterr().out
    assert "fitted on 4 storage conditions" in card
    assert "Left out" not in card
    network = CalendarNetwork(load_model("cell", tmp_path).calendar.network)
    assert network.curve(30.0, 0.6).at(np.array([200.0])) == pytest.approx(fade(30, 0.6, 200), rel=0.1)
    assert network.curve(55.0, 0.6) is None


def test_without_a_usable_table_the_generic_part_is_inherited(tmp_path):
    generic = load_model("nmc", Path())
    thin = read_storage([write_table(tmp_path / "storage.csv", temperatures_c=(25,))])
    for table, notes in ((None, 0), (thin, 1)):
        fitted = fit_calendar(replace(generic, calendar=None), generic, table, 0)
        assert fitted.model.calendar is generic.calendar is not None
        assert len(fitted.notes) == notes


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: ("Storage at °C\n\n" + text.upper()).replace(",", ";").replace(".", ",").encode("cp1252"),
        lambda text: (text + ",,,,\n").replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, saved):
    clean, other = write_table(tmp_path / "clean.csv"), tmp_path / "Storage.CSV"
    other.write_bytes(saved(clean.read_text()))
    assert np.array_equal(read_storage(storage_paths(tmp_path)), read_storage([clean]))


def test_a_comma_between_thousands_is_not_taken_for_decimals(tmp_path):
    (path := tmp_path / "storage.csv").write_text(HEADER + 'a,25,0.9,0,2\na,25,0.9,"1,000",1.9\n')
    assert read_storage([path]).days.tolist() == [1000]
    path.write_text(HEADER.replace(",", ";") + "a;25;1;0;2\na;25;1;1,000;1\n")
    with pytest.raises(InputError, match="1,000 may have decimals or thousands"):
        read_storage([path])


def test_a_table_is_known_by_name_and_header(tmp_path):
    write_table(tmp_path / "cycling.csv")
    (tmp_path / "storage_log.csv").write_text("time_s,current_a,voltage_v\n")
    table = write_table(tmp_path / "my_storage.csv")
    assert storage_paths(tmp_path) == [table]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,25,90,0,2\n", "line 2: soc must be"),
        ("a,25,0.9,0,2\na,25,0.9,nan,2\n", "line 3: days must be"),
        ("a,25,0.9,0\n", "line 2: capacity_ah must be"),
        ("a,25,0.9,30,2\n", "no capacity at day 0"),
        ("a,25,0.9,0,2\na,25,0.9,9,2000\n", "Check the units"),
        ("a,25,0.9,0,2\n" + "a,25,0.9,9,2\n" * (MOST_ROWS + 1), "limit"),
    ],
    ids=range(6),
)
def test_a_wrong_table_is_refused(tmp_path, rows, message):
    (tmp_path / "storage.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=message):
        read_storage([tmp_path / "storage.csv"])
