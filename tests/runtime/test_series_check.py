from math import isnan, nan

import pytest

from bmsd.errors import InputError
from bmsd.estimation.types import Sample
from bmsd.runtime.series_check import SeriesCheck


@pytest.fixture
def check(leaf):
    def check(voltages_v, series=96, current_a=0.0, period_s=0.1):
        config = leaf(battery={"model": "lg_hg2", "series": series})
        check = SeriesCheck(config.battery, config.path)
        for n, voltage_v in enumerate(voltages_v):
            if not check.passed:
                check.add(Sample(n * period_s, current_a, voltage_v))
        return check

    return check


@pytest.mark.parametrize(
    "start_v",
    [
        [655.35] * 30,
        [0.0] * 3000,
        [nan] * 3000,
        [11.5] * 3000,
        [190 * 0.999**n for n in range(3000)],
        [360 * (1 - 0.97**n) for n in range(100)],
        [360, 360, 511.5] * 100,
    ],
    ids=["junk", "contactors open", "no reading", "residue", "draining capacitor", "precharge", "spikes"],
)
def test_a_right_count_is_not_refused_for(check, start_v):
    result = check(start_v + [360.0] * 200)
    result.finish()
    assert result.passed
    assert isnan(result.discharged_v)


@pytest.mark.parametrize("period_s", [0, 0.01, 1, 60])
@pytest.mark.parametrize("series", [1, 48])
def test_a_wrong_count_is_refused_with_the_likely_one(check, series, period_s):
    with pytest.raises(
        InputError, match=rf"leaf.yaml: battery.series: the pack reads 358.0 V, but {series} .*9[5-7]\."
    ):
        check([358.0] * 1000, series, period_s=period_s)


def test_a_precharge_through_the_fitting_range_does_not_hide_a_wrong_count(check):
    with pytest.raises(InputError, match=r"360\.0 V"):
        check([float(n) for n in range(0, 360, 6)] + [360.0] * 200, series=48)


def test_a_low_voltage_is_believed_once_current_flows(check):
    with pytest.raises(InputError, match=r"near 1\."):
        check([3.7] * 100, current_a=-3)


@pytest.mark.parametrize("current_a", [-33.0, 33.0])
def test_too_many_cells_are_refused_once_the_pack_has_worked(check, current_a):
    with pytest.raises(InputError, match=r"358\.0 V, but 192 .* V\. Set series .* near 9[5-7]\."):
        check([358.0] * 1000, 192, current_a, period_s=1)


@pytest.mark.parametrize("current_a", [0.0, -2.0], ids=["at rest", "with an offset"])
def test_a_deeply_discharged_pack_is_never_refused_while_it_stands(check, current_a):
    result = check([190.0] * 1000, current_a=current_a, period_s=60)
    with pytest.raises(InputError, match=r"2\.0 V a cell .* a fault of the pack.* sound and connected, set series"):
        result.finish()


def test_a_deeply_discharged_pack_that_is_charged_passes_and_is_remembered(check):
    result = check([190.0 + n / 5 for n in range(600)], current_a=5, period_s=1)
    assert result.passed
    assert result.discharged_v == pytest.approx(192, abs=2)


@pytest.mark.parametrize(("voltage_v", "factor"), [(5.31, "10"), (53100.0, "0.001"), (531.0, "0.1")])
def test_a_voltage_in_the_wrong_scale_is_named_with_the_factor(leaf, voltage_v, factor):
    config = leaf(battery={"model": "lfp", "series": 16, "nominal_ah": 100})
    check = SeriesCheck(config.battery, config.path)
    check.add(Sample(0.0, -20.0, voltage_v))
    with pytest.raises(InputError, match=rf"wrong scale: multiply `scale` .* by {factor},") as refusal:
        check.finish()
    assert "near 2." not in str(refusal.value)


@pytest.mark.parametrize("voltage_v", [3.7, 800.0])
def test_a_short_log_is_judged_at_its_end(check, voltage_v):
    result = check([voltage_v] * 3)
    with pytest.raises(InputError, match=f"{voltage_v} V"):
        result.finish()
