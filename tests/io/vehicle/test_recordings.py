"""Against real recordings, with the figures of an independent decoder, and against other people's DBC files."""

import json
from math import isnan

import pytest

from bmsd.io.logs import open_log
from bmsd.io.vehicle.decoder import Counts, Decoder
from bmsd.io.vehicle.profile import load_profile


@pytest.mark.parametrize(
    ("name", "vehicle"),
    [
        ("leaf24_drive_circle.txt.gz", "leaf_ze0"),
        ("leaf24_drive_circle.txt.gz", "leaf_aze0"),
        ("leaf24_drive_10m.csv.gz", "leaf_ze0"),
        ("leaf24_parked_time_jump.csv.gz", "leaf_ze0"),
        ("tesla_s_busmaster.log.gz", "tesla_s"),
        ("tesla_s_candump.log.gz", "tesla_s"),
        ("kona_bench.asc.gz", "kona"),
    ],
)
def test_a_recording(shared_data, name, vehicle):
    known = json.loads((shared_data / "can/expected.json").read_text())["logs"][name]
    profile, log, counts = load_profile(vehicle, shared_data), open_log(shared_data / "can/logs" / name), Counts()
    decoders = {message.can_id: Decoder(message, counts) for message in profile.messages}
    readings = filter(None, (decoders[can_id].decode(data) for _, can_id, data in log.frames(profile.signal_ids)))
    columns = ([x for x in xs if not isnan(x)] for xs in zip(*readings, strict=True))
    currents_a, voltages_v, temperatures_c, *_ = columns
    for key, values in (("current_a", currents_a), ("voltage_v", voltages_v)):
        found = {"count": len(values), "min": min(values), "max": max(values), "mean": sum(values) / len(values)}
        assert found == pytest.approx(known[key], abs=1e-3)
    assert sum(temperatures_c) / len(temperatures_c) == pytest.approx(known["temperature_c"]["mean"], abs=1)
    assert (log.skipped, counts.faults()) == (0, "")


@pytest.mark.parametrize(
    ("name", "current", "voltage", "frame", "expected"),
    [
        ("EV-can_ZE0", "LB_Current", "LB_Total_Voltage", "1DB#0480C440000002C8", (18, 392.5, None)),
        ("EV-can_AZE0", "LB_Current", "LB_Total_Voltage", "1DB#F280C04000000159", (-54, 384.5, None)),
        ("EV-can_ZE1", "LB_Current", "LB_Total_Voltage", "1DB#F280C04000000159", (-54, 384.5, None)),
        ("Model3CAN", "SmoothBattCurrent132, scale: -1", "BattVoltage132", "132#409C4BFB", (-120.5, 400, None)),
    ],
)
def test_a_published_dbc(shared_data, receiver, tmp_path, name, current, voltage, frame, expected):
    (tmp_path / "car.dbc").symlink_to(shared_data / f"can/dbc/{name}.dbc")
    (tmp_path / "car.yaml").write_text(f"dbc: car.dbc\ncurrent: {{signal: {current}}}\nvoltage: {{signal: {voltage}}}")
    assert receiver("car.yaml")(frame) == expected
