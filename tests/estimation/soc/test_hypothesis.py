"""The filter's algebra against the textbook's, on random Gaussians."""

from dataclasses import astuple

import numpy as np
import pytest

from bmsd.estimation.cell import states as s
from bmsd.estimation.soc.hypothesis import Hypothesis
from bmsd.estimation.soc.moments import Moments, Projection
from bmsd.estimation.soc.nameplate import CEILING, CEILING_ODDS, weigh_nameplate
from bmsd.estimation.soc.rivals import Rivals


def drawn(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(s.STATES, s.STATES))
    covariance = root @ root.T
    return Hypothesis(random.normal(size=s.STATES), (covariance + covariance.T) / 2, random.normal())


def test_counting_and_standing_are_linear_steps():
    x, step = drawn(0), np.eye(s.STATES)
    step[s.CHARGE, s.OFFSET], step[s.CHARGE, s.DRAIN], step[s.SLOW, s.SLOW], step[s.FAST, s.FAST] = -2, -3, 0.5, 0.25
    state, covariance = step @ x.state + 0.1 * s.unit(s.CHARGE), step @ x.covariance @ step.T
    covariance[[s.CHARGE, s.SLOW, s.FAST], [s.CHARGE, s.SLOW, s.FAST]] += 0.01, 0.75, 0.9375
    x.count(0.1, 2.0, 0.01, 0.5, 0.25)
    x.stand(3.0)
    assert x.state == pytest.approx(state)
    assert x.covariance == pytest.approx(covariance, abs=1e-4)
    assert (x.covariance == x.covariance.T).all()


def test_an_update_is_kalmans_and_an_outlier_counts_for_less():
    before, x, outlier, row = drawn(1), drawn(1), drawn(1), drawn(2).state
    x.update(row, 1.0, 0.5)
    outlier.update(row, 1e4, 0.5, most_sigmas=3.0)
    gain = before.covariance @ row / (row @ before.covariance @ row + 0.5)
    assert x.state == pytest.approx(before.state + gain)
    assert x.covariance == pytest.approx(before.covariance - np.outer(gain, row @ before.covariance))
    assert 0 < row @ (outlier.state - before.state) < 10


def test_the_moments_are_those_of_the_mixture():
    rivals, rows = Rivals(map(drawn, range(3))), drawn(3).covariance[:4] * (np.arange(s.STATES) % 7 == 3)
    weights, means = rivals.weights(), [rows @ x.state for x in rivals]
    covariance = np.cov(means, rowvar=False, ddof=0, aweights=weights)
    covariance += np.average([rows @ x.covariance @ rows.T for x in rivals], axis=0, weights=weights)
    expected = [*np.average(means, axis=0, weights=weights), covariance[0, 0], *covariance[1, :3], *covariance[3]]
    assert astuple(Projection(rows).moments(rivals)) == pytest.approx(expected)


def test_merging_keeps_the_moments_and_packing_keeps_every_bit():
    rivals, rows = Rivals(map(drawn, range(4))), np.eye(s.STATES)[:4]
    before = Projection(rows).moments(rivals)
    rivals.merge(rows, 2)
    again = Rivals.unpacked(rivals.packed())
    assert len(again) == 2
    assert astuple(Projection(rows).moments(again)) == pytest.approx(astuple(before))
    assert all((a.covariance == b.covariance).all() for a, b in zip(again, rivals, strict=True))


@pytest.mark.parametrize("capacity", [0.8, 1.1, 1.5])
def test_the_ceiling_gives_the_moments_of_the_reweighted_gaussian(capacity):
    grid = np.linspace(0, 2.5, 100_001)
    weights = np.exp(-0.5 * ((grid - capacity) / 0.08) ** 2) * np.where(grid < CEILING, 1, CEILING_ODDS)
    mean = np.average(grid, weights=weights)
    moments = Moments(0.0, capacity, 0.0, 0.0, 0.0, 0.0, 0.08**2, 0.0, 0.0, 0.0, 0.0, 1e-4)
    weigh_nameplate(moments, coverage=0.0)
    assert moments.capacity == pytest.approx(mean, abs=1e-4)
    assert moments.of_capacity == pytest.approx(np.average((grid - mean) ** 2, weights=weights), rel=1e-2)
