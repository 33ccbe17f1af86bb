"""The benchmarks' parts, on simulated input."""

import sys
from pathlib import Path

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.io.models.store import load_model
from bmsd.runtime.simulation import simulated_drive
from tools.benchmarks.contenders.contest import contest
from tools.benchmarks.daemon import probe, write_config
from tools.benchmarks.daemon_probe.inputs import simulated_samples
from tools.benchmarks.peers import TUNINGS
from tools.benchmarks.soc import Run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they read /proc")


@pytest.mark.parametrize("contender", ["counter", "whole_bmsd"])
def test_a_contender_follows_a_simulated_pack(contender):
    model = load_model("nmc", Path())
    log = np.array([(*sample, soc_pct / 100) for sample, soc_pct in simulated_drive(Battery(model, 96, 60.0), 600, 1)])
    result = contest(contender, model, [[Run(log, 60.0, 96)]], TUNINGS["lg_hg2"])
    assert result.rmse_pct.item() < 2 < 100 * np.ptp(log[:, 4]) / 2


def test_the_hurried_daemon_takes_every_sample_and_stores_its_state(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path_factory.mktemp("r")))
    config = write_config({"interface": "virtual"}, "lg_hg2", 1, 1)
    seen = probe("hurried", config, simulated_samples("lg_hg2", 201))
    assert seen["status"]["estimate"]["time_s"] == 600
    assert seen["status"]["state"]["writes"] > 0
    assert seen["turn_s"] > 0
    assert seen["life_forecasts"] == 0
