"""Events and their centroids, from blocks made by hand."""

from math import nan

import numpy as np
import pytest

from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.segments.centroids import K, RollingKMeans
from bmsd.estimation.segments.events import EventSplitter, Observation


def events(rows):
    """Each row is a block of ten seconds: (C-rate, volts, temperature, SOC by OCV)."""
    splitter, charge, found = EventSplitter(), 0.0, []
    for c_rate, cell_v, temperature_c, soc in rows:
        block = Block(10.0, 1.0, c_rate, c_rate, 0.0, 0.0, 0.0, cell_v, temperature_c)
        found.append(splitter.add(Observation(block, 0.0, c_rate, soc, 0.07, 1.0, soc, 0.01), charge + c_rate / 720))
        charge += c_rate / 360
    return [event for event in [*found, splitter.cut()] if event]


def test_each_kind_has_its_features():
    rows = [(0, 4.0, 20, 0.8), (-1, 3.9, 21, 0.8), (-2, 3.7, 23, 0.79), (0, 3.95, 22, 0.76), (0, 3.98, 21, 0.78)]
    _, pulse, rest, charge = events([*rows, (0.5, 4.05, 21, 0.78)])
    assert (pulse.kind, rest.kind, charge.kind) == ("discharge", "rest", "charge")
    assert pulse[1:7] == pytest.approx((20, 3, -0.3, -2, (3.9 + 7.4) / 360, -3 / 360))
    assert (pulse.means.cell_v, pulse.means.temperature_c, pulse.means.r0_v_per_c) == pytest.approx((3.8, 22, 0.07))
    assert (rest.seconds, rest.delta_temperature_c, rest.delta_v) == pytest.approx((20, -2, 0.28))
    assert rest.delta_soc_ocv == pytest.approx(-0.01)
    assert charge.delta_soc_counted == pytest.approx(0.5 / 360)


def test_a_long_discharge_is_cut_into_pulses():
    assert [pulse.seconds for pulse in events([(-1, 3.8, 25, 0.5)] * 20)] == [60, 60, 60, 20]


@pytest.mark.parametrize("temperature_c", [25.0, nan])
def test_centroids_lie_on_the_curve(temperature_c):
    means = RollingKMeans()
    for pulse in events([(-1, 4.1 - n / 400, temperature_c, 0.5) for n in range(300)]):
        means.add(pulse)
    live = means.live()
    assert 12 <= len(live["charge"]) <= K
    assert live["cell_v"] == pytest.approx(4.1 + 0.9 * live["charge"], abs=0.002)


def test_a_full_table_forgets_the_oldest():
    means = RollingKMeans()
    for pulse in events([(-1, 3.8, 25, 0.5)] * 1800):
        means.add(pulse)
    charge = means.live()["charge"]
    assert len(charge) == K
    assert charge[-1] < -4.9
    assert np.abs(np.diff(charge)).max() < 0.1
    means.retire()
    assert len(means.live()["charge"]) == 0
