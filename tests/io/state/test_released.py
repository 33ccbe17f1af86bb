"""States that releases wrote, from simulated logs, open whole."""

import json
from math import exp
from pathlib import Path

import pytest

from bmsd.estimation.estimator import Estimator
from bmsd.estimation.life.tracker import STEPS
from bmsd.estimation.record.lifetime import Record
from bmsd.estimation.stored import from_data, keys, to_data
from bmsd.fleet.ledger import Ledger
from bmsd.io.config.settings import load_config
from bmsd.io.results.health_report import health_report
from bmsd.io.state import migrations
from bmsd.io.state.format import unpack
from bmsd.io.state.reader import view_state
from bmsd.io.state.snapshot import MODEL_R0_KEY, carried_over, model_mark
from bmsd.runtime.off_time import OffTime
from bmsd.runtime.replay_state import Carried

FIXTURES = Path(__file__).parents[2] / "fixtures"
CASES = sorted(path.parent for path in FIXTURES.glob("state_v*/**/*.state"))
FORMAT_1 = [case for case in CASES if "state_v1" in case.parts]
RENAMED_IN_2 = (
    (".capacity.legs.", ".capacity.half_cycles."),
    (".fusion.legs", ".fusion.readings"),
    (".pending_cs", ".pending_rate_s"),
)
RESTATED_IN_2 = (
    *(".filter.", ".last_c", ".capacity.full", ".capacity.stranded", ".capacity.open."),
    *(
        ".capacity.fusion.state",
        ".capacity.fusion.readings",
        ".capacity.half_cycles.count",
        ".capacity.half_cycles.points",
    ),
)
DROPPED_IN_3 = (
    *(f".life.{key}" for key in ("packed", "covariance", "steps", "stage", "owner", "first", "cycles", "readings")),
    *(f".life.{key}" for key in ("bases", "transfer", "finder.")),
    *(f".life.usage.{key}" for key in ("cycles", "recovery", "usual_recovery", "rest_s")),
)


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
    """What this release stores of a state that it has just read, before it adapts anything to today's model."""
    state = {"estimator": from_data(Estimator(config.battery), stored["estimator"]).snapshot()}
    if MODEL_R0_KEY in stored:
        state[MODEL_R0_KEY] = from_data(model_mark(config.battery)[MODEL_R0_KEY], stored[MODEL_R0_KEY])
    if "sampler" in stored:
        state["sampler"] = to_data(Carried.restored(stored, config).sampler)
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


def as_written(case):
    return json.loads(next(case.glob("*.state")).read_bytes().partition(b"\n")[2])


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_every_stored_value_comes_back(case):
    assert lost(*opened(case)) == []


@pytest.mark.parametrize("case", [case for case in CASES if (case / "health.json").exists()], ids=case_name)
def test_the_values_mean_what_they_meant(case):
    estimator, battery, _ = view_state(case)
    released = leaves(json.loads((case / "health.json").read_text()))
    now = leaves(health_report(estimator, battery))
    if case == FIXTURES / "state_v2/life":  # that release counted growth from before the resistance had settled
        released[".wear.resistance_growth_pct"] = now[".wear.resistance_growth_pct"]
        assert float(now[".wear.resistance_growth_pct"]) == pytest.approx(-17.5, abs=0.1)
    assert {key: now.get(key) for key in released} == released


@pytest.mark.parametrize("case", FORMAT_1, ids=case_name)
def test_the_migration_from_format_1_changes_only_the_filter_and_what_it_took_over(case):
    before, after = leaves(as_written(case)["estimator"]), leaves(opened(case)[1]["estimator"])
    for old, new in RENAMED_IN_2:
        before = {key.replace(old, new): value for key, value in before.items()}
    changed = {key for key, value in before.items() if after.get(key) != value}
    assert [key for key in changed if not key.startswith(RESTATED_IN_2 + DROPPED_IN_3)] == []


@pytest.mark.parametrize("case", FORMAT_1, ids=case_name)
def test_soc_capacity_and_offset_carry_on_from_format_1(case):
    old, (config, stored) = as_written(case)["estimator"], opened(case)
    usable = old["capacity"]["full"] - old["capacity"]["stranded"]
    estimator = carried_over(config.battery, stored, same_clock=True)
    summary = estimator.filter.summary
    soc = 1 - (old["capacity"]["full"] - old["filter"]["soc"]) / usable
    assert 1 - summary.depth / summary.capacity == pytest.approx(soc, abs=0.01)
    assert summary.offset_rate == pytest.approx(old["filter"]["offset_c"], abs=1e-4)
    if old["capacity"]["fusion"]["legs"]:
        assert estimator.capacity.soh == pytest.approx(exp(old["capacity"]["fusion"]["state"][0]) * usable, rel=0.02)


@pytest.mark.parametrize("case", [case for case in CASES if "state_v2" in case.parts], ids=case_name)
def test_the_migration_from_format_2_drops_only_the_particles_and_what_fed_them(case):
    before, after = leaves(as_written(case)["estimator"]), leaves(opened(case)[1]["estimator"])
    assert after == {key: value for key, value in before.items() if not key.startswith(DROPPED_IN_3)}


@pytest.mark.parametrize("name", ["state_v1/life", "state_v2/life"])
def test_a_released_forecast_stands_until_the_record_gives_the_next(name):
    config, stored = opened(FIXTURES / name)
    estimator = carried_over(config.battery, stored)
    released, record = as_written(FIXTURES / name)["estimator"]["life"]["forecast"], estimator.record
    for _ in range(STEPS):
        assert list(estimator.life.forecast) == pytest.approx(released, nan_ok=True)
        estimator.life.follow(record.days, record.cycles, *record.latest[:2], True)
    assert estimator.life.forecast.cycles != released[0]
    assert released[1] < estimator.life.forecast.cycles < released[2]


def test_a_key_that_nothing_reads_is_noticed(monkeypatch):
    monkeypatch.setattr(Record, "STORED", keys(**{key: x for key, x in Record.STORED.items() if key != "out_cs"}))
    assert lost(*opened(FIXTURES / "state_v2/life")) == [".estimator.record.out_cs"]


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
