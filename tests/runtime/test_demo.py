import pytest

from bmsd.cli.demo import DRIVE_S
from bmsd.estimation.estimator import Estimator
from bmsd.runtime.demo import demo_config, play
from bmsd.runtime.simulation import simulated_drive


def test_every_report_arrives_and_follows_the_truth():
    reports = list(play(120))
    assert [(x["time_s"], x["counter"]) for x, _ in reports] == [(n, n % 16) for n in range(len(reports))]
    assert len(reports) > 110
    signals, true_pct = reports[-1]
    assert (signals["soc_pct"], signals["status"]) == (pytest.approx(true_pct, abs=10), "ok")


def test_every_report_is_within_its_own_band():
    reports = [(x, true_pct) for x, true_pct in play(DRIVE_S + 5) if isinstance(x["soc_pct"], float)]
    assert len(reports) >= DRIVE_S - 1
    assert [x["time_s"] for x, true_pct in reports if abs(x["soc_pct"] - true_pct) > 2 * x["soc_sigma_pct"]] == []
    assert reports[-1][0]["soc_sigma_pct"] < 1


@pytest.mark.parametrize("seed", range(1, 6))
def test_so_are_the_first_minutes_of_other_drives_that_start_from_rest(seed):
    estimator = Estimator(battery := demo_config().battery)
    for sample, true_pct in simulated_drive(battery, 150, 0.5, seed):
        estimate = estimator.step(sample)
        assert abs(estimate.soc_pct - true_pct) <= 2 * estimate.soc_sigma_pct
