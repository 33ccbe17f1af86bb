"""The forecast from a kept history. Every history here is simulated."""

import numpy as np
import pytest

from bmsd.estimation.life.logbook import Finding, outlook
from bmsd.io.models.lives import population

SHAPES = {
    "straight": lambda u: 1 - 0.2 * u,
    "slowing": lambda u: 1 - 0.2 * u**0.6,
    "knee": lambda u: 0.98 - 0.04 * u - 0.14 * u**7,
    "rises first": lambda u: 1 + 0.02 * (1 - np.exp(-u / 0.05)) - 0.22 * u**1.5,
    "starts high": lambda u: 1.08 - 0.28 * u**1.2,
    "recovers": lambda u: 1 - 0.2 * u + 0.02 * np.exp(-((u + 0.05) % 0.15) / 0.02),
}
"""Each reaches 80 % at an age of 1."""


def history(shape, seen, rows=50, noise=0.001, first=0.0):
    ages = np.linspace(first, seen, rows)
    return ages, SHAPES[shape](ages) + noise * np.random.default_rng(0).normal(size=rows)


def forecast(ages, soh, new_at=0.0, wander=0.0):
    return outlook(population(), np.array(ages, float), np.array(soh), 0.8, new_at, wander)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_forecast_within_a_tenth_of_its_life(shape):
    low, middle, high = forecast(*history(shape, 0.7)).left
    assert 0 < low < 0.3 < high < 1.5
    assert middle == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("rows", [9, 33, 200])
@pytest.mark.parametrize("scale", [1e-3, 1.609344, 7e5])
def test_the_scale_of_age_plays_no_part(scale, rows):
    ages, soh = history("knee", 0.8, rows)
    assert forecast(scale * ages, soh).left == pytest.approx(scale * forecast(ages, soh).left, rel=1e-6)


def test_the_interval_holds_both_a_knee_that_has_not_shown_and_none():
    ages = np.linspace(0, 1, 40)
    low, _, high = forecast(ages, 1 - 0.1 * ages + 0.001 * np.random.default_rng(0).normal(size=40)).left
    with_a_knee, straight_on = 0.3 + 0.07 / 0.3, 1.0  # the fade is three times as fast from 1.3
    assert low < with_a_knee < straight_on < high


def test_the_interval_allows_that_a_battery_is_young():
    low, _, high = forecast(*history("slowing", 0.15)).left
    assert low < 0.85 < high


@pytest.mark.parametrize("dated", [False, True])
def test_a_history_that_starts_in_mid_life(dated):
    low, middle, high = forecast(*history("straight", 0.75, 15, first=0.4), None if dated else 0.0).left
    assert low < 0.25 < high
    assert middle == pytest.approx(0.25, abs=0.08)


@pytest.mark.parametrize(("rows", "noise"), [(3, 0.0), (12, 0.005), (300, 0.005)])
def test_no_change_gives_a_wide_guess_and_not_as_long_again(rows, noise):
    result = forecast(np.linspace(0, 1, rows), 0.97 + noise * np.random.default_rng(1).normal(size=rows))
    low, middle, high = result.left
    assert result.finding is Finding.NO_CHANGE
    assert middle > 4
    assert high > 15 * low


def test_a_point_of_fade_is_fade_from_a_tester_but_not_from_a_wandering_gauge():
    ages, soh = [0, 1, 2, 3], [0.95, 0.947, 0.943, 0.94]
    assert forecast(ages, soh).finding is Finding.FADING
    assert forecast(ages, soh, wander=0.007).finding is Finding.NO_CHANGE


def test_a_new_cells_quick_first_loss_is_neither_a_spike_nor_noise():
    result = forecast([0, 1, 2, 3], [1.0, 0.88, 0.872, 0.866])
    assert (result.finding, result.spikes.size) == (Finding.FADING, 0)


@pytest.mark.parametrize(("rows", "spiked"), [(8, [3]), (8, [0]), (8, [7]), (80, [20, 21, 60])])
def test_spikes_are_left_out(rows, spiked):
    ages, soh = history("straight", 0.7, rows)
    soh[spiked] -= 0.3
    result = forecast(ages, soh)
    assert result.spikes[0].tolist() == ages[spiked].tolist()
    assert result.left[1] == pytest.approx(0.3, abs=0.1)


def test_a_sudden_knee_is_no_spike():
    result = forecast(range(7), [1.0, 0.99, 0.98, 0.97, 0.955, 0.92, 0.84])
    assert not result.spikes.size
    assert result.left[1] < 1.5


def test_order_and_repeats_play_no_part():
    ages, soh = history("knee", 0.8, 20)
    order = np.random.default_rng(0).permutation(40) % 20
    assert forecast(ages[order], soh[order]).left.tolist() == forecast(ages, soh).left.tolist()


def test_one_low_reading_of_a_noisy_history_does_not_end_a_life():
    ages, soh = history("straight", 0.9, 100, 0.008)
    soh[-1] = 0.799
    result = forecast(ages, soh)
    assert result.finding is Finding.FADING
    assert 0.02 < result.left[1] < 0.15
    assert forecast([0, 1, 2], [1.0, 0.9, 0.78]).left.tolist() == [0, 0, 0]
