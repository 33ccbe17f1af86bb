from math import inf, nan

import cantools
import pytest

from bmsd.estimation.types import Estimate, Status
from bmsd.io.can.inverter_frames import encode_inverter
from bmsd.io.can.published_dbc import published_database

GOOD = Estimate(current_a=0.4, voltage_v=52.28, temperature_c=22.0, soc_pct=60.2, soh_pct=103.0, status=Status.OK)


def test_matches_the_frames_of_a_real_converter():
    assert encode_inverter(GOOD) == [(0x355, bytes.fromhex("3C006400")), (0x356, bytes.fromhex("6C140400DC00"))]


def test_an_assumed_health_is_sent_as_a_number():
    assert encode_inverter(GOOD._replace(soh_pct=90.0, soh_measured=0.0))[0] == (0x355, bytes.fromhex("3C005A00"))


@pytest.mark.parametrize("voltage_v", [nan, inf, 327.68])
def test_what_is_unknown_or_too_large_is_marked_and_the_dbc_names_it(voltage_v):
    database = cantools.database.load_string(published_database(0x6D0, inverter=True).as_dbc_string(), "dbc")
    frames = encode_inverter(GOOD._replace(voltage_v=voltage_v, current_a=-12.5, soh_pct=nan))
    assert {name: str(x) for frame in frames for name, x in database.decode_message(*frame).items()} == {
        "inverter_soc_pct": "60",
        "inverter_soh_pct": "not available",
        "inverter_voltage_v": "not available",
        "inverter_current_a": "-12.5",
        "inverter_temperature_c": "22.0",
    }


@pytest.mark.parametrize(
    "change", [{"soc_pct": nan}, {"status": Status.STARTING}, {"status": Status.STALE}, {"status": Status.FAULT}]
)
def test_nothing_is_sent_without_a_current_soc(change):
    assert encode_inverter(GOOD._replace(**change)) == []
