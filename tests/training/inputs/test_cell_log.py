"""What counts as a drive, on simulated logs."""

import pytest


@pytest.mark.parametrize(("period_s", "to_soc"), [(0.01, 0.92), (1.0, 0.8), (10.0, 0.5)])
def test_a_drive_is_known_at_any_sample_period(tester, period_s, to_soc):
    assert tester().drive(to_soc, period_s=period_s).log().dynamic


def test_a_steady_cycle_is_not_a_drive(tester):
    assert not tester().rest().discharge().rest().charge().log().dynamic
