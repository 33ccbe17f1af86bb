"""Networks speak inside the range that they were trained on, and nowhere else. The cells are simulated."""

from dataclasses import replace
from math import nan

import numpy as np
import pytest


@pytest.fixture
def heard(bench, shipped):
    def heard(play, network="discharge", **conditions):
        """Whether the network, against one that covers no input, changes any estimate."""
        model = shipped("lg_hg2")
        own = model.networks[network]
        models = [replace(model, networks={network: x}) for x in (own, replace(own, low=own.high + 1))]
        with_it, without = (play(bench(model, **conditions)).soc_pct for model in models)
        return not np.array_equal(with_it, without)

    return heard


def drive(rig):
    return rig.drive(300)


def charge(rig):
    return rig.hold(0.8, 1800, period_s=60)


def test_each_direction_has_its_own_network(heard):
    assert heard(drive, "discharge")
    assert not heard(lambda rig: rig.hold(-0.8, 1800, period_s=60), "charge")
    assert heard(charge, "charge", soc=0.3)


def test_abstains_when_too_hot(heard):
    assert not heard(drive, temperature_c=80.0)


def test_abstains_without_temperature(heard):
    assert not heard(drive, sensor=lambda sample: sample._replace(temperature_c=nan))


def test_abstains_at_too_high_a_current(heard):
    assert not heard(lambda rig: rig.hold(-9.0, 60), soc=0.95)


def test_the_circuit_carries_on_where_they_abstain(bench):
    assert bench(temperature_c=80.0).drive(900).error_pct[-1] < 3
