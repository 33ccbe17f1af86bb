"""Logs and spectra here are simulated, unless a test asks for `shared_data`."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from bmsd.cli import checks
from bmsd.io.models.store import SHIPPED, load_model

GENERIC = "--model nmc --nominal-ah 2"
CIRCUIT = {"r0_ohm": 0.05, "r1_ohm": 0.02, "c1_f": 500, "tau1_s": 10, "r2_ohm": 0.03, "c2_f": 4000, "tau2_s": 120}


def write_pulse(path, pulse_s=60, amps=-2.0, ocv_v=3.9, series=1, sign=1, rest_s=600):
    time_s = np.arange(-20.0, pulse_s + rest_s)
    current_a = amps * ((time_s > 0) & (time_s <= pulse_s))
    voltage_v = ocv_v + 0.05 * current_a
    for r_ohm, tau_s in ((0.02, 10), (0.03, 120)):
        charged = 1 - np.exp(-np.clip(time_s, 0, pulse_s) / tau_s)
        voltage_v += amps * r_ohm * charged * np.exp(-np.maximum(time_s - pulse_s, 0) / tau_s)
    with open(path, "w") as file:
        rows = np.column_stack([time_s, sign * current_a, series * voltage_v])
        np.savetxt(file, rows, "%.6f", ",", header="time_s,current_a,voltage_v", comments="")


def write_spectra(path, labels=("a",)):
    frequency_hz = np.geomspace(1e4, 0.01, 40)
    z_ohm = 0.02 + 0.015 / (1 + 0.06j * frequency_hz)
    rows = [f"{label},{f},{z.real},{z.imag}" for label in labels for f, z in zip(frequency_hz, z_ohm, strict=True)]
    Path(path).write_text("\n".join(["cell,freq,zreal,zimag", *rows]))


def table(path="o.csv"):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("pulse_s", "amps", "series"), [(20, -2, 1), (60, 1, 1), (900, -4, 12)])
def test_the_circuit_is_in_the_units_of_what_was_logged(bmsd, pulse_s, amps, series):
    write_pulse("a.csv", pulse_s, amps, series=series)
    status, out, err = bmsd(f"grade a.csv {GENERIC} --series {series} --out o.csv")
    (row,) = table()
    assert (status, err) == (0, "")
    for name, value in CIRCUIT.items():
        assert float(row[name]) == pytest.approx(value * series ** {"r": 1, "c": -1, "t": 0}[name[0]], 0.12), name
    assert float(row["ocv_v"]) == pytest.approx(3.9 * series, 2e-4)
    assert (float(row["time_s"]), float(row["current_a"])) == (pulse_s, amps)
    assert row["capacity_ah"] == ""
    assert "No capacity: nmc" in out
    assert "`bmsd train`" in out


@pytest.mark.parametrize(("model", "least", "most"), [("nmc", 10, 30), ("lfp", 40, 100)])
def test_soc_from_voc_is_vague_on_a_plateau(bmsd, model, least, most):
    circuit = load_model(model, Path()).circuit
    write_pulse("a.csv", ocv_v=np.interp(0.65, circuit.ocv_soc, circuit.ocv_v))
    assert bmsd("grade a.csv --config c.yaml --out o.csv", f"battery: {{model: {model}, nominal_ah: 2}}")[0] == 0
    low, high = (float(table()[0][f"soc_{end}_pct"]) for end in ("low", "high"))
    assert low < 65 < high
    assert least < high - low < most


def test_the_last_rest_or_every_rest(bmsd):
    write_pulse("a.csv", ocv_v=3.9)
    write_pulse("b.csv", ocv_v=3.7)
    later = np.loadtxt("b.csv", delimiter=",", skiprows=1) + np.array([5000, 0, 0])
    with open("a.csv", "a") as file:
        np.savetxt(file, later, "%.6f", ",")
    for flag, expected in (("", [("2", 3.7)]), ("--every-rest", [("1", 3.9), ("2", 3.7)])):
        bmsd(f"grade a.csv {GENERIC} --out o.csv {flag}")
        assert [(row["test"], round(float(row["ocv_v"]), 2)) for row in table()] == expected


def test_a_folder_outlives_bad_files_and_keeps_names_as_text(bmsd):
    os.mkdir("cells")
    for name in ("=1+1.csv", r"$\bad{$ 電池.csv", os.fsdecode(b"\xff\x1b[2J.csv")):
        write_pulse(f"cells/{name}")
    write_spectra("cells/z.csv", ["@x;=y", "-10"])
    Path("cells/empty.csv").touch()
    os.mkfifo("cells/pipe.csv")
    for _ in range(2):  # its own outputs are not taken for cells
        status, out, err = bmsd(f"grade cells {GENERIC} --out cells/o.csv --picture cells/all.png")
        rows = table("cells/o.csv")
        names = [r"$\bad{$ 電池.csv", "'=1+1.csv", "empty.csv", "pipe.csv", "z.csv", "z.csv", "??[2J.csv"]
        assert (status, [row["file"] for row in rows]) == (0, names)
    assert [row["label_cell"] for row in rows[4:6]] == ["'@x;'=y", "-10"]
    assert float(rows[4]["rct_ohm"]) == pytest.approx(0.015, 0.01)
    assert rows[2]["note"].startswith("Not graded: is empty")
    assert "2 of 6 files" in err
    assert "\x1b" not in out
    assert Path("cells/all.png").read_bytes().startswith(b"\x89PNG")


def test_a_picture_for_each_row(bmsd):
    os.mkdir("cells")
    write_pulse(r"cells/$\bad{$.csv")
    write_spectra("cells/z.csv", [r"$\bad{$"])
    with open("cells/z.csv", "a") as file:
        file.write("\nshort,1,1,1\n")
    assert bmsd(f"grade cells {GENERIC} --picture pictures")[0] == 0
    assert sorted(os.listdir("pictures")) == [r"$\bad{$.csv.png", "z.csv.1.png", "z.csv.2.png"]


def test_csv_on_standard_output_stands_alone(bmsd):
    write_spectra("z.csv")
    (row,) = csv.DictReader(bmsd("grade z.csv --out /dev/stdout")[1].splitlines())
    assert float(row["re_ohm"]) == pytest.approx(0.02, 0.01)


@pytest.mark.parametrize(
    ("log", "flags", "message"),
    [
        ({}, "", "needs a model"),
        ({}, "--model nmc", "Add --nominal-ah"),
        ({}, "--model nmc --nominal-ah nan", "--nominal-ah must be"),
        ({}, "--model nmc --config c.yaml", "already describes"),
        ({}, f"{GENERIC} --soh-prior-pct 90 70", "the lower first"),
        ({"sign": -1}, GENERIC, "reverse its sign"),
        ({"sign": 1000}, GENERIC, "in amperes"),
        ({"series": 4}, GENERIC, "about 4?"),
        ({"ocv_v": 1.0}, GENERIC, "dead"),
        ({"rest_s": 30}, GENERIC, "no pulse and rest"),
        ({}, f"{GENERIC} --out a.csv", "also an input"),
        ({}, "--config c.yaml --out c.yaml", "also an input"),
        ({}, f"{GENERIC} --out o.png", "both --out and --picture"),
        ({}, f"{GENERIC} --picture o.jpg", "takes a .png"),
        ({}, f"{GENERIC} --picture no/o.png", "cannot be written"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(bmsd, log, flags, message):
    write_pulse("a.csv", **log)
    for name in ("o.csv", "o.png"):
        Path(name).write_text("earlier")
    config = "battery: {model: lg_hg2}"
    before = {path: path.read_text() for path in Path().iterdir()} | {Path("c.yaml"): config}
    status, out, err = bmsd(f"grade a.csv --out o.csv --picture o.png {flags}", config)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path: path.read_text() for path in Path().iterdir()} == before


def test_a_folder_with_nothing_to_grade_is_an_error_and_its_files_are_safe(bmsd):
    os.mkdir("cells")
    assert "has no log" in bmsd("grade cells")[2]
    for name in ("a.csv", "b.csv", "a.truth.csv"):
        Path("cells", name).write_text("x")
    assert "none of the 2 files" in bmsd("grade cells")[2]
    assert "also an input" in bmsd("grade cells --out cells/a.truth.csv")[2]


def test_matplotlib_is_needed_only_for_a_picture(bmsd, monkeypatch):
    write_spectra("z.csv")
    monkeypatch.setattr(checks, "find_spec", lambda name: name != "matplotlib")
    assert bmsd("grade z.csv")[0] == 0
    assert '".[grade]"' in bmsd("grade z.csv --picture o.png")[2]


def write_usual_rest(path, temperature_c=25):
    """The mean rest that tongji_nca learned, after the end of a charge."""
    kind = load_model("tongji_nca", Path()).transient.kinds[-1]
    rows = [(-360, 0.25, 4.2), (-240, 0.22, 4.2), (-120, 0.195, 4.2), (0, 0.175, 4.2)]
    rows += [(s, 0, 4.2 - 0.05 * v) for s, v in zip(kind.conditions.times_s, kind.shapes.mean, strict=True)]
    header = "time_s,current_a,voltage_v,temperature_c"
    np.savetxt(path, [(*row, temperature_c) for row in rows], "%.6f", ",", header=header, comments="")


def capacity_ah(row):
    return [float(row[f"capacity{end}_ah"]) for end in ("_low", "", "_high")]


def test_capacity_is_the_judges_and_a_prior_never_hides_it(bmsd):
    write_usual_rest("a.csv")
    grade = "grade a.csv --out o.csv --model tongji_nca"
    assert bmsd(f"{grade} --picture o.png")[0] == 0
    (row,) = table()
    low, mean, high = capacity_ah(row)
    soh_pct = float(row["soh_pct"])
    assert 2.5 < low < mean < high < 3.3
    assert (soh_pct, row["note"]) == (pytest.approx(100 * mean / 3.5, 1e-4), "")
    assert float(row["soc_low_pct"]) > 90

    bmsd(f"{grade} --soh-prior-pct {soh_pct + 1} 100")
    narrowed = table()
    assert capacity_ah(narrowed[0])[0] > mean + 0.034
    assert narrowed[0]["note"] == f"Without the prior it reads an SOH of {soh_pct:.0f} %."
    config = f"battery: {{model: tongji_nca, soh_prior_pct: [{soh_pct + 1}, 100]}}"
    bmsd("grade a.csv --out o.csv --config c.yaml", config)
    assert table() == narrowed
    assert "far outside the prior" in bmsd(f"{grade} --soh-prior-pct 10 30")[1]
    assert table()[0]["capacity_ah"] == ""


def test_a_test_that_the_model_does_not_know_still_gives_the_circuit_and_soc(bmsd):
    os.mkdir("cells")
    write_usual_rest("cells/cold.csv", temperature_c=0)
    write_pulse("cells/pulse.csv")
    write_usual_rest("cells/usual.csv")
    assert bmsd("grade cells --model tongji_nca --out o.csv --picture o.png")[0] == 0
    cold, pulse, usual = table()
    assert [bool(row["capacity_ah"]) for row in (cold, pulse, usual)] == [False, False, True]
    assert "0 °C" in cold["note"]
    assert "-0.57C" in pulse["note"]
    assert cold["r0_ohm"] == usual["r0_ohm"]
    assert 50 < float(pulse["soc_pct"]) < 80


def test_a_measured_rest_of_an_unseen_cell(bmsd, shared_data):
    folder = shared_data / "ageing/tongji_nca/test"
    rows = np.loadtxt(folder / "NCA59.csv.gz", delimiter=",", skiprows=1)
    _, start_s, _, truth_ah = np.loadtxt(folder / "NCA59.truth.csv", delimiter=",", skiprows=1)[200]
    rest = rows[(start_s - 3000 < rows[:, 0]) & (rows[:, 0] < start_s)]
    np.savetxt("a.csv", rest, "%.4f", ",", header="time_s,current_a,voltage_v,temperature_c", comments="")
    bmsd("grade a.csv --model tongji_nca --out o.csv")
    assert capacity_ah(table()[0])[1] == pytest.approx(truth_ah, abs=0.1)


def test_the_table_never_replaces_the_models_trees(bmsd):
    shutil.copytree(SHIPPED / "tongji_nca", "mine")
    write_pulse("cell.csv")
    assert "also an input" in bmsd("grade cell.csv --model mine --out mine/transient_trees.npy")[2]
    assert load_model("mine", Path()).transient
