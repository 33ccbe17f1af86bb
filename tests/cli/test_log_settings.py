"""Every command reads a simulated tester's export through the one reader, and its remedies work."""

import csv
import shutil
from math import exp
from pathlib import Path

import openpyxl
import pytest

from bmsd.io.models.store import SHIPPED

CELL = "battery: {model: nmc, nominal_ah: 3}\n"
MENDED = CELL + "log: {current_positive: discharging}"


@pytest.fixture(autouse=True)
def export(tmp_path):
    """A pulse and a rest, with discharge positive."""
    (sheet := (book := openpyxl.Workbook()).active).append(["Time (min)", "I (mA)", "U (mV)", "soc_true"])
    for t in range(0, 300, 2):
        sag_mv = 0 if t < 20 else 90 - 30 * exp((20 - t) / 20) if t < 80 else 28 * exp((80 - t) / 20)
        sheet.append([t / 60, 3000 * (20 <= t < 80), 3800 - sag_mv, 0.6])
    (tmp_path / "logs").mkdir()
    book.save(tmp_path / "logs/a.xlsx")


@pytest.mark.parametrize("command", ["replay --out out.csv", "evaluate", "grade"])
def test_a_wrong_sign_is_named_with_the_key_that_mends_it(bmsd, command):
    command += " logs/a.xlsx --config c.yaml"
    assert "wrong sign. To reverse its sign, set `log: {current_positive: discharging}`" in bmsd(command, CELL)[2]
    assert bmsd(command, MENDED)[::2] == (0, "")
    if "replay" in command:
        *_, last = csv.DictReader(Path("out.csv").read_text().splitlines())
        assert (float(last["time_s"]), float(last["net_ah"])) == pytest.approx((298, -0.05))


def test_without_a_config_it_is_a_flag(bmsd):
    grade, flag = "grade logs --model nmc --nominal-ah 3", "--log current_positive=discharging"
    train = "train logs --chemistry nmc --nominal-ah 3 --out cell"
    for command in (grade, train):
        status, _, message = bmsd(command)
        assert (status, f"`{flag}`" in message) == (2, True)
    assert bmsd(f"{grade} {flag}")[::2] == (0, "")
    assert "has no column 'Shunt'" in bmsd(f"{train} --log current=Shunt")[2]


def test_a_truth_file_may_come_from_a_spreadsheet(bmsd):
    Path("logs/a.truth.csv").write_text("Tests\n\nSTART_S;end_s;capacity_ah\n;;\n280;290;2,9\n", "utf-16")
    status, output, _ = bmsd("evaluate logs/a.xlsx --config c.yaml", MENDED)
    assert (status, "fused" in output) == (0, True)


@pytest.mark.parametrize("command", ["grade", "replay"])
def test_an_output_cannot_replace_a_file_that_the_config_leads_to(bmsd, command):
    shutil.copytree(SHIPPED / "nca", "mine")
    config = MENDED.replace("nmc", "mine")
    assert "also an input" in bmsd(f"{command} logs/a.xlsx --config c.yaml --out mine/model.yaml", config)[2]
    assert Path("mine/model.yaml").read_bytes() == (SHIPPED / "nca/model.yaml").read_bytes()


@pytest.mark.parametrize(
    ("battery", "message"),
    [(" {nominal_ah: 2,9}", "write a decimal point"), ("\n\tmodel: nmc\n\tnominal_ah: 2,900", "decimals or thousands")],
)
def test_a_comma_in_the_config_that_reads_two_ways(bmsd, battery, message):
    assert message in bmsd("grade logs --config c.yaml", f"battery:{battery}")[2]
