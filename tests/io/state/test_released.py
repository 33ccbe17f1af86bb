"""States that releases wrote, from simulated logs, open whole."""

import json
from pathlib import Path

import pytest

from bmsd.estimation.estimator import Estimator
from bmsd.estimation.record.lifetime import Record
from bmsd.estimation.stored import keys
from bmsd.fleet.ledger import Ledger
from bmsd.io.config.settings import load_config
from bmsd.io.results.health_report import health_report
from bmsd.io.state import migrations
from bmsd.io.state.format import unpack
from bmsd.io.state.reader import view_state
from bmsd.runtime.off_time import OffTime
from bmsd.runtime.replay_state import Carried

FIXTURES = Path(__file__).parents[2] / "fixtures"
CASES = sorted(path.parent for path in FIXTURES.glob("state_v*/**/*.state"))


def case_name(case):
    return str(case.relative_to(FIXTURES))


def leaves(data, place=""):
    if isinstance(data, dict):
        return {key: leaf for name, item in data.items() for key, leaf in leaves(item, f"{place}.{name}").items()}
    return {place: json.dumps(data)}


def opened(case):
    config = load_config(case / "config.yaml")
    return config, unpack(next(case.glob("*.state")).read_bytes(), config.battery)


def written_back(config, stored):
    """What this release stores of a state that it has just read."""
    carried = Carried.restored(stored, config)
    carried.keep(config, carried.estimator, carried.sampler)
    state = carried.ending
    if "fleet" in stored:
        state["fleet"] = Ledger.restored(stored, config).stored()["fleet"]
    off_time = OffTime(lambda: 2e9)
    off_time.restore(stored)
    if off_s := off_time.follow(0.0, 1, 0.0):
        state["last_sample_unix_s"] = 2e9 - off_s
    return state


def lost(config, stored):
    back = leaves(written_back(config, stored))
    return [key for key, value in leaves(stored).items() if back.get(key) != value]


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_every_stored_value_comes_back(case):
    assert lost(*opened(case)) == []


@pytest.mark.parametrize("case", [case for case in CASES if (case / "health.json").exists()], ids=case_name)
def test_the_values_mean_what_they_meant(case):
    estimator, battery, _ = view_state(case)
    released = leaves(json.loads((case / "health.json").read_text()))
    now = leaves(health_report(estimator, battery))
    assert {key: now.get(key) for key in released} == released


def test_a_key_that_nothing_reads_is_noticed(monkeypatch):
    monkeypatch.setattr(Record, "STORED", keys(**{key: x for key, x in Record.STORED.items() if key != "out_cs"}))
    assert lost(*opened(FIXTURES / "state_v1/life")) == [".estimator.record.out_cs"]


def test_the_fixtures_of_the_present_format_hold_every_key():
    states = [opened(case) for case in CASES if case_name(case).startswith(f"state_v{migrations.FORMAT}")]
    held = {key for _, stored in states for key in leaves(stored["estimator"])}
    assert {key for config, _ in states for key in leaves(Estimator(config.battery).snapshot())} == held


def test_migrations_run_in_order_from_the_stored_format(monkeypatch):
    steps = {number: lambda state, number=number: state["steps"].append(number) for number in (3, 1, 2)}
    monkeypatch.setattr(migrations, "MIGRATIONS", steps)
    migrations.migrate(state := {"steps": []}, 2)
    assert state == {"steps": [2, 3]}
    with pytest.raises(ValueError, match="form of format 1"):
        migrations.migrate({}, 1)
