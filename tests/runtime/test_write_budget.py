"""How often the state and the journal are written. docs/methods/benchmarks.md quotes these figures."""

from itertools import pairwise

import pytest

from bmsd.estimation.record.lifetime import Counts
from bmsd.runtime.write_budget import JournalBudget, WriteBudget

DAY_S = 86400


def slot_times_s(c_rates, state_budget=None):
    """Takes the current of each second."""
    budget, in_rate_s, out_rate_s, times_s = JournalBudget(), 0.0, 0.0, []
    for time_s, c_rate in enumerate(c_rates):
        counts = Counts(time_s, in_rate_s, out_rate_s, 0.0, 0.0)
        if budget.allows(time_s, counts):
            times_s.append(time_s)
        if state_budget and state_budget.allows(time_s, quiet=False):
            budget.saved(counts)
        in_rate_s, out_rate_s = in_rate_s + max(c_rate, 0), out_rate_s + max(-c_rate, 0)
    return times_s


def test_the_state_is_written_after_a_minute_then_ever_more_rarely_and_each_trip_starts_over():
    budget, trip = WriteBudget(), [60, 180, 420, 900, 1800, 2700, 3000]
    for start_s in (0, 20000):
        assert [time_s for time_s in range(3001) if budget.allows(start_s + time_s, quiet=time_s == 3000)] == trip


def test_a_trip_of_any_length_has_a_write_left_for_its_end():
    for end_s in range(10, 4000, 70):
        budget = WriteBudget()
        assert [budget.allows(time_s, quiet=time_s == end_s) for time_s in range(0, end_s + 1, 10)][-1]


def test_a_vehicle_that_is_awake_all_day_gets_99_states():
    budget = WriteBudget()
    assert sum(budget.allows(time_s, quiet=False) for time_s in range(0, DAY_S + 1, 2)) == 99


def test_a_restless_vehicle_gets_125_states_a_day_at_most():
    budget = WriteBudget()
    assert 120 <= sum(budget.allows(time_s, quiet=time_s % 20 == 0) for time_s in range(0, DAY_S, 2)) <= 125


@pytest.mark.parametrize("c_rates", [[-1.0], [0.08], [2.0, -2.0]])
def test_moving_charge_gets_a_slot_every_five_seconds(c_rates):
    assert slot_times_s((c_rates * 31)[:31]) == [5, 10, 15, 20, 25, 30]


def test_the_rest_is_written_once_when_the_current_stops():
    assert slot_times_s([-1.0] * 10 + [-0.2] + [0.001] * 600) == [5, 10, 20]


@pytest.mark.parametrize(("c_rate", "slots"), [(0.0, 0), (0.002, 0), (-0.01, 192), (0.03, 5758), (-50.0, 17280)])
def test_slots_in_a_day_of_one_current(c_rate, slots):
    assert len(slot_times_s([c_rate] * (DAY_S + 1), WriteBudget())) == pytest.approx(slots, abs=slots // 100)


def test_a_current_that_keeps_stopping_earns_no_extra_slots():
    times_s = slot_times_s(([-3.0] * 6 + [0.0] * 11) * 100)
    assert min(later - earlier for earlier, later in pairwise(times_s)) == 5
