"""Every command names a config that the data contradicts. The packs are simulated."""

import json
from pathlib import Path

import pytest

from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.io.models.store import load_model

CONFIG = "battery: {model: lfp, series: %d, nominal_ah: %d}"


def write_log(sensor=float, rows=None):
    """A cycle of 16 LFP cells of 200 Ah."""
    cell = SimulatedCell(load_model("lfp", Path()), 0.95, 25.0)
    c_rates = ([-0.2] * 48 + [0.0] * 6 + [0.3] * 30)[:rows]
    lines = (f"{300 * n},{sensor(200 * x)},{16 * cell.step(x, 300.0):.2f}\n" for n, x in enumerate(c_rates))
    Path("a.csv").write_text("time_s,current_a,voltage_v\n" + "".join(lines))


@pytest.mark.parametrize(
    ("series", "nominal_ah", "sensor", "words"),
    [
        (15, 200, float, "Set series to the pack's count, which is likely 16."),
        (16, 50, float, "battery.nominal_ah does not fit the data. The pack holds about"),
        (16, 200, abs, "the current is unsigned."),
    ],
)
def test_replay_health_and_doctor_say_the_same(bmsd, monkeypatch, series, nominal_ah, sensor, words):
    monkeypatch.setattr("bmsd.runtime.model_trial.TRIAL_S", 30)
    config = CONFIG % (series, nominal_ah)
    write_log(sensor)
    status, _, said = bmsd("replay a.csv --config c.yaml --out o.csv --state state", config)
    assert (status, said.count("\n")) == (0, 1)
    assert words in said
    assert ",ok," not in Path("o.csv").read_text().splitlines()[-1]
    assert words in json.loads(bmsd("health state --json")[1])["problem"]
    assert words in " ".join(bmsd("health state")[1].split())
    status, out, _ = bmsd("doctor a.csv --config c.yaml", config)
    assert (status, out.count("FAIL")) == (1, 1)
    assert words in " ".join(out.split())


def test_the_right_config_is_blamed_by_none(bmsd):
    write_log()
    assert bmsd("replay a.csv --config c.yaml --out o.csv --state state", CONFIG % (16, 200)) == (0, "", "")
    assert json.loads(bmsd("health state --json")[1])["problem"] is None


def test_doctor_hints_at_the_count_from_a_glimpse(bmsd, monkeypatch):
    monkeypatch.setattr("bmsd.runtime.model_trial.TRIAL_S", 30)
    write_log(rows=2)
    status, out, _ = bmsd("doctor a.csv --config c.yaml", CONFIG % (15, 200))
    assert status == 0
    assert "only just left full, battery.series is likely 16" in " ".join(out.split())
