"""On made-up use of a pack of 100 Ah and 400 V."""

from math import nan

import pytest

from bmsd.estimation.segments.trips import Reading, TripSplitter

PARKED = [(3600, -0.3)]
TOWN = [(120, -60), (30, 40), (150, 0)] * 6  # 12 Ah out and 2 Ah back, with a red light each time
CHARGE = [(3600, 20)]


def readings(stretches, every_s=10):
    """Each stretch is seconds and amps."""
    time_s, in_ah, out_ah = 0, 0.0, 0.0
    found = [Reading(0, 0, 0, 0, 0, 50)]
    for seconds, current_a in stretches:
        for _ in range(seconds // 10):
            time_s, in_ah, out_ah = time_s + 10, in_ah + max(current_a, 0) / 360, out_ah + max(-current_a, 0) / 360
            if time_s % every_s == 0:
                found.append(Reading(time_s, in_ah, out_ah, 400 * in_ah, 400 * out_ah, 50 + in_ah - out_ah))
    return found


def split(found):
    splitter = TripSplitter(100.0)
    return [trip for reading in found for trip in splitter.add(reading)] + splitter.under_way()


def amounts(found):
    return [(trip.kind, round(trip.ah, 1)) for trip in split(found)]


@pytest.mark.parametrize("every_s", [10, 70, 300])
def test_a_commute_is_the_same_at_any_polling_period(every_s):
    trip, charge = split(readings(PARKED + TOWN + PARKED + CHARGE + PARKED, every_s))
    assert (trip.kind, charge.kind, trip.seen) == ("trip", "charge", True)
    assert (trip.ah, trip.kwh, trip.returned_kwh) == pytest.approx((10, 4, 0.8), abs=0.02)
    assert (charge.ah, charge.kwh, charge.end_soc_pct) == pytest.approx((20, 8, 59.4), abs=0.02)
    assert (trip.start_s, trip.end_s) == pytest.approx((3600, 5250), abs=max(every_s, 30))


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        (PARKED * 48, []),
        (TOWN + [(10, 2), (10, -2)] * 180 + TOWN, [("trip", 10), ("trip", 10)]),  # a noisy sensor at rest
        ([(180, 40), *TOWN], [("trip", 8)]),  # it lives on a hill
        (TOWN + [(150, 36), (30, -12)] * 5 + TOWN, [("trip", 13)]),  # down a pass
        ([*TOWN, (180, 40), *PARKED], [("trip", 8)]),
        ([*TOWN, (60, -60), (480, 150), *TOWN], [("trip", 11), ("charge", 20), ("trip", 10)]),  # a fast charge
        ([*TOWN, (60, -60), (1800, 6), *PARKED], [("trip", 11), ("charge", 3)]),
        ([*CHARGE, (60, -60), *PARKED], [("charge", 20), ("trip", 1)]),
        ([(36000, -4), *[(3000, 12), (600, -6)] * 6, (18000, -4)], [("trip", 40), ("charge", 55), ("trip", 21)]),  # sun
    ],
)
def test_what_splits_and_what_does_not(stretches, expected):
    assert amounts(readings(stretches)) == expected


def test_the_end_of_a_trip_that_was_cut_off_comes_from_the_totals():
    found = readings([(1800, -40)])
    (trip,) = split([*found[:-18], found[-1]._replace(time_s=40_000, soc_pct=90)])
    assert (trip.ah, trip.end_s, trip.end_soc_pct) == pytest.approx((20, 1800, 30))


def test_use_that_nobody_watched_is_listed_as_such():
    found = readings([(1800, -40), *CHARGE, *TOWN])
    assert [(x.kind, round(x.ah, 1), x.seen) for x in split([*found[:91], found[-1]])] == [
        *(("trip", 10, True), ("trip", 22, False), ("charge", 22, False))
    ]


@pytest.mark.parametrize("kept", [0, 50])
def test_totals_that_step_back_or_restart_give_nothing_negative(kept):
    found = readings([(1800, -40)])
    again = [x._replace(time_s=1810 + 10 * n) for n, x in enumerate(found[kept : kept + 91])]
    assert amounts([*found, Reading(1805, nan, nan, nan, nan, nan), *again]) == [("trip", 20), ("trip", 10)]
