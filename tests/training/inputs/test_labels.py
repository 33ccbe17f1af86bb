"""SOC and capacity from simulated logs, and from one measured folder."""

from dataclasses import replace

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.folder import read_folder
from bmsd.training.inputs.labels import Limits, label

LIMITS = Limits(4.2)


@pytest.mark.parametrize("soc_true", [True, False])
@pytest.mark.parametrize("capacity_share", [0.9, 1.0])
@pytest.mark.parametrize("period_s", [30.0, 300.0])
def test_a_full_discharge_gives_capacity_cut_off_and_soc(tester, soc_true, capacity_share, period_s):
    cycle = tester().rest(period_s).discharge(period_s=period_s).rest().charge().rest()
    log = cycle.log(soc_true)
    (labelled,), reference, min_v = label([replace(log, c_rate=capacity_share * log.c_rate)], LIMITS)
    assert reference.capacity_share == pytest.approx(capacity_share, abs=0.01)
    assert (reference.c_rate, reference.temperature_c) == pytest.approx((0.5 * capacity_share, 25), abs=0.03)
    assert min_v == 3.0
    assert np.isfinite(labelled.soc).mean() > 0.9
    assert np.nanmax(np.abs(labelled.soc - cycle.log().soc)) < (0.01)


def test_soc_true_counted_against_the_nameplate_becomes_a_share_of_capacity(tester):
    log = tester().rest().discharge().log()
    (labelled,), _, _ = label([replace(log, c_rate=0.9 * log.c_rate, soc=0.1 + 0.9 * log.soc)], LIMITS)
    assert labelled.soc == pytest.approx(log.soc, abs=0.005)


def test_without_soc_true_it_is_known_from_a_full_charge_until_a_gap(tester):
    log = tester(0.6).drive(0.5).charge().drive(0.5).log()
    after_gap = log.time_s > log.time_s[-200]
    (labelled,), _, _ = label([replace(log, time_s=log.time_s + 7200 * after_gap, soc=np.nan * log.soc)], LIMITS)
    known = np.isfinite(labelled.soc)
    assert not known[:100].any()
    assert known[np.argmax(log.soc) : -200].all()
    assert not known[after_gap].any()
    assert labelled.soc[known] == pytest.approx(log.soc[known], abs=0.01)


def test_a_cold_charge_is_not_taken_for_full(tester):
    (labelled,), _, _ = label([tester(0.5, temperature_c=0.0).rest().charge().log(soc_true=False)], LIMITS)
    assert np.isnan(labelled.soc).all()


def test_a_discharge_that_stops_early_is_no_reference(tester):
    assert label([tester().rest().discharge(to_soc=0.3).log()], LIMITS)[1] is None


def test_a_hard_pulse_at_the_end_of_a_drive_is_not_the_cut_off(tester):
    log = tester().rest().drive(to_soc=0.4).log()
    log.c_rate[-2:], log.cell_v[-2:] = -6.0, 3.1
    assert label([log], LIMITS)[1] is None


def test_the_reference_is_the_test_at_room_temperature(tester):
    hot, room = (tester(temperature_c=temperature_c).rest().discharge().log() for temperature_c in (45.0, 25.0))
    logs = [replace(hot, c_rate=1.05 * hot.c_rate, soc=np.nan * hot.soc), replace(room, soc=np.nan * room.soc)]
    assert label(logs, LIMITS)[1].temperature_c == 25


def test_a_nameplate_far_too_small_is_refused_even_without_a_full_discharge(tester):
    log = tester().rest().drive(to_soc=0.3).log()
    with pytest.raises(InputError, match=r"simulated\.csv: draws 2\.1 times --nominal-ah"):
        label([replace(log, c_rate=3 * log.c_rate)], LIMITS)


def test_a_life_long_log_is_used_only_while_the_cell_is_young(tester):
    cycle = tester().rest().discharge().rest().charge().log(soc_true=False)
    cycles, rows = 30, len(cycle.time_s)
    c_rate = np.concatenate([cycle.c_rate * (1 - 0.005 * n) for n in range(cycles)])
    others = (np.tile(column, cycles) for column in (cycle.cell_v, cycle.temperature_c, cycle.soc))
    (labelled,), reference, _ = label([CellLog("life", 30.0 * np.arange(cycles * rows), c_rate, *others)], LIMITS)
    assert reference.capacity_share == pytest.approx(1.0, abs=0.01)
    assert 8 < len(labelled.soc) / rows < 14


def test_full_charges_give_the_same_soc_as_a_real_testers_count(shared_data, tmp_path):
    for name in ("25C_Cap1C_551.csv.gz", "25C_Mixed1.csv.gz"):
        (tmp_path / name).symlink_to(shared_data / "drive" / "lg_hg2" / "train" / name)
    logs, _ = read_folder(tmp_path, 3.0, 1, 4.2)
    given, reference, min_v = label(logs, LIMITS)
    derived, _, _ = label([log.with_soc(np.nan * log.soc) for log in logs], LIMITS)
    assert (3.0 * reference.capacity_share, min_v) == pytest.approx((2.72, 2.8), abs=0.03)
    assert derived[1].soc == pytest.approx(given[1].soc, abs=0.01)
