"""Workbooks and MATLAB files, and the testers' own exports."""

import zipfile
from datetime import datetime, timedelta
from io import BytesIO
from itertools import takewhile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from bmsd.errors import InputError
from bmsd.io.config.log import settings_from_flags
from bmsd.io.logs import matlab, open_log, sheets, workbook

NAMES = ["Test_Time(s)", "Current(A)", "Voltage(V)"]
ROWS = [[1, -1.125, 3.712], [2, 0, 3.8]]
VECTORS = dict(zip(("time_s", "current_a", "voltage_v"), np.array(ROWS).T, strict=True))


def book(**contents):
    made, file = openpyxl.Workbook(), BytesIO()
    for title, rows in contents.items():
        sheet = made.create_sheet(title.replace("__", "-"))
        for row in rows:
            sheet.append(row)
    made.save(file)
    return file.getvalue()


def mat(**variables):
    savemat(file := BytesIO(), variables, do_compression=True)
    return file.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(file := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.fixture
def read(save):
    return lambda content, *settings: [
        list(sample[:3]) for sample in open_log(save(content), settings_from_flags(settings)).samples()
    ]


def test_arbin_carries_on_in_the_next_sheet_and_its_statistics_are_no_log(read):
    parts = {"Channel_1__008": [NAMES, ROWS[0]], "Channel_1__008_1": [NAMES, ROWS[1]]}
    assert read(book(Info=[["TEST REPORT"]], Statistics_1__008=[NAMES, [9, 9, 9]], **parts)) == ROWS


@pytest.mark.parametrize("origin", [datetime(1970, 1, 1), timedelta()])
def test_typed_times_and_short_rows(read, origin):
    rows = [[origin + timedelta(seconds=time_s), *rest] for time_s, *rest in ROWS]
    assert read(book(Data=[["A title"], [], ["Time", *NAMES[1:], "Note"], rows[0], [*rows[1], "a\tb\n"]])) == ROWS


def test_vectors_may_be_loose_or_in_a_struct(read):
    assert read(mat(**VECTORS, cell=7, other=np.arange(5))) == read(mat(meas=VECTORS)) == ROWS


@pytest.mark.parametrize(
    "make", [lambda: book(a=[NAMES, ROWS[0]], b=[NAMES, *ROWS]), lambda: mat(a=VECTORS, b=VECTORS)]
)
def test_one_of_several_must_be_named(read, make):
    with pytest.raises(InputError, match=r"several sheets: 'a, b'.*sheet=NAME"):
        read(make())
    with pytest.raises(InputError, match="has no sheet 'c'"):
        read(make(), "sheet=c")
    assert read(make(), "sheet=B") == ROWS


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: book(a=[NAMES, *ROWS])[:-50], "damaged workbook"),
        (lambda: zipped("a.csv", "1"), "Unpack it"),
        (lambda: zipped("xl/worksheets/sheet1.xml", bytes(20 << 20)), "over 200 times"),
        (lambda: mat(meas=VECTORS)[:-9], "damaged MATLAB file .it is cut off"),
        (lambda: mat(x=np.zeros(3 << 20)), "over 200 times"),
        (lambda: mat(x=np.ones((5, 3))), "no named vectors"),
    ],
)
def test_refusals(read, make, cause):
    with pytest.raises(InputError, match=cause):
        read(make())


def test_limits_of_size(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_HELD_BYTES", 1000)
    monkeypatch.setattr(matlab, "MAX_BYTES", 1000)
    for content in (book(a=[NAMES, *ROWS]), mat(x=np.zeros(1000))):
        with pytest.raises(InputError, match=r"unpacks to more than.*Save it as CSV"):
            read(content)


def test_the_extra_is_named(read, monkeypatch):
    monkeypatch.setattr(sheets, "find_spec", lambda name: None)
    for content in (book(a=[NAMES, *ROWS]), mat(meas=VECTORS)):
        with pytest.raises(InputError, match=r"\[files\]"):
            read(content)


@pytest.mark.parametrize(
    ("name", "count", "cleaned", "shift_s"),
    [
        ("digatron_lg_c20.csv", 2423, "drive/lg_hg2/train/25C_C20", -105619.688),
        ("arbin_a123_c30.csv", 9788, "drive/a123_lfp/train/25C_C30_discharge", -60.005),
        ("arbin_cs2_35.xlsx", 2350, "ageing/calce_cs2/train/CS2_35", 1889930),
        ("nasa_charge.csv", 933, "ageing/nasa_18650/test/B0005", 43460.75),
        ("nasa_discharge.csv", 194, "ageing/nasa_18650/test/B0005", 54499.454),
        ("panasonic_25C_us06.mat", 48061, "drive/panasonic_18650pf/test/25C_US06", 0),
    ],
)
def test_a_testers_export_agrees_with_its_cleaned_copy(shared_data, name, count, cleaned, shift_s):
    log = open_log(shared_data / "tester" / name)
    raw = np.hstack(list(log.arrays()))
    assert (raw.shape[1], log.skipped, log.has_wrong_sign(2.0)) == (count, 0, False)
    assert "steps back" not in "".join(log.warnings)
    raw[0] += shift_s
    runs = open_log(shared_data / f"{cleaned}.csv.gz").arrays()  # some hold a cell's whole life
    clean = np.hstack(list(takewhile(lambda run: run[0, 0] < raw[0, -1] + 0.5, runs)))
    clean = clean[:, (clean[0] > raw[0, 0] - 0.5) & (clean[0] < raw[0, -1] + 0.5)]
    ours, theirs = (x[1:, 1:] @ np.diff(x[0]) / (x[0, -1] - x[0, 0]) for x in (raw, clean))  # means over time
    known = ~np.isnan(ours)
    assert ours[known] == pytest.approx(theirs[known], abs=0.003)
    assert known[2] or name.startswith("arbin")
