"""The transient method from training to the estimator, on simulated cells whose resistance grows as they fade."""

import json
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from zlib import crc32

import numpy as np
import pytest
import yaml
from sklearn.ensemble import GradientBoostingRegressor

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.transient.judge import AGAINST_PRIOR, TransientJudge
from bmsd.estimation.capacity.transient.model import Prior
from bmsd.estimation.capacity.transient.trees import DEPTH, predict
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.io.config.settings import load_config
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.capacity.transient.examples import collect
from bmsd.training.capacity.transient.fit import fit_transient
from bmsd.training.capacity.transient.trees import to_array
from bmsd.training.inputs.aged_cells import AgedCell
from bmsd.training.inputs.cell_log import CellLog

GENERIC = replace(load_model("nmc", Path()), nominal_ah=1.0)


def pulse(soc, soh, rest_s=900, wear=2.0):
    """Columns of current, voltage and SOC, every 10 s: 300 s at 0.5C, then a rest."""
    ratio, since_s = 1 + wear * (1 - soh), np.arange(0, rest_s, 10.0)
    left = ratio * (0.03 * np.exp(-since_s / 25) + (0.07 - 0.03 * soc) * np.exp(-since_s / 250))
    cell_v = 3.5 + 0.6 * soc - 0.5 * np.r_[np.full(30, left[0] + 0.1 * ratio), left]
    return np.array([np.r_[np.full(30, -0.5), 0 * since_s], cell_v, np.full(len(cell_v), soc)])


def cell(pulses, sohs):
    c_rate, cell_v, soc = np.hstack(pulses)
    time_s = 10.0 * np.arange(len(soc))
    cell_v = cell_v + np.random.default_rng(len(soc)).normal(0, 1e-4, len(soc))
    ends_s = 10.0 * np.cumsum([each.shape[1] for each in pulses])
    log = CellLog("simulated", time_s, c_rate, cell_v, np.full(len(soc), 25.0), soc)
    return AgedCell(log, ends_s, ends_s + 1, np.asarray(sohs))


def life(seed, wear=2.0, last=0.7, rest_s=900):
    socs, sohs = np.random.default_rng(seed).uniform(0.2, 0.9, 60), np.linspace(1, last, 60)
    return cell([pulse(soc, soh, rest_s, wear) for soc, soh in zip(socs, sohs, strict=True)], sohs)


def transient(soc=0.6, soh=0.8, **options):
    return collect([cell([pulse(soc, soh, **options)], [soh])])[0].transient


def fit(cells):
    return fit_transient(GENERIC, cells, 0.3, np.random.default_rng(0))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("transient") / "model"
    save_model(fit([life(0, 1.95), life(1, 2.05)]).model, "", path)
    return path


@pytest.fixture(scope="module")
def model(folder):
    return load_model(str(folder), folder)


@pytest.fixture(scope="module")
def judge(model):
    return TransientJudge(model.transient).judge


def samples(*pulses):
    log = cell(pulses, [1.0] * len(pulses)).log
    return [Sample(*row) for row in np.c_[log.time_s, log.c_rate, log.cell_v, log.temperature_c].tolist()]


@pytest.mark.parametrize(("soc", "soh", "rest_s"), [(0.3, 0.92, 900), (0.6, 0.8, 900), (0.8, 0.75, 420)])
def test_both_estimators_find_an_unseen_cell(judge, soc, soh, rest_s):
    said = judge([transient(soc, soh, rest_s=rest_s)])
    for found, true in ((said.posterior.soc, soc), *((x, soh) for x in (said.posterior.soh, *said[1:3]))):
        assert found.mean == pytest.approx(true, abs=0.025)
        assert found.low < true < found.high < found.low + 0.15
    assert said.posterior.probability.sum() == pytest.approx(1)


def test_more_rests_narrow_the_interval_but_not_to_nothing(judge):
    one, many = (judge([transient()] * count).combined.sigma for count in (1, 30))
    assert 0.5 * one < many < one


def test_the_bias_does_not_move_with_the_reading(judge):
    young, old = (judge([transient(soh=soh, rest_s=420)]).reading for soh in (0.95, 0.75))
    assert young.bias == old.bias


def test_the_prior_binds_every_estimate(judge):
    free = judge([transient()]).combined.mean
    said = judge([transient()], Prior(free, 1.0))
    assert min(x.low for x in (said.posterior.soh, said.trees, said.combined)) >= free
    assert said.reading.soh > free + 0.001
    assert judge([transient()], Prior(0.95, 1.0)) == judge([transient()], Prior(0.1, 0.2)) == AGAINST_PRIOR


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"c_rate": 0.5}, "followed +0.5C"),
        ({"c_rate": -1.0}, "followed -1C"),
        ({"steady_s": 30.0}, "held for 30 s"),
        ({"steady_s": 3000.0}, "held for 3000 s"),
        ({"temperature_c": 10.0}, "near 10 °C"),
        ({"temperature_c": np.nan}, "needs the temperature"),
        ({"loaded_v": 3.5}, "R0"),
    ],
)
def test_it_abstains_outside_its_conditions(judge, change, reason):
    assert reason in judge([transient()._replace(**change)]).reason


def test_it_abstains_on_a_short_sparse_or_rough_rest(judge):
    whole = transient()
    assert "lasted" in judge([transient(rest_s=200)]).reason
    assert "too slowly" in judge([whole.at(whole.times_s[::3])]).reason
    assert "unlike" in judge([whole._replace(cell_v=whole.cell_v + np.resize([0, 0.003], len(whole.cell_v)))]).reason


@pytest.mark.parametrize("rest_s", [500, 900])
def test_the_estimator_counts_each_rest_once_and_carries_on_after_a_restore(model, rest_s):
    battery, rows = Battery(model, 1, 1.0), samples(*[pulse(0.6, 0.8, rest_s)] * 3)
    estimator = resumed = Estimator(battery)
    for n, sample in enumerate(rows):
        estimate = estimator.step(sample)
        if n == 75:  # between the provisional reading and the final one
            assert estimate.capacity_ah == pytest.approx(0.8, abs=0.025)
            resumed = Estimator.restored(battery, json.loads(json.dumps(estimator.snapshot())), same_clock=True)
    assert [resumed.step(sample) for sample in rows[76:]][-1].capacity_ah == estimate.capacity_ah
    assert estimator.capacity.verdicts["transient"][:2] == ("used", 3)
    assert estimator.capacity.watchers["transient"].latest.r0 == pytest.approx(0.14, rel=0.02)


def test_the_config_sets_the_prior(folder):
    path = folder.with_name("bmsd.yaml")
    path.write_text("battery: {model: model, soh_prior_pct: [90, 100]}")
    estimator = Estimator(load_config(path).battery)
    for sample in samples(pulse(0.6, 0.8)):
        estimator.step(sample)
    assert estimator.capacity.verdicts["transient"][:2] == (AGAINST_PRIOR.reason, 0)
    for wrong in ("90", "[90, 60]", "[1, 2, 3]", "[-1, 90]", "[a, b]", "[.nan, 90]", "[null, 90]", "{low: 1}"):
        path.write_text(f"battery: {{model: nmc, nominal_ah: 1, soh_prior_pct: {wrong}}}")
        with pytest.raises(InputError, match="soh_prior_pct"):
            load_config(path)


def test_nothing_is_fitted_on_one_age_or_where_rests_do_not_show_age():
    ageless = [life(seed, wear=0.0, rest_s=200) for seed in (0, 1)]
    for cells, note in (([life(0, last=0.99)], "at 4 ages"), (ageless, "missed SOH")):
        fitted = fit(cells)
        assert fitted.model.transient is None
        assert note in fitted.notes[0]


def test_the_arrays_predict_what_the_booster_does():
    inputs = np.random.default_rng(0).normal(size=(300, 4)).round(1)
    booster = GradientBoostingRegressor(loss="absolute_error", n_estimators=10, max_depth=DEPTH, min_samples_leaf=15)
    trees = to_array(booster.fit(inputs, inputs[:, 0] * inputs[:, 1] + 3))
    assert [predict(trees, row) for row in inputs + 0.05] == pytest.approx(booster.predict(inputs + 0.05), abs=1e-5)


@pytest.mark.parametrize("fault", ["bit", "short", "pickle", "feature", "nan", "large"])
def test_damaged_trees_are_refused_or_left_out(model, tmp_path, fault):
    save_model(model, "", tmp_path / "m")
    path, document = tmp_path / "m/transient_trees.npy", yaml.safe_load((tmp_path / "m/model.yaml").read_text())
    trees, file = np.load(path), BytesIO()
    trees[0, 0] = {"feature": 99, "nan": np.nan, "bit": trees[0, 0] + 1}.get(fault, trees[0, 0])
    np.save(file, {"short": trees[1:], "pickle": trees.astype(object), "large": np.zeros(10**6)}.get(fault, trees))
    path.write_bytes(file.getvalue())
    if fault != "bit":
        document["capacity"]["transient"]["trees_crc32"] = crc32(file.getvalue())
        (tmp_path / "m/model.yaml").write_text(yaml.safe_dump(document))
    with pytest.raises(InputError, match=r"transient_trees\.npy"):
        load_model("m", tmp_path)
    assert load_model("m", tmp_path, []).transient is None
