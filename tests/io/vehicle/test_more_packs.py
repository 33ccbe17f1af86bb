"""The cells and own figures of the i3, Zoe, i-MiEV, JK and Orion. The frames are worked out from the protocols."""

from math import isnan
from pathlib import Path

import pytest

from bmsd.io.logs import open_log
from bmsd.io.vehicle.profile import load_profile
from bmsd.io.vehicle.sampler import Sampler
from bmsd.onboarding.recognise import recognise, shipped_ids
from bmsd.onboarding.survey import Survey


def fed(vehicle, *frames):
    sampler = Sampler(load_profile(vehicle, Path()))
    for frame in frames:
        can_id, data = frame.split("#")
        sampler.feed(0.0, int(can_id, 16) | (len(can_id) > 3) << 31, bytes.fromhex(data))
    return sampler


def report(vehicle, *frames):
    sampler = fed(vehicle, *frames)
    return sampler.take_report() or sampler.report


def numbered(values):
    return {n: round(float(x), 4) for n, x in enumerate(values, 1) if not isnan(x)}


def reply(payload):
    rest = enumerate(range(6, len(payload), 7), 1)
    return [f"7BB#1{len(payload):03X}{payload[:6].hex()}"] + [
        f"7BB#2{n % 16:X}{payload[at : at + 7].hex()}" for n, at in rest
    ]


@pytest.mark.parametrize(
    ("vehicle", "frame", "soc_pct"),
    [
        ("bmw_i3_94", "112#0020100EF4710000", 50),
        ("zoe", "155#0007D0004E200000", 50),
        ("imiev", "374#006E000000000000", 50),
        ("jk", "2F4#1002A00F32000000", 50),
        ("orion", "6B0#00000E1064000000", 50),
    ],
)
def test_own_soc(vehicle, frame, soc_pct):
    assert report(vehicle, frame).soc_pct == pytest.approx(soc_pct)


def test_a_recorded_i3_is_recognised_and_read(shared_data):
    survey, sampler = Survey(shipped_ids()), Sampler(load_profile("bmw_i3_60", Path()))
    samples = []
    for frame in open_log(shared_data / "can/more/bmw_i3_charge.csv.gz").frames(shipped_ids()):
        survey.add(frame)
        samples += sampler.feed(*frame)
    assert [reading.profile.name for reading in recognise(survey)] == ["bmw_i3_60"]
    assert samples[200].current_a == pytest.approx(3.5, abs=0.3)
    assert samples[200].voltage_v == pytest.approx(391.2, abs=0.2)
    assert {x.temperature_c for x in samples if not isnan(x.temperature_c)} == {5.0, 5.5}
    assert sampler.report.soc_pct == pytest.approx(77.1)


@pytest.mark.parametrize(
    ("frames", "vehicles"),
    [
        (["112#2420470F02738562", "431#CAFF5400114CF54B"], ["bmw_i3_94"]),
        (["112#2420470F02738562", "431#CAFF5400116CF74B"], ["bmw_i3_120"]),
        (["155#0007D0004E200000", "42E#0000005A00000000"], ["zoe"]),
        (["373#00007C180D480000", "6E1#01004646012C012C"], ["imiev"]),
        (["2F4#1002A00F32000000", "5F4#4601460146000000"], ["jk"]),
        (["6B0#00640E1064000000", "6B1#0064000015140000"], ["orion"]),
        (["356#561383FFCEFF", "373#E40CF80C0D010E01"], ["pylontech"]),  # at -4 C, which an i-MiEV reads as 333 V
        (["595#00000000B504100E", "2F4#1002A00F32000000", "6B0#00640E1064000000"], ["kona"]),
    ],
)
def test_told_from_other_packs(frames, vehicles):
    survey = Survey(shipped_ids())
    for tenth in range(30):
        for frame in frames:
            survey.add((tenth / 10, int(frame[:3], 16), bytes.fromhex(frame[4:])))
    assert [reading.profile.name for reading in recognise(survey)] == vehicles


def test_own_soh():
    assert report("zoe", "424#000000003C5B003E").soh_pct == 91
    assert report("bmw_i3_120", "607#F110076263350000", "607#F121005B").soh_pct == 91


@pytest.mark.parametrize(
    ("vehicle", "current", "frames"),
    [
        ("bmw_i3_60", "112#0020100EF4710000", ["607#F1100762DDBF0E74", "607#F1210ED8"]),
        ("zoe", "155#0007D0004E200000", ["425#000000000230010E"]),
        ("jk", "2F4#1002A00F32000000", ["4F4#D80E03740E070000"]),
    ],
)
def test_lowest_and_highest_cell(vehicle, current, frames):
    sampler = fed(vehicle, current, *frames)
    sampler.feed(0.1, int(current[:3], 16), bytes.fromhex(current[4:]))
    assert sampler.cells[:2] == pytest.approx((3.7, 3.8))


def test_a_zoes_cells_come_in_two_replies():
    cells = b"".join((3700 + n).to_bytes(2, "big") for n in range(1, 97))
    sensors = b"".join(bytes([0, 0, 40 + n]) for n in range(1, 13))
    replies = b"\x61\x41" + cells[:124], b"\x61\x42" + cells[124:], b"\x61\x04" + sensors
    said = report("zoe", *(frame for x in replies for frame in reply(x)))
    assert numbered(said.cell_v) == {n: round(3.7 + n / 1000, 4) for n in range(1, 97)}
    assert numbered(said.temperatures_c) == {n: n for n in range(1, 13)}


def test_an_imievs_modules_give_88_cells_in_order():
    frames, cell = [], 1
    for module in range(1, 13):
        for pair in range(4):
            there = pair < 2 or module % 6
            values = f"{300 + cell:04X}{301 + cell:04X}" if there else "01900190"
            frames.append(f"6E{pair + 1}#{module:02X}00{49 + 2 * module:02X}{50 + 2 * module:02X}{values}")
            cell += 2 if there else 0
    said = report("imiev", *frames)
    assert numbered(said.cell_v) == {n: round(3.6 + n / 200, 4) for n in range(1, 89)}
    assert numbered(said.temperatures_c) == {n: n for n in range(1, 25)}


def test_a_jks_cells_and_sensors():
    said = report("jk", "18E028F4#E40CE50CE60CE70C", "18E328F4#480D000000000000", "18F228F4#0046470000000000")
    assert numbered(said.cell_v) == {1: 3.3, 2: 3.301, 3: 3.302, 4: 3.303, 13: 3.4}
    assert numbered(said.temperatures_c) == {1: 20, 2: 21}


def test_an_orions_cell_needs_its_checksum():
    assert numbered(report("orion", "036#04908800000000" + "5A", "036#05908800000000" + "5A").cell_v) == {5: 3.7}
