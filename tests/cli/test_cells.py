"""From a table of a simulated pack with one cell that is low, to every screen and page."""

import csv
import json
import re
from pathlib import Path

import pytest

from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.fleet.folder import find_vehicles
from bmsd.fleet.vehicle import update
from bmsd.io.config.settings import load_config
from bmsd.report.fleet import fleet_page

CONFIG = "battery: {model: nmc, series: 8, nominal_ah: 50}"
LOW_CELL, LOW_SOC = 3, 0.08


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    (path := tmp_path_factory.mktemp("config") / "c.yaml").write_text(CONFIG)
    cells = [SimulatedCell(load_config(path).battery.model, soc) for soc in (0.9, 0.9 - LOW_SOC)]
    lines = [f"time_s,current_a,voltage_v,pack_soc_pct,pack_soh_pct,{','.join(f'cell_{n}_v' for n in range(1, 9))}\n"]
    for n, c_rate in enumerate(([0.0] * 10 + [-0.3] * 10) * 20 + ([0.0] * 10 + [0.3] * 10) * 20):
        sound_v, low_v = (cell.step(c_rate, 30) for cell in cells)
        volts = [low_v if number == LOW_CELL else sound_v for number in range(1, 9)]
        lines.append(
            f"{1_700_000_000 + 30 * n},{50 * c_rate},{sum(volts):.3f},77,93,{','.join(f'{x:.3f}' for x in volts)}\n"
        )
    return lines


@pytest.fixture
def run(bmsd):
    def run(command):
        status, output, messages = bmsd(command, CONFIG)
        assert status == 0, messages
        return output

    return run


def test_the_low_cell_is_named_in_the_table_the_report_and_health(run, lines):
    Path("log.csv").write_text("".join(lines))
    run("replay log.csv --config c.yaml --out out.csv --report out.html --state state")
    *_, last = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert [float(last[x]) for x in ("weakest_cell", "pack_soc_pct", "pack_soh_pct")] == [LOW_CELL, 77, 93]

    report = json.loads(run("health state --json"))
    assert [cell["voltage_v"] for cell in report["cells"]] == [float(x) for x in lines[-1].split(",")[5:]]
    assert {cell["cell"]: cell["flags"] for cell in report["cells"] if cell["flags"]} == {LOW_CELL: ["low_charge"]}
    assert report["cell_verdict"]["balancing_ah"] == pytest.approx(50 * LOW_SOC, rel=0.35)

    page = Path("out.html").read_text()
    for words in (" ".join(run("health state").split()), page.replace("&nbsp;", " ")):
        assert "Cell 3 limits the pack: low charge" in words
        assert "77 % charge and 93 % health: its own claim" in words
    assert re.findall(r'<li class="flagged".*?<small>(.*?)</small>', page) == ["3 <b>L</b>"]
    assert 'id="cells_soc_offset_pct"' in page


def test_a_fleet_keeps_the_cells_history_from_run_to_run(tmp_path, lines):
    (tmp_path / "van").mkdir()
    (tmp_path / "config.yaml").write_text(CONFIG)
    (vehicle,) = find_vehicles(tmp_path, None, ())
    for name, rows in (("a.csv", lines[1:401]), ("b.csv", lines[401:])):
        (tmp_path / "van" / name).write_text("".join([lines[0], *rows]))
        outcome = update(vehicle)
    times_s, offsets_pct = outcome.cell_history.line("soc_offset_pct", LOW_CELL).T
    assert (times_s[0] < 30 * 400, times_s[-1]) == (True, pytest.approx(30 * 800, abs=90))
    assert offsets_pct[-1] == pytest.approx(-100 * LOW_SOC, abs=2)
    page = fleet_page("depot", [outcome])
    assert ("1 of 8 cells flagged" in page, page.count("<polyline")) == (True, 4)
    assert fleet_page("depot", [update(vehicle)]) == page


def test_a_table_without_cells_shows_none(run, lines):
    Path("log.csv").write_text("".join(",".join(line.split(",")[:3]) + "\n" for line in lines[:30]))
    run("replay log.csv --config c.yaml --report out.html --state state")
    report = json.loads(run("health state --json"))
    assert (report["cells"], report["cell_verdict"]) == ([], None)
    assert not re.search(r"\bCells\b|says", Path("out.html").read_text().split("<script")[0] + run("health state"))
