from itertools import islice

import numpy as np
import pytest

from bmsd.training.cell.synthetic import COOLING_S, learn_driver
from bmsd.training.inputs.cell_log import CellLog


def test_the_chain_drives_like_its_log(tester):
    log = tester().rest().drive().rest().charge().log()
    driven = log.c_rate[log.step_s == 2]
    made = np.array(list(islice(learn_driver([log]).c_rates(np.random.default_rng(0)), 50_000)))
    assert (made.mean(), made.std()) == pytest.approx((driven.mean(), driven.std()), rel=0.1)
    assert np.corrcoef(made[1:], made[:-1])[0, 1] == pytest.approx(np.corrcoef(driven[1:], driven[:-1])[0, 1], abs=0.08)


def test_warming_is_learned():
    time_s = np.arange(0.0, 1500.0)
    temperature_c = 20 + 3 * 2**2 * (1 - np.exp(-time_s / COOLING_S))
    log = CellLog("simulated", time_s, np.full(1500, -2.0), np.full(1500, 3.7), temperature_c, np.full(1500, np.nan))
    assert learn_driver([log]).warming_c == pytest.approx(3, rel=0.03)


def test_a_charge_has_no_driving(tester):
    assert learn_driver([tester(0.2).rest().charge().log()]) is None


def test_a_log_of_many_cycles_is_cut_at_its_full_charges(tester):
    rig = tester()
    for _ in range(5):
        rig.rest().discharge(0.5).charge()
    cycles = rig.log().cycles()
    assert len(cycles) == 5
    assert np.array_equal(np.concatenate([cycle.time_s for cycle in cycles]), rig.log().time_s)
