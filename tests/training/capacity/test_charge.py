"""The charge method, trained and run on simulated cells whose capacity is known."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.capacity.charge.fit import fit_charge, fit_line
from bmsd.training.inputs.aged_cells import AgedCell
from bmsd.training.inputs.cell_log import CellLog

NEW = replace(load_model("nca", Path()), nominal_ah=1.0)
PERIOD_S = 20.0


def charge(soh, c_rate=0.5, from_soc=0.02, until_v=5.0, start_s=0.0, temperature_c=25.0):
    """Samples of a rest, a constant current, its constant-voltage tail and a rest."""
    cell = SimulatedCell(NEW, from_soc, 25.0, 1 + (1 - soh))
    cell.span = soh
    rows = [(0.0, cell.step(0.0, PERIOD_S)) for _ in range(3)]
    while (now_rate := min(c_rate, cell.most_charge_rate(4.2))) > 0.04 and rows[-1][1] < until_v:
        for _ in range(4):
            now_rate = min(c_rate, cell.most_charge_rate(4.2))
            cell_v = cell.step(now_rate, PERIOD_S / 4)
        rows.append((now_rate, cell_v))
    rows += [(0.0, cell.step(0.0, PERIOD_S)) for _ in range(20)]
    return [Sample(start_s + n * PERIOD_S, *row, temperature_c) for n, row in enumerate(rows)]


def aged_cell(sohs):
    starts_s = 30_000.0 * np.arange(len(sohs))
    rows = [x for soh, start_s in zip(sohs, starts_s, strict=True) for x in charge(soh, start_s=start_s)]
    log = CellLog("simulated", *np.array(rows).T, np.full(len(rows), np.nan))
    return AgedCell(log, starts_s + 20_000, starts_s + 24_000, sohs)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fitted = fit_charge(NEW, [aged_cell(np.linspace(1, 0.75, 32))], 0.1, np.random.default_rng(0))
    assert "fitted on 32 at 0.5C" in fitted.lines[1]
    save_model(fitted.model, "", path := tmp_path_factory.mktemp("charge") / "model")
    return path


@pytest.fixture(scope="module")
def battery(folder):
    return Battery(load_model(str(folder), folder), 1, 1.0)


def heard(battery, samples):
    estimator = Estimator(battery)
    return [estimator.step(sample) for sample in samples][-1], estimator.capacity.verdicts["charge"]


def test_the_line_gives_the_student_t_prediction_interval():
    # By hand: slope 0.6, residual sqrt(2.4 / 3), t(0.975, 3) = 3.182.
    line = fit_line(np.array([1.0, 2, 3, 4, 5]), np.array([2.0, 4, 5, 4, 5]), 0, 1)
    assert line.predict(6.0) == pytest.approx((5.8, 3.18245 * 0.8**0.5 * (1 + 1 / 5 + 9 / 10) ** 0.5), rel=1e-4)


@pytest.mark.parametrize("soh", [0.8, 0.93])
@pytest.mark.parametrize(
    ("how", "limit"),
    [
        ({}, 0.01),
        ({"from_soc": 0.35}, 0.03),
        ({"until_v": 3.95}, 0.03),
        ({"c_rate": 0.25}, 0.06),
        ({"c_rate": 0.8}, 0.06),
    ],
)
def test_reads_whole_and_partial_charges_at_any_rate(battery, soh, how, limit):
    estimate, verdict = heard(battery, charge(soh, **how))
    assert (verdict.note, verdict.readings) == ("used", 1)
    assert verdict.soh == pytest.approx(soh, abs=limit)
    assert estimate.capacity_ah == pytest.approx(soh, abs=min(2 * estimate.capacity_sigma_ah, limit + 0.01))


def test_a_charge_is_heard_before_it_ends_and_counts_once(battery):
    samples = charge(0.8, until_v=4.1)
    cut_short, _ = heard(battery, samples[:-20])
    assert cut_short.capacity_ah == pytest.approx(0.8, abs=0.03)
    after_gap, verdict = heard(battery, [*samples[:-20], samples[-1]._replace(time_s=40_000.0)])
    assert verdict.readings == 1
    assert after_gap.capacity_ah == pytest.approx(cut_short.capacity_ah, abs=0.005)


def test_a_computer_woken_by_the_charger_waits_for_the_voltage_to_settle(battery):
    samples = charge(0.93, from_soc=0.35)
    assert heard(battery, samples[4:40])[1].readings == 0
    assert heard(battery, samples[4:])[1].soh == pytest.approx(0.93, abs=0.03)


@pytest.mark.parametrize(
    ("how", "reason"), [({"temperature_c": 5.0}, "temperature"), ({"c_rate": 0.08, "until_v": 3.9}, "current")]
)
def test_abstains_outside_its_conditions(battery, how, reason):
    verdict = heard(battery, charge(0.9, **how))[1]
    assert verdict.readings == 0
    assert reason in verdict.note


def test_an_unsteady_current_is_no_charge(battery):
    samples = [x._replace(current_a=x.current_a * (0.5 + n % 2)) for n, x in enumerate(charge(0.9, until_v=4.1))]
    assert heard(battery, samples)[1].readings == 0


def test_a_restart_in_mid_charge_changes_nothing(battery):
    samples, estimator = charge(0.85), Estimator(battery)
    for sample in samples[:200]:
        estimator.step(sample)
    restored = Estimator.restored(battery, json.loads(json.dumps(estimator.snapshot())), same_clock=True)
    assert [restored.step(x).capacity_ah for x in samples[200:]] == [
        estimator.step(x).capacity_ah for x in samples[200:]
    ]


def test_logs_of_one_age_teach_nothing():
    fitted = fit_charge(NEW, [aged_cell(np.linspace(1, 0.99, 31))], 0.01, np.random.default_rng(0))
    assert fitted.model.charge is None
    assert fitted.notes[0].startswith("No capacity from charges")


def test_a_window_off_the_ladder_is_refused(folder, tmp_path):
    for path in folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    document = yaml.safe_load((folder / "model.yaml").read_text())
    document["capacity"]["charge"]["line"]["last"] = 99
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(document))
    with pytest.raises(InputError, match="last"):
        load_model(str(tmp_path), tmp_path)


def test_a_change_of_model_in_mid_charge_keeps_the_reading_so_far(battery):
    part, samples = battery.model.charge, charge(0.8)
    ladder = replace(part.ladder, lowest_v=part.ladder.lowest_v + 0.05)
    other = replace(battery, model=replace(battery.model, charge=replace(part, ladder=ladder)))
    estimator = Estimator(battery)
    for sample in samples[:200]:
        estimator.step(sample)
    restored = Estimator.restored(other, estimator.snapshot(), same_clock=True)
    for sample in samples[200:]:
        restored.step(sample)
    assert restored.capacity.verdicts["charge"] == estimator.capacity.verdicts["charge"]
    assert restored.capacity.verdicts["charge"].soh == pytest.approx(0.8, abs=0.03)


def stepped_charge(first_rate, then_rate, at_soc):
    cell = SimulatedCell(NEW, 0.02, 25.0, 1.2)
    cell.span = 0.8
    rows = [(0.0, cell.step(0.0, PERIOD_S)) for _ in range(3)]
    while rows[-1][1] < 4.17:
        c_rate = first_rate if cell.soc < at_soc else then_rate
        rows.append((c_rate, cell.step(c_rate, PERIOD_S)))
    return [Sample(n * PERIOD_S, *row, 25.0) for n, row in enumerate(rows)]


def test_a_reading_ends_where_the_current_steps(battery):
    samples = stepped_charge(0.5, 0.15, 0.6)
    verdict = heard(battery, samples)[1]
    assert verdict == heard(battery, [x for x in samples if x.current_a != 0.15])[1]
    assert verdict.soh == pytest.approx(0.8, abs=0.03)


def test_a_slow_start_does_not_hide_the_charge_that_follows(battery):
    verdict = heard(battery, stepped_charge(0.06, 0.5, 0.04))[1]
    assert (verdict.note, verdict.soh) == ("used", pytest.approx(0.8, abs=0.02))


@pytest.mark.parametrize("from_v", [3.7, 4.12])
def test_charges_that_hardly_climb_teach_nothing(from_v):
    starts_s, sohs = 30_000.0 * np.arange(32), np.linspace(1, 0.8, 32)
    rows = [(start_s + 60 * n, 0.5, from_v + 2e-4 * n, 25, np.nan) for start_s in starts_s for n in range(70)]
    cell = AgedCell(CellLog("simulated", *np.array(rows).T), starts_s + 20_000, starts_s + 24_000, sohs)
    fitted = fit_charge(NEW, [cell], 0.01, np.random.default_rng(0))
    assert fitted.model.charge is None
    assert "rises too little" in fitted.notes[0]
