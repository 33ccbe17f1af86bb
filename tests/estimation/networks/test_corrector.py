"""Networks that say a known thing, inside the estimator, on simulated drives."""

from dataclasses import replace
from math import log
from pathlib import Path

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.network import Network, ScaledNetwork
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.networks.blend import LEAST_SIGMA, MOST_SHIFT
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import CAPACITY_RULES, SOC_RULES
from bmsd.io.models.store import load_model
from bmsd.io.results.network_findings import network_findings
from bmsd.runtime.simulation import simulated_drive
from bmsd.training.cell.quantise import to_tflite

NMC = load_model("nmc", Path())
DRIVE = [sample for sample, _ in simulated_drive(Battery(NMC, 1, 50.0), 900, 1.0)]


def saying(shift, sigma=1.0, high=100.0):
    layers = [(np.zeros((1, 2), "f4"), np.array([shift, log(sigma)], "f4"))]
    layers[0][0][0, 0] = 1e-3  # so that the weights have a scale
    content = to_tflite(layers, np.ones((1, 1), "f4"))
    return Network(content, *np.array([[0.0], [100.0], [-100.0], [high]]), names=("log_ratio",))


def battery(trust=1.0, **networks):
    part = GenericNetworks(networks, {rule.name: trust for rule in (*SOC_RULES, *CAPACITY_RULES)})
    return Battery(replace(NMC, generic_networks=part if networks else None), 1, 50.0)


def driven(pack, samples=DRIVE):
    estimator = Estimator(pack)
    return estimator, [estimator.step(sample) for sample in samples][-1]


@pytest.mark.parametrize("trust", [1.0, 0.5])
def test_a_word_moves_depth_and_capacity_by_the_trusted_part_of_the_filter_s_sigmas(trust):
    plain, before = driven(battery())
    estimator, after = driven(battery(trust, boot=saying(-1.0), cold=saying(-1.0), unseen=saying(-1.0)))
    assert estimator.filter.depth_spread()[1] > 0
    assert estimator.depth - plain.depth == pytest.approx(-trust * plain.filter.depth_spread()[0], rel=0.05)
    summary = plain.filter.summary
    expected = -trust * summary.capacity_sigma / summary.capacity
    assert log(after.capacity_ah / before.capacity_ah) == pytest.approx(expected, rel=0.01)
    assert after.soc_pct == pytest.approx(100 * (1 - estimator.depth / estimator.capacity.soh), abs=0.3)


def test_no_word_reaches_the_filter():
    plain, _ = driven(battery())
    estimator, _ = driven(battery(boot=saying(2.0), unseen=saying(-2.0)))
    assert estimator.filter.state.tolist() == plain.filter.state.tolist()


def test_a_network_abstains_out_of_its_range_and_is_seen_to():
    estimator, after = driven(battery(boot=saying(2.0, high=-50.0), unseen=saying(2.0, high=-50.0)))
    assert after[:9] == driven(battery())[1][:9]
    assert {rule["abstained"] for rule in network_findings(estimator)["rules"]} == {True}


def test_a_wild_or_cocksure_word_is_held_back():
    capacity = driven(battery(unseen=saying(9.0, sigma=0.05)))[0].corrector.capacity
    assert (capacity.shift, capacity.sigma) == pytest.approx((MOST_SHIFT, LEAST_SIGMA))


def test_near_empty_words_that_disagree_move_soc_half_as_far_as_they_would_alone():
    pack = battery(boot=saying(2.0), cold=saying(2.0), unseen=saying(-2.0))
    estimator, _ = driven(pack, [sample for sample, _ in simulated_drive(pack, 6000, 1.0)])
    summary, (depth_sigma, correlation) = estimator.filter.summary, estimator.filter.depth_spread()
    alone = 1 - (summary.depth + 2 * depth_sigma) / (summary.capacity - 2 * summary.capacity_sigma)
    soc = estimator.corrector.filter_soc
    assert (soc, correlation) == pytest.approx((0.08, 0.85), abs=0.03)
    assert (1 - estimator.depth / estimator.capacity.soh - soc) / (alone - soc) == pytest.approx(0.5, abs=0.06)


def test_the_centroids_outlast_a_trip_and_its_charge():
    charge = [DRIVE[-1]._replace(time_s=50_000.0 + 10 * n, current_a=25.0, voltage_v=4.1) for n in range(100)]
    before = driven(battery(unseen=saying(0.0)))[0].corrector.centroids.live()["charge"]
    estimator, _ = driven(battery(unseen=saying(0.0)), DRIVE + charge)
    assert len(estimator.capacity.half_cycles.centroids["charge"]) == 0
    assert len(estimator.corrector.centroids.live()["charge"]) >= len(before) > 0


def test_a_model_without_networks_drops_their_stored_words():
    estimator, _ = driven(battery(boot=saying(2.0), unseen=saying(-2.0)))
    restored = Estimator.restored(battery(), estimator.snapshot(), same_clock=True)
    assert restored.depth == restored.filter.depth
    assert restored.capacity.soh == pytest.approx(restored.filter.summary.capacity)


@pytest.mark.parametrize("name", ["nmc", "nca", "lco", "lmo", "lfp"])
def test_every_generic_model_has_a_network_at_work_for_soc_and_for_capacity(name):
    pack = Battery(load_model(name, Path()), 96, 60.0)
    estimator, _ = driven(pack, [sample for sample, _ in simulated_drive(pack, 1200, 1.0)])
    rules = network_findings(estimator)["rules"]
    assert {x["corrects"] for x in rules if x["trust"] and not x["abstained"]} == {"soc", "capacity"}


def test_a_network_runs_again_while_its_last_word_is_still_held():
    run = ScaledNetwork(saying(1.5))
    held = run.steps(np.zeros((1, 1)))
    assert run.rows(np.zeros((1, 1)))[0, 0] == pytest.approx(1.5, abs=0.01)
    assert held[0, 0] * run.output_step == pytest.approx(1.5, abs=0.01)
