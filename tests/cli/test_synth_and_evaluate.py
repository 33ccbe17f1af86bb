import csv
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from bmsd.runtime.simulation import driving_rate

PACK = "battery: {model: lg_hg2, series: 4, parallel: 2}"
TESTS = "start_s,end_s,capacity_ah\n"


@pytest.fixture
def synth(bmsd):
    rows = (f"{n},{6 * c_rate},{15 + 0.3 * c_rate},25\n" for n, c_rate in enumerate(islice(driving_rate(1.0, 0), 2000)))
    Path("drive.csv").write_text("time_s,current_a,voltage_v,temperature_c\n" + "".join(rows))

    def synth(flags, config=PACK):
        assert bmsd(f"synth drive.csv --config c.yaml --out made.csv {flags}", config) == (0, "", "")
        with open("made.csv") as file:
            return list(csv.DictReader(file))

    return synth


def scores(output):
    return {line[:26].strip(): line[26:].replace("%", "").split() for line in output.splitlines()[2:]}


def test_it_writes_the_hours_asked_for_and_says_that_they_are_simulated(synth):
    rows = synth("--hours 5")
    assert float(rows[-1]["time_s"]) == 5 * 3600
    assert {row["source"] for row in rows} == {"simulated"}
    assert all(4 * 2.5 < float(row["voltage_v"]) < 4 * 4.3 for row in rows)
    assert rows == synth("--hours 5") != synth("--hours 5 --seed 1")


def test_the_networks_shape_the_voltage_of_a_worn_cell(synth):
    new, worn = ([float(row["voltage_v"]) for row in synth(f"--hours 0.4 --capacity-pct {x}")] for x in (100, 70))
    assert 0.2 < np.mean(new[400:]) - np.mean(worn[400:]) < 1.2


def test_evaluate_finds_the_capacity_that_synth_was_given(bmsd, synth):
    synth("--hours 12 --capacity-pct 90")
    truth_ah = 0.9 * 2 * 2.726
    Path("made.truth.csv").write_text(f"{TESTS}0,10,{truth_ah}\n43000,43100,{truth_ah}\n")
    status, output, _ = bmsd("evaluate made.csv --config c.yaml", PACK)
    table = scores(output)
    assert status == 0
    assert float(table["SOC, points"][1]) < 1.5
    assert float(table["SOC, points"][3]) < 7  # no leap to what a network makes of a steady charge
    assert int(table["capacity, %: counting"][0]) >= 4
    assert int(table["capacity, %: drive"][0]) >= 2
    assert table["capacity, %: fused"][0] == "1"
    assert float(table["capacity, %: fused"][1]) < 5


def test_evaluate_hides_the_discharges_that_measured_the_answer(bmsd, synth):
    synth("--hours 8")
    Path("made.truth.csv").write_text(f"{TESTS}0,28000,5\n28100,28200,5\n")
    table = scores(bmsd("evaluate made.csv --config c.yaml", PACK)[1])
    assert [figures for name, figures in table.items() if "capacity" in name] == [["0"]] * 4


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        (None, "has no reference"),
        ("a,b\n1,2\n", "the header cannot be read"),
        (f"{TESTS}5,1,2\n", "start_s before end_s"),
        (f"{TESTS}9000,9100,2\n", "outside drive.csv"),
    ],
)
def test_evaluate_refuses_a_missing_or_wrong_reference(bmsd, synth, truth, cause):
    if truth:
        Path("drive.truth.csv").write_text(truth)
    status, output, message = bmsd("evaluate drive.csv --config c.yaml", PACK)
    assert (status, output) == (2, "")
    assert cause in message


@pytest.mark.parametrize("flags", ["--hours 0", "--hours nan", "--capacity-pct 0.8", "--out drive.csv"])
def test_synth_refuses_and_loses_nothing(bmsd, synth, flags):
    before = Path("drive.csv").read_text()
    assert bmsd(f"synth drive.csv --config c.yaml --out made.csv {flags}", PACK)[0] == 2
    assert Path("drive.csv").read_text() == before
    assert not Path("made.csv").exists()


def test_a_cold_worn_cell_is_not_charged_past_its_limit(synth):
    Path("drive.csv").write_text(Path("drive.csv").read_text().replace(",25\n", ",-10\n"))
    assert 4.15 < max(float(row["voltage_v"]) for row in synth("--hours 6 --capacity-pct 60")) / 4 < 4.23


def test_evaluate_names_a_reversed_current(bmsd):
    c_rates = islice(driving_rate(1.0, 0), 600)
    rows = (f"{n},{-6 * c_rate},{15 + 0.3 * c_rate},0.5\n" for n, c_rate in enumerate(c_rates))
    Path("log.csv").write_text("time_s,current_a,voltage_v,soc_true\n" + "".join(rows))
    assert "reverse its sign" in bmsd("evaluate log.csv --config c.yaml", PACK)[2]


def test_synth_needs_a_drive(bmsd):
    Path("rest.csv").write_text("time_s,current_a,voltage_v\n" + "".join(f"{n},0,15\n" for n in range(500)))
    status, _, message = bmsd("synth rest.csv --config c.yaml --out made.csv", PACK)
    assert status == 2
    assert "Give a log of a drive" in message
