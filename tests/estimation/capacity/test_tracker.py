from types import SimpleNamespace

import numpy as np
import pytest

from bmsd.estimation.capacity.drive.method import BIAS_PER_FADE
from bmsd.estimation.capacity.interface import Capacity
from bmsd.estimation.capacity.tracker import CapacityTracker


def test_a_method_that_is_blind_to_wear_does_not_hold_capacity_up(shipped):
    model = shipped("nasa_rw")
    new, tracker = model.reference.capacity_share, CapacityTracker(model)
    blind = Capacity(new, 0.05, 0.04, bias_per_fade=BIAS_PER_FADE)
    tracker._methods = {"drive": SimpleNamespace(estimate=lambda *_: blind)}
    for soc in np.tile(np.linspace(0.0, 1.0, 100), 3):
        tracker.coverage.add(soc, 0.01)
    for health in np.linspace(1.0, 0.8, 200):
        tracker.follow_curve(health * new, 0.04, 1.0)
        tracker._weigh(SimpleNamespace(travel=0.5, stood=False, guessed=0.0, discharge=True, charge=[0.0]))
    assert tracker.soh / new == pytest.approx(0.8, abs=0.01)


def test_a_half_cycle_with_no_reading_of_soc_is_shown_to_no_method(shipped):
    tracker = CapacityTracker(shipped("lg_hg2"))
    tracker._weigh(SimpleNamespace(travel=0.5, stood=False, guessed=0.0, discharge=True, charge=[]))
    assert tracker.verdicts["structured"].readings == tracker.verdicts["drive"].readings == 0
