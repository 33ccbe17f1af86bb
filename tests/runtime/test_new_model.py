"""A new model: what is refused, and what carries over. The drives are simulated."""

import json
import os
import shutil
import sys
import time
from dataclasses import replace

import pytest
import yaml

from bmsd.errors import InputError
from bmsd.estimation.capacity.tracker import Verdict
from bmsd.estimation.estimator import Estimator
from bmsd.io.config.settings import load_config
from bmsd.io.models.store import SHIPPED
from bmsd.io.state.snapshot import carried_over, model_mark
from bmsd.io.state.store import StateStore
from bmsd.onboarding.record import recorder_config
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.kept_model import forget, keep, starting_config
from bmsd.runtime.model_trial import check_same_pack, try_model
from bmsd.runtime.simulation import simulated_drive


@pytest.fixture
def configure(tmp_path):
    def configure(model, **battery):
        settings = {"vehicle": "leaf_ze0", "battery": {"model": model, **battery}, "state_dir": "state"}
        (tmp_path / "c.yaml").write_text(json.dumps(settings))
        return tmp_path / "c.yaml"

    return configure


@pytest.fixture
def edited(tmp_path):
    """Makes the folder `cell`: a shipped model, with a change to its model.yaml."""

    def edited(name, change):
        path = shutil.copytree(SHIPPED / name, tmp_path / "cell") / "model.yaml"
        change(model := yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
        path.write_text(json.dumps(model))
        return "cell"

    return edited


def double_r0(model):
    model["circuit"]["r0_v_per_c"] = [[2 * value for value in row] for row in model["circuit"]["r0_v_per_c"]]


def learned(battery):
    """(the state of a pack that has driven and been found at about 80 %, its last sample, its last estimate)"""
    estimator = Estimator(battery)
    estimator.filter.expect_fade(0.2, 0.0)
    for sample, _ in simulated_drive(battery, 300, 0.5):
        estimate = estimator.step(sample)
    estimator.capacity.verdicts["counting"] = Verdict("used", 3, estimate.soh_pct / 100, 0.05, 0.0)
    return {"estimator": estimator.snapshot()} | model_mark(battery), sample, estimate


def soon_after(estimator, sample):
    return [estimator.step(sample._replace(time_s=n)) for n in range(30)][-1]


def reload(daemon):
    daemon.reloader.ask()
    return outcome(daemon)


def outcome(daemon):
    while daemon.reloader.busy:
        if battery := daemon.reloader.poll(daemon.config, daemon._snapshot):
            daemon._take_model(battery)
        time.sleep(0.02)
    return daemon.problems().get("reload", "")


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_capacity_r0_and_the_record_carry_over(configure, edited, how):
    old = load_config(configure("nmc"))
    state, sample, before = learned(old.battery)
    store = StateStore(old.state_dir, old.battery)
    store.save(state)
    store.close()
    new = load_config(
        configure(edited("nmc", lambda model: (double_r0(model), shift_ocv(model, 0.01), model.update(nominal_ah=66))))
    )
    daemon = Daemon(old if how == "reload" else new)
    if how == "reload":
        assert reload(daemon) == ""
    daemon.keeper.store.close()
    after = soon_after(daemon.pipeline.estimator, sample)
    assert daemon.config.battery.model.nominal_ah == 66
    assert after.capacity_ah == pytest.approx(before.capacity_ah, rel=0.02)
    assert before.capacity_ah < 0.85 * 66
    assert (after.r0_ohm, after.r0_ratio) == pytest.approx((before.r0_ohm, before.r0_ratio / 2), rel=0.05)
    assert 0 < before.discharged_ah <= after.discharged_ah < 1.2 * before.discharged_ah


def test_a_capacity_that_was_never_measured_gives_way_to_the_new_models(configure):
    old, new = (load_config(configure(name)).battery for name in ("nmc", "lg_hg2"))
    estimator = carried_over(new, {"estimator": Estimator(old).snapshot()} | model_mark(old))
    assert estimator.capacity.soh == pytest.approx(Estimator(new).capacity.soh)


def shift_ocv(model, drop_v=0.3):
    model["circuit"]["ocv_v"] = [value - drop_v for value in model["circuit"]["ocv_v"]]


@pytest.mark.parametrize(
    ("change", "battery", "cause"),
    [
        (lambda model: model.update(chemistry="lfp"), {}, "chemistry is lfp, not nmc"),
        (lambda model: None, {"series": 90, "nominal_ah": 40}, "series is 90, not 96; nominal_ah is 40.0, not 66.0"),
        (shift_ocv, {}, "is 0.30 V a cell from"),
        (lambda model: model.update(min_v=2.0, max_v=3.0), {}, "fails a simulated drive"),
    ],
)
def test_a_mismatching_model_is_named(configure, edited, change, battery, cause):
    old, new = load_config(configure("nmc")), load_config(configure(edited("nmc", change), **battery))
    with pytest.raises(InputError, match=cause):
        (try_model if "drive" in cause else lambda new: check_same_pack(new, old.battery))(new)


def test_a_broken_or_crashing_model_is_refused_and_the_old_stays(configure, edited, monkeypatch):
    daemon = Daemon(replace(load_config(configure("nmc")), state_dir=None))
    config, estimator = daemon.config, daemon.pipeline.estimator
    configure(edited("nmc", lambda model: model.update(networks={"charge": {"file": "x.tflite"}})))
    assert "x.tflite: is missing" in reload(daemon)
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    assert "its trial crashed (status 1)" in reload(daemon)
    assert daemon.config is config
    assert daemon.pipeline.estimator is estimator


def started(path):
    """As `bmsd run` does."""
    daemon = Daemon(config := starting_config(path))
    daemon.keeper.store.close()
    daemon.reloader.resume(config)
    return daemon


def test_a_refused_model_is_not_taken_by_the_next_start_though_it_replaced_the_old(configure, edited, tmp_path):
    daemon = started(path := configure(edited("nmc", double_r0), end_of_life_soh_pct=70))
    old = daemon.config.battery
    shutil.rmtree(tmp_path / "cell")
    edited("nmc", shift_ocv)
    assert "only once you have deleted" in reload(daemon)

    daemon = started(path)
    battery = daemon.config.battery
    assert (battery.series, battery.nominal_ah, battery.end_of_life_soh_pct) == (96, 66, 70)
    assert battery.model.circuit.ocv_v.tolist() == old.model.circuit.ocv_v.tolist()
    assert model_mark(battery) == model_mark(old)
    assert "is 0.30 V a cell from" in outcome(daemon)

    daemon = started(configure("nmc"))
    assert (outcome(daemon), daemon.reloader.taken, os.listdir(tmp_path / "state")) == ("", 1, [])


def test_a_corrected_series_count_is_taken_by_the_next_start(configure):
    daemon = started(configure("nmc"))
    path = configure("nmc", series=90)
    assert "stays until bmsd stops" in reload(daemon)
    assert starting_config(path).battery.series == 90


def test_a_series_count_corrected_beside_a_refused_model_waits_for_the_deletion_that_is_named(configure):
    daemon = started(configure("nmc"))
    path, kept = configure("nowhere", series=90), daemon.config.state_dir / "kept-model.json"
    assert f"series count and Ah only once you have deleted {kept}" in reload(daemon)
    assert starting_config(configure("nmc", series=90)).battery.series == 96
    kept.unlink()
    assert starting_config(path).battery.series == 90


@pytest.mark.parametrize("change", ["none", "deleted", "damaged", "another vehicle"])
def test_when_the_kept_model_gives_way_to_the_configs(configure, tmp_path, caplog, change):
    old = load_config(configure("tongji_nca", soh_prior_pct=[60, 90], empty_v=3.0))
    keep(old.state_dir, "kona" if change == "another vehicle" else "leaf_ze0", old.battery)
    if change == "deleted":
        (old.state_dir / "kept-model.json").unlink()
    elif change == "damaged":
        (old.state_dir / "kept-model/model.yaml").write_text("{")
    daemon = started(configure("lfp"))
    battery = daemon.config.battery
    if change == "none":
        assert (battery.model.transient.prior, battery.empty_v, daemon.reloader.busy) == ((0.6, 0.9), 3.0, True)
    else:
        assert (battery.model.name, daemon.reloader.busy, os.listdir(old.state_dir)) == ("lfp", False, [])
    assert ("the kept model cannot be used" in caplog.text) == (change == "damaged")


def test_neither_the_daemon_nor_the_recorder_opens_a_refused_model(configure):
    old = load_config(configure("nmc"))
    keep(old.state_dir, "leaf_ze0", old.battery)
    path = configure("nowhere")
    assert starting_config(path).battery.model.name == "nmc"
    assert recorder_config(path).vehicle.name == "leaf_ze0"
    forget(old.state_dir)
    with pytest.raises(InputError, match="nowhere"):
        starting_config(path)
