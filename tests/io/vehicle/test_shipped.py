"""What holds for every shipped vehicle. The frames are worked out from the protocols, not made by the encoder."""

import pytest

from bmsd.io.config.settings import load_config
from bmsd.io.vehicle.encoder import Encoder
from bmsd.io.vehicle.profile import shipped_vehicles
from bmsd.runtime.pipeline import Pipeline

LEAF = {
    "1DB#7FE0FFC6000000DE": None,  # power-up: +511.5 A and 511.5 V, under a valid CRC
    "1DB#FFC0FFC0000001F4": (-1, None, None),
    "1DB#0480C440000002C8": (18, 392.5, None),
    "1DB#FFE0C04000000306": (-0.5, 384.5, None),  # all ones is an ordinary current
    "1DB#8760AF0000000131": (-482.5, 350, None),  # beyond the range of published DBC files
}
READINGS = {
    "leaf_ze0": LEAF | {"5BC#0000003B00000000": (None, None, 19), "5BC#000000FF00000000": None},
    "leaf_aze0": LEAF
    | {
        "5C0#8000760000000000": (None, None, 19),
        "5C0#4000760000000000": None,  # the maximum
        "5C0#0000760000000000": None,  # not ready
        "5C0#8000FC0000000000": None,
        "5C0#8000FE0000000000": None,
    },
    "leaf_ze1_62": LEAF
    | {"5C0#0276500000000000": (None, None, 19), "5C0#0676500000000000": None, "5C0#02FE500000000000": None}
    | {"5C0#0250FF0000000000": None, "5C0#0250F00000000000": (None, None, 0)},  # while it wakes, and a real 0 C
    "tesla_3": {
        "132#409C4BFB0000FF0F": (-120.5, 400, None),
        "132#409C4B7B0000FF0F": (-120.5, 400, None),  # in 15 bits
        "132#409C00400000FF0F": (None, 400, None),
        "132#409C00C00000FF0F": (None, 400, None),
        "332#100082780000": (None, None, 22.5),
        "332#110082780000": (None, None, None),  # cell voltages
    },
    "tesla_s": {
        "102#409C4BFB0000": (-120.5, 400, None),
        "6F2#18E803FA803EA00F": (None, None, 12.2),
        "102#409C4B7B0000": (-120.5, 400, None),  # in 15 bits
        "102#5C999F833C07": (92.7, 392.6, None),  # the top bit is no sign
        "6F2#1F183C0000000000": (None, None, -12.2),  # one sensor has answered
        "6F2#1FFFFFFFFFFFFFFF": None,
        "6F2#1800000000000000": None,
        "6F2#17E803FA803EA00F": None,  # cell voltages
    },
    "tesla_s_offset": {
        "102#6697F8A6F24D2801": (-2.4, 387.58, None),
        "102#409C30780000": (-1200, 400, None),
        "6F2#18E803FA803EA00F": (None, None, 12.2),
    },
    "tesla_3_offset": {"132#409C5B220000FF0F": (-120.5, 400, None), "332#100082780000": (None, None, 22.5)},
    "ivt_s_le": {"521#0001402BFEFF": (-120, None, None), "522#0104801A0600": (None, 400, None)},
    "kona": {"595#00000000B504100E": (-120.5, 360, None), "596#0000000000000015": (None, None, 21)},
    "twizy": {
        "155#0096405400000000": (-100, None, None),
        "155#0097D09400000000": None,  # 0 A while starting
        "155#0090005400000000": None,
        "155#009F005400000000": None,
        "55F#000000000022621C": (None, 54.5, None),
        "55F#0000000000FFFFFF": None,
        "554#393A3B3C3D3E3F00": (None, None, 20),
        "554#3C3CFFFFFFFFFF00": (None, None, 20),
        "554#FFFFFFFFFFFFFF00": None,
    },
    "ivt_s": {
        "521#0001FFFE2B40": (-120, None, None),
        "521#0012FFFE2B40": (-120, None, None),  # overcurrent is still a reading
        "521#0023FFFE2B40": None,  # doubtful
        "521#0084FFFE2B40": None,  # system error
        "522#010400061A80": (None, 400, None),
        "522#020500061A80": None,  # another channel
    },
    "pylontech": {
        "356#561383FFCEFF": (-12.5, 49.5, -5),
        "356#561300800080": (None, 49.5, None),
        "356#008000800080": None,
        "373#E40CF80C25012701": (None, None, None),
        "373#0000FFFF00000000": None,
    },
    "bmw_i3_60": {
        "112#4B1B100EF4710000": (-120.5, 360, None),
        "112#FFFFFFFFFF7FF5FF": None,
        "1FA#0000000000004648": (None, None, 21),
        "1FA#000000000000FFFF": None,
    },
    "zoe": {
        "155#0096400000000000": (-100, None, None),
        "42E#0000005A00000000": (None, 360, None),
        "424#000000003C5B003E": (None, None, 21),
        "425#000000000230010E": (None, None, None),
    },
    "imiev": {"373#00007C180D480000": (-10, 340, None), "6E1#01004648012C012C": (None, None, 21)},
    "jk": {
        "2F4#1002230F32000000": (-12.5, 52.8, None),
        "2F4#0000000000000000": None,
        "4F4#D80E03740E070000": (None, None, None),
        "5F4#4801460247000000": (None, None, 21),
    },
    "orion": {"6B0#04B50E1064000000": (-120.5, 360, None), "6B1#0064000015140000": (None, None, 21)},
}
READINGS |= dict.fromkeys(("bmw_i3_94", "bmw_i3_120"), READINGS["bmw_i3_60"])
READINGS |= dict.fromkeys(("leaf_30", "leaf_40"), READINGS["leaf_aze0"])
vehicles = pytest.mark.parametrize("vehicle", shipped_vehicles())


def test_all_are_shipped():
    assert shipped_vehicles() == sorted(READINGS)


@vehicles
def test_decodes_literal_frames(receiver, vehicle):
    receive = receiver(vehicle)
    assert {frame: receive(frame) for frame in READINGS[vehicle]} == READINGS[vehicle]
    assert {int(frame[:3], 16) for frame in READINGS[vehicle]} == receive.profile.signal_ids
    assert (receive.counts.short, receive.counts.crc, receive.counts.repeated) == (0, 0, 0)


@vehicles
def test_a_short_frame_gives_nothing(receiver, vehicle):
    receive = receiver(vehicle)
    assert {receive(frame[:6]) for frame in READINGS[vehicle]} == {None}
    assert receive.counts.short == len(READINGS[vehicle])


@vehicles
@pytest.mark.parametrize("with_temperature", [True, False])
def test_gives_an_estimate_from_its_name_alone(tmp_path, vehicle, with_temperature):
    series = {"ivt_s": 96, "ivt_s_le": 96, "jk": 14, "orion": 96}.get(vehicle)  # these imply no battery
    battery = f"battery: {{model: nmc, series: {series}, nominal_ah: 100}}" if series else ""
    (tmp_path / "c.yaml").write_text(f"vehicle: {vehicle}\n{battery}")
    config = load_config(tmp_path / "c.yaml")
    voltage_v = config.battery.series * (3.3 if vehicle == "pylontech" else 3.8)
    encoder, pipeline = Encoder(config.vehicle), Pipeline(config)
    for tenth in range(101):
        for can_id, data in encoder.frames(-18, voltage_v, 21):
            if with_temperature or can_id in config.vehicle.needed_ids:
                pipeline.feed(tenth / 10, can_id, data)
    last = pipeline.finish()
    assert (last.current_a, last.net_ah) == pytest.approx((-18, -0.05))
    assert last.voltage_v == pytest.approx(voltage_v, abs=0.25)
    assert 0 <= last.soc_pct <= 100
    heard = vehicle == "pylontech" or (with_temperature and "ivt_s" not in vehicle)
    assert last.temperature_c == pytest.approx(21 if heard else float("nan"), abs=0.01, nan_ok=True)


def test_any_flipped_bit_fails_the_leaf_crc(receiver):
    receive = receiver("leaf_ze0")
    assert {receive(f"1DB#{0xF280C04000000159 ^ 1 << bit:016X}") for bit in range(64)} == {None}
    assert receive.counts.faults() == "64 with a wrong CRC"
    assert receive("1DB#F280C04000000159") == (-54, 384.5, None)


def test_a_stuck_counter_is_dropped_but_a_lost_frame_is_no_fault(receiver):
    receive = receiver("leaf_ze0")
    frames = ["1DB#F280C04000000159", "1DB#F280C04000000159", "1DB#8760AF0000000131", "1DB#FFE0C04000000306"]
    assert [bool(receive(frame)) for frame in frames] == [True, False, False, True]
    assert receive.counts.faults() == "2 with a repeated counter"


@pytest.mark.parametrize(
    ("vehicle", "frame", "advice"),
    [
        ("tesla_s", "102#6697F8A6F24D2801", "adds 1000 A: use the profile tesla_s_offset"),
        ("tesla_s_offset", "102#409CE8FF0000", "has no offset: use the profile tesla_s"),
        ("tesla_3", "132#409CF8260000FF0F", "use the profile tesla_3_offset"),
        ("tesla_3_offset", "132#409CE87F0000FF0F", "use the profile tesla_3"),
        ("ivt_s", "521#0001402BFEFF", "little-endian: use the profile ivt_s_le"),
        ("ivt_s", "522#0104801A0600", "little-endian: use the profile ivt_s_le"),
        ("ivt_s_le", "522#010400061A80", "big-endian: use the profile ivt_s"),
        ("kona", "595#00006400100E0000", "connect to its powertrain bus"),
    ],
)
def test_a_frame_in_another_layout_is_dropped_with_the_remedy(receiver, vehicle, frame, advice):
    receive = receiver(vehicle)
    assert receive(frame) is None
    assert receive.counts.faults().endswith(advice)


def test_open_contactors_are_no_other_byte_order(receiver):
    receive = receiver("ivt_s")
    assert receive("522#0104FFFFFFFD") is None
    assert receive.counts.faults() == "1 with a reading out of range"


def test_old_firmware_under_load_is_not_read_as_a_charge(receiver):
    receive, resting, pulling_600_a = receiver("tesla_s"), "102#409CF8260000", "102#409CA00F0000"
    assert {receive(frame) for frame in [resting] * 200 + [pulling_600_a] * 600} == {None}


def test_a_glitch_costs_one_frame_and_blames_no_firmware(receiver):
    receive, good = receiver("tesla_s"), "102#409C4BFB0000"
    assert [receive(frame) for frame in ["102#409CF8260000"] + [good] * 50] == [None] + [(-120.5, 400, None)] * 50
    assert receive.counts.faults() == "1 with a reading out of range"
