"""The examples in docs/extending.md. The cell is simulated."""

import re
import sys
from pathlib import Path

import pytest

from bmsd.errors import InputError
from bmsd.estimation import capacity
from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.registry import methods
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.io.config.settings import load_config
from bmsd.io.models.store import load_model
from bmsd.runtime.pipeline import Pipeline

EXAMPLES = dict(re.findall(r"```(\w+)\n(.*?)```", (Path(__file__).parents[1] / "docs/extending.md").read_text(), re.S))


def kart(folder, profile):
    (folder / "kart.yaml").write_text(profile)
    (folder / "config.yaml").write_text("vehicle: kart.yaml\n")
    return load_config(folder / "config.yaml")


def test_a_vehicle_in_one_file(tmp_path):
    pipeline = Pipeline(kart(tmp_path, EXAMPLES["yaml"]))
    for n in range(30):
        pipeline.feed(n / 10, 256, bytes.fromhex("7800501400000000"))
    last = pipeline.finish()
    assert (last.current_a, last.voltage_v) == pytest.approx((-12, 52))


def test_bad_dbc_lines_are_blamed_on_the_profile(tmp_path):
    with pytest.raises(InputError, match=r"kart\.yaml: its dbc text is not a valid DBC"):
        kart(tmp_path, EXAMPLES["yaml"].replace("0|16@", "0|16"))


@pytest.fixture
def add_method(tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "__path__", [*capacity.__path__, str(tmp_path)])
    methods.cache_clear()
    yield (tmp_path / "ends.py").write_text
    methods.cache_clear()
    sys.modules.pop(f"{capacity.__name__}.ends", None)


def test_a_method_in_one_file(add_method):
    add_method(EXAMPLES["python"])
    model = load_model("nmc", Path())
    estimator, cell = Estimator(Battery(model, 1, 1.0)), SimulatedCell(model, 0.95, 25.0, 1.0)
    cell.span = 0.8
    for n, c_rate in enumerate([0.0] * 30 + [-0.3] * 240 + [0.0] * 60 + [0.3] * 60):
        estimator.step(Sample(30.0 * n, c_rate, cell.step(c_rate, 30.0), 25.0))
    verdict = estimator.capacity.verdicts["ends"]
    assert (verdict.note, verdict.soh) == ("used", pytest.approx(0.8, rel=0.08))


def test_a_slot_cannot_be_taken_twice(add_method):
    add_method(EXAMPLES["python"].replace("slot=5", "slot=2"))
    with pytest.raises(ValueError, match="slot of its own"):
        methods()


def test_the_slots_are_those_of_stored_states():
    slots = {name: entry.slot for name, entry in methods().items()}
    assert slots.items() >= {"structured": 1, "drive": 2, "charge": 3, "transient": 4}.items()
