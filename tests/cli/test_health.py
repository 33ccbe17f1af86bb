"""`bmsd health`"""

import csv
import json
import os
import re
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from bmsd.cli import health
from bmsd.cli.health_screen import screen
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.life.tracker import STEPS, Forecast
from bmsd.estimation.soc.summary import Losses
from bmsd.estimation.types import Sample
from bmsd.io.config.settings import load_config
from bmsd.io.results.health_report import health_report
from bmsd.io.state import format as state_format
from bmsd.io.state.store import StateStore

FIXTURE = Path(__file__).parents[1] / "fixtures" / "state_v1"
CONFIG = (FIXTURE / "config.yaml").read_text()
FILE = Path("state/nmc-96s-66Ah.state")


@pytest.fixture(scope="module")
def battery():
    return replace(load_config(FIXTURE / "config.yaml").battery, end_of_life_soh_pct=70.0)


@pytest.fixture
def estimator(battery):
    """It has given 33 A for 6 minutes in the cold."""
    estimator = Estimator(battery)
    for n in range(37):
        estimator.step(Sample(10.0 * n, -33.0, 350.0 - n / 100, -5.0))
    return estimator


def save(estimator, battery):
    with closing(StateStore(FILE.parent, battery)) as store:
        store.open(lambda state: state)
        store.save({"estimator": estimator.snapshot()})


def files():
    return {path.name: path.read_bytes() for path in FILE.parent.iterdir()}


def test_every_way_to_name_the_state_gives_the_estimators_own_report(bmsd, estimator, battery, monkeypatch):
    save(estimator, battery)
    before, report = files(), health_report(estimator, battery)
    assert report["totals"]["discharged_ah"] == pytest.approx(3.3)
    assert report["temperature"]["cold_h"] == pytest.approx(0.1)
    assert (report["capacity"]["measured"], report["capacity"]["soh_low_pct"]) == (False, None)
    with closing(StateStore(FILE.parent, battery)) as daemons:
        daemons.open(lambda state: state)
        for words in ("state", FILE, "--config c.yaml", "state --config c.yaml", ""):
            monkeypatch.setattr(health, "SERVICE_FOLDER", Path("absent" if words else "state"))
            status, out, err = bmsd(f"health {words} --json", CONFIG + "state_dir: state")
            assert (status, json.loads(out), err) == (0, report, "")
    assert files() == before


def test_an_assumption_is_not_shown_as_health(bmsd, estimator, battery):
    save(estimator, battery)
    out = bmsd("health state")[1]
    assert re.search(r"Health +not measured yet; \d+ % is assumed \(likely \d+ to \d+ %\)\nTo measure +One run", out)
    assert "no forecast yet" in out
    assert "6 min below 0 C, 0 s of it charging" in out


def test_a_full_record_fits_one_screen(bmsd, estimator, battery):
    estimator.life.forecast = Forecast(400.0, 300.0, 1200.0, 1000.0, 1.0)
    estimator.record.latest = (0.9, 0.02, 1.5)
    estimator.calendar.days[3, 3] = 40.0
    for pct in range(30, 100):
        estimator.capacity.coverage.add(pct / 100, 0.01)
    estimator.filter.wear = Losses(0.06, 0.02, 0.04, 0.02)
    for n in range(1, 40):
        estimator.record.history.add(100.0 * n, 100.0 * n, 1 - n / 390, 0.02, 1.2)
    save(estimator, battery)
    lines = bmsd("health state")[1].splitlines()
    text = " ".join(" ".join(lines).split())
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert "90 % of the nameplate (likely 87 to 93 %), measured at 59.4 Ah" in text
    assert "2.7 years (likely 2.1 to 8.2) at recent use, or 400 cycles, until 70 % health. It is ageing" in text
    for words in ("+25 % since", "Parked 40 days", "Health, % 99", "not tamper-proof", "To be surer", "lithium: 6 %"):
        assert words in text


def test_a_forecast_from_an_assumed_health_says_so(estimator, battery):
    estimator.life.forecast = Forecast(400.0, 300.0, 1200.0, 1000.0, 0.0)
    assert "This rests on the assumed health" in " ".join(screen(health_report(estimator, battery)).split())


def test_a_pack_measured_under_format_1_is_not_said_to_be_unseen(bmsd):
    shutil.copytree(FIXTURE / "life", "state")
    out = bmsd("health state")[1]
    assert "76 % of the nameplate (likely 73 to 78 %), measured at 1.51 Ah" in out
    assert not re.search("assumed|would help|guess|Wear", out)


def test_a_trained_models_forecast_is_shown_without_that_model(bmsd):
    config = "battery: {model: nasa_18650, end_of_life_soh_pct: 70}"
    Path("c.yaml").write_text(config)
    battery = load_config(Path("c.yaml")).battery
    estimator = Estimator(battery)
    estimator.life.usage.add(10 * 86400.0, 10.0)
    for _ in range(STEPS):
        estimator.life.follow(10.0, 10.0, 0.9, 0.02, True)
    save(estimator, battery)
    Path("log.csv").write_text("time_s,current_a,voltage_v\n0,0,3.9\n10,0,3.9\n")
    assert bmsd("replay log.csv --config c.yaml --out out.csv --state state", config)[0] == 0
    row = list(csv.DictReader(Path("out.csv").read_text().splitlines()))[-1]
    life = json.loads(bmsd("health state --json")[1])["life"]
    assert (life.pop("end_of_life_soh_pct"), life["rul_cycles"] > 10) == (70, True)
    assert {key: float(x) for key, x in life.items()} == pytest.approx({key: float(row[key]) for key in life})


def test_a_state_from_before_the_record_shows_its_capacity_and_starts_one(bmsd):
    shutil.copytree(FIXTURE, "state")
    for flags in ("", "--config c.yaml"):
        out = bmsd(f"health state {flags}", CONFIG)[1]
        assert "90 % is assumed (likely 83 to 98 %)" in " ".join(out.split())  # too vague to count as measured
        assert "empty" in out
    rows = "".join(f"{10 * n},-33,{350 - n / 100}\n" for n in range(37))
    Path("log.csv").write_text("time_s,current_a,voltage_v\n" + rows)
    assert bmsd("replay log.csv --config c.yaml --out out.csv --state state", CONFIG)[0] == 0
    assert "3.30 Ah and 1.15 kWh out" in bmsd("health state")[1]


def test_of_several_batteries_one_must_be_named(bmsd, estimator, battery):
    save(estimator, battery)
    save(estimator, replace(battery, series=12))
    status, out, err = bmsd("health state")
    assert (status, out) == (2, "")
    assert "nmc-12s-66Ah.state, nmc-96s-66Ah.state" in err
    assert "12 in series" in bmsd("health state/nmc-12s-66Ah.state")[1]
    assert "96 in series" in bmsd("health state --config c.yaml", CONFIG)[1]
    assert "holds no lmo-96s" in bmsd("health state --config c.yaml")[2]


@pytest.mark.parametrize("damage", [lambda x: x[:-99], lambda x: x.replace(b"96", b"97"), lambda x: b"", None])
def test_the_previous_copy_stands_in_and_nothing_is_moved(bmsd, estimator, battery, damage):
    save(estimator, battery)
    save(Estimator(battery), battery)
    if damage:
        FILE.write_bytes(damage(FILE.read_bytes()))
    else:
        FILE.unlink()
    before = files()
    status, out, err = bmsd("health state --json")
    assert (status, json.loads(out)) == (0, health_report(estimator, battery))
    assert ("is damaged" in err and "previous copy" in err) if damage else not err
    assert files() == before


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ("absent", "No such file"),
        (".", "holds no state"),
        ("c.yaml", "does not begin as a state file"),
        ("pipe", "is not a state file"),
        ("state", "newer release"),
    ],
)
def test_one_clear_message(bmsd, estimator, battery, monkeypatch, place, cause):
    os.mkfifo("pipe")
    with monkeypatch.context() as patch:
        patch.setattr(state_format, "RELEASE", "999.0.0")
        save(estimator, battery)
    status, out, err = bmsd(f"health {place}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not Path("absent").exists()


def test_a_folder_that_may_not_be_read(bmsd, monkeypatch):
    def refuse(path):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "iterdir", refuse)  # root may read anything
    assert bmsd("health .") == (2, "", "bmsd: .: cannot be read (Permission denied). Run it with sudo, or on a copy.\n")


@pytest.mark.parametrize(("soh", "words"), [(0.68, "already measured below its end"), (0.72, "no forecast yet")])
def test_a_spent_pack_with_no_forecast_is_not_said_to_have_aged_too_little(estimator, battery, soh, words):
    estimator.record.latest = (soh, 0.03, 1.0)
    assert words in screen(health_report(estimator, battery))
