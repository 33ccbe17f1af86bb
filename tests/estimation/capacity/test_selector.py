import numpy as np
import pytest

from bmsd.estimation.capacity.drive.selector import generator_weights


@pytest.fixture
def selector(shipped):
    return shipped("lg_hg2").drive.selector


def test_each_region_has_its_own_generator(selector):
    span, soc = np.repeat([0.55, 0.78, 1.0], 4), np.tile([0.1, 0.375, 0.625, 0.9], 3)
    weights = generator_weights(selector, span, soc)
    assert weights.argmax(axis=1).tolist() == list(range(12))
    assert weights.max(axis=1).min() > 0.5


def test_weights_add_up_and_blend_across_borders(selector):
    span, soc = np.linspace(0.0, 2.0, 4001), np.linspace(-0.5, 1.5, 4001)
    weights = generator_weights(selector, span, soc)
    assert weights.sum(axis=1) == pytest.approx(1)
    assert np.abs(np.diff(weights, axis=0)).max() < 0.02
    assert generator_weights(selector, np.array([1.0]), np.array([0.5]))[0, 9:11] == pytest.approx(0.5, abs=0.02)
