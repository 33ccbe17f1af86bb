"""The drive method on hard, shallow discharges of a simulated cell, where the overpotential hides the capacity."""

from dataclasses import replace

import numpy as np
import pytest

from bmsd.estimation.capacity.drive.generators import Generators
from bmsd.estimation.capacity.drive.method import Drive
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.segments.half_cycles import HalfCycleTracker

WARM_C, STEP_S, DRAWN = 45.0, 2.0, 0.35


def shallow_discharge(model, span):
    """From a rest at full, at 1 to 2C, and then an hour of rest. Resistance has grown as capacity has faded."""
    cell = SimulatedCell(model, 1.0, WARM_C, model.reference.capacity_share / span)
    cell.span = span
    view, tracker = CellView(model.circuit), HalfCycleTracker()
    minute = [-1.0] * 10 + [-2.0] * 10 + [-1.5] * 10
    for c_rate in [0.0] * 1800 + minute * round(DRAWN * 60 / 1.5) + [0.0] * 1800:
        if block := view.add(STEP_S, c_rate, cell.step(c_rate, STEP_S), WARM_C, 0.0):
            reading = view.read_circuit(block, 0.0)
            tracker.add(view.observe(block, 0.0, *view.point(reading, reading.soc, reading.sigma)))
    return tracker.end()


def read(model, half_cycle):
    return Drive(model.drive, model.circuit).estimate(half_cycle, 1.0)


@pytest.mark.parametrize("span", [0.8, 0.9, 1.0])
def test_a_hard_shallow_discharge_and_its_rest_follow_the_fade(shipped, span):
    model = shipped("nasa_rw")
    assert read(model, shallow_discharge(model, span)).soh == pytest.approx(span, rel=0.04)


def test_an_age_is_not_favoured_for_its_narrow_sigmas(shipped, monkeypatch):
    model = shipped("nasa_rw")
    half_cycle = shallow_discharge(model, 0.85)
    run, said = Generators.run, []
    for power in (0.0, 6.0):

        def widening(self, soc, span, loads, power=power):
            features, sigmas = run(self, soc, span, loads)
            sigmas[:, :, 0] = 0.1 * (0.85 / span[:, None]) ** power
            return features, sigmas

        monkeypatch.setattr(Generators, "run", widening)
        said.append(read(model, half_cycle).soh)
    assert said[1] == pytest.approx(said[0], rel=0.01)


def test_a_rest_left_over_from_an_earlier_cycle_is_not_the_far_end(shipped):
    model = shipped("nasa_rw")
    fresh = shallow_discharge(model, 0.9)
    left_over = {"soc": 0.5, "sigma": 1.1 * fresh.sigma.min(), "charge": -0.3, "hours": -30.0}
    stale = replace(fresh, **{name: np.r_[getattr(fresh, name), value] for name, value in left_over.items()})
    assert read(model, stale).soh == pytest.approx(read(model, fresh).soh)
