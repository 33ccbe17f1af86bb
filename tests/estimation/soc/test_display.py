"""The driver's gauge, on simulated drives."""

from math import nan

import numpy as np
import pytest

from bmsd.estimation.soc.display import FAR_PCT, DisplaySoc


@pytest.mark.parametrize("period_s", [0.1, 1.0, 10.0])
@pytest.mark.parametrize("surprise", [-0.2, 0.2])
def test_never_jumps_and_moves_against_the_current_only_when_far_out(bench, period_s, surprise):
    rig = bench(soc=0.7)
    before = rig.drive(200, period_s)
    rig.cell.soc += surprise
    trace = rig.drive(900, period_s)
    moves_pct = np.diff(trace.soc_display_pct, prepend=before.soc_display_pct[-1])
    assert (trace.soc_pct[-1] - before.soc_pct[-1] - trace.true_pct[-1] + trace.true_pct[0]) * surprise > 1
    near = np.abs(trace.soc_pct - trace.soc_display_pct) < FAR_PCT
    assert near.any()
    assert (moves_pct * trace.current_a >= 0)[near].all()
    assert np.abs(moves_pct).max() < 0.2 * period_s


def test_catches_up_with_the_estimate(bench):
    rig = bench(soc=0.9)
    rig.drive(300)
    rig.cell.soc -= 0.15
    trace = rig.drive(2400)
    assert trace.soc_display_pct[-1] == pytest.approx(trace.soc_pct[-1], abs=1)


def test_stands_still_without_current(bench):
    rig = bench()
    shown_pct = rig.drive(300).soc_display_pct[-1]
    rig.cell.soc += 0.02
    assert (rig.hold(0.0, 900).soc_display_pct == shown_pct).all()


def test_dropouts_do_not_make_it_jump(bench):
    rig = bench(soc=0.5)
    rig.hold(-0.3, 60)
    rig.cell.soc += 0.3
    rig.sensor = lambda sample: sample._replace(current_a=nan) if sample.time_s % 100 < 20 else sample
    trace = rig.hold(-0.3, 1200)
    assert (trace.soc_pct - trace.soc_display_pct).max() > 10
    assert np.diff(trace.soc_display_pct).max() < 0.1


def test_shows_a_charge_that_it_did_not_see(bench):
    rig = bench(soc=0.4)
    rig.drive(600)
    rig.unseen(0.1, 6 * 3600)
    trace = rig.drive(60)
    assert trace.soc_display_pct[-1] == pytest.approx(trace.true_pct[-1], abs=8)


def test_moves_across_a_gap_no_further_than_1c_would_take_it():
    display = DisplaySoc()
    display.follow(50.0, 0.0, 0.0, settled=True)
    display.gap(720.0)
    assert display.follow(90.0, 0.0, 0.0, settled=False) == 50
    assert display.follow(90.0, 1.0, 0.0, settled=True) == pytest.approx(70, abs=0.1)
    assert display.follow(90.0, 1.0, 0.0, settled=True) == pytest.approx(70, abs=0.2)


@pytest.mark.parametrize(("gap_s", "soc_pct"), [(220.0, 60.0), (36000.0, 53.0)])
def test_a_short_gap_or_a_small_correction_is_not_worth_a_jump(gap_s, soc_pct):
    display = DisplaySoc()
    display.follow(50.0, 0.0, 0.0, settled=True)
    display.gap(gap_s)
    assert display.follow(soc_pct, 1.0, -0.01, settled=True) == pytest.approx(50, abs=0.03)
