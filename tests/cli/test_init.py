import os
import random
import shutil
from pathlib import Path

import pytest
import yaml

from bmsd.estimation.types import Estimate
from bmsd.io.can.published_frames import encode
from bmsd.io.config.settings import load_config
from bmsd.io.models.store import SHIPPED
from bmsd.io.vehicle.profile import load_profile
from bmsd.onboarding.recognise import recognise, shipped_ids
from bmsd.onboarding.survey import Survey

PLATE = "--model lfp --series 16 --nominal-ah 100"


def written(path="bmsd.yaml"):
    config = load_config(Path(path))
    battery = config.battery
    return config.vehicle and config.vehicle.name, battery.model.name, battery.series, battery.nominal_ah


def steady(*frames):
    """Three seconds of frames that are written as `id#data`."""
    return [(n / 10, int(frame[:3], 16), bytes.fromhex(frame[4:])) for n in range(30) for frame in frames]


def names(frames):
    survey = Survey(shipped_ids())
    for frame in sorted(frames):
        survey.add(frame)
    return [reading.profile.name for reading in recognise(survey)]


@pytest.mark.parametrize(
    ("log", "vehicle"),
    [
        ("can/logs/kona_bench.asc.gz", "kona"),
        ("can/logs/leaf24_drive_10m.csv.gz", "leaf_aze0"),
        ("can/logs/tesla_s_candump.log.gz", "tesla_s"),
        ("can/more/env200_40kwh.log.gz", "leaf_40"),
        ("can/more/leaf_ze1_62kwh.log.gz", "leaf_ze1_62"),
        ("cases/leaf-62-bare-pack/log.log", "leaf_ze1_62"),
    ],
)
def test_recognises_real_recordings(bmsd, shared_data, log, vehicle):
    status, _, err = bmsd(f"init {shared_data}/{log}")
    assert (status, written()[0]) == (0, vehicle)
    assert ("fit leaf_ze0 as well" in err) == (vehicle == "leaf_aze0")


def gauge(gids, full=True):
    return f"5BC#{gids << 6:04X}0064C0{full << 4:02X}0000"


@pytest.mark.parametrize(
    ("others", "vehicle"),
    [
        ([gauge(200, full=False), "59E#00", "5C0#8000760000000000"], "leaf_aze0"),
        ([gauge(200, full=False)], "leaf_ze0"),
        (["5C0#8000760000000000"], "leaf_aze0"),
        ([gauge(281), "59E#00", "5C0#8000760000000000"], "leaf_aze0"),
        ([gauge(950), "59E#00", "5C0#8000760000000000"], "leaf_aze0"),
        ([gauge(356), gauge(100, full=False), "5C0#8000760000000000"], "leaf_30"),
        ([gauge(500), gauge(100, full=False), "59E#00"], "leaf_40"),
        ([gauge(500), "1C2#50", "5C0#0276F00000000000"], "leaf_40"),
        ([gauge(750), gauge(500, full=False)], "leaf_ze1_62"),
        ([gauge(500, full=False), "1ED#FFE000", "5C0#00FEFF0000000000"], "leaf_ze1_62"),
    ],
)
def test_a_leafs_pack_is_told_by_its_other_frames(frames, others, vehicle):
    assert names([frame for frame in frames("leaf_ze0", 3) if frame[1] == 0x1DB] + steady(*others)) == [vehicle]


@pytest.mark.parametrize(
    ("heard", "vehicles"),
    [
        (["102#409C4BFB00000000"], ["tesla_s"]),
        (["102#409C4B7B0000"], ["tesla_s"]),
        (["102#409CB80B0000"], ["tesla_s"]),  # charging at 300 A
        (["102#409CF8A60000"], ["tesla_s_offset"]),
        (["102#409C581B0000"], ["tesla_s_offset"]),  # pulling 300 A
        (["102#409C88130000"], ["tesla_s", "tesla_s_offset"]),  # 500 A, one way or the other
        (["132#409CF8260000"], ["tesla_3_offset"]),
        (["356#B41483FFC8000000"], ["pylontech"]),  # BYD's is 8 bytes long
        (["100#0000000000000000", "102#029A010000000000"], []),  # CHAdeMO
    ],
)
def test_encodings_and_lengths_that_differ_between_packs(heard, vehicles):
    assert names(steady(*heard)) == vehicles


@pytest.mark.parametrize("vehicle", ["ivt_s", "ivt_s_le"])
def test_a_shunts_byte_order_is_found(frames, vehicle):
    assert names(frames(vehicle, 3, model="lfp", series=16, nominal_ah=100)) == [vehicle]


def test_a_wrong_profile_or_bus_is_named(bmsd, frames, candump):
    candump(steady("102#409CF8260000"))
    for command in ("init a.log --vehicle tesla_s", "replay a.log --config c.yaml --out out.csv"):
        status, _, err = bmsd(command, "vehicle: tesla_s")
        assert (status, "encoding differs with the firmware" in err, "tesla_s_offset" in err) == (2, True, True)
    candump(steady("595#00006400100E0000"))
    assert "connect to its powertrain bus" in bmsd("init a.log")[2]
    assert "Connect the adapter to the powertrain bus" in bmsd("init --vehicle kona")[2]
    candump(frames("leaf_ze0", 3) + steady("1ED#FFE000"))
    assert "the pack is no leaf_ze0" in bmsd("init a.log --vehicle leaf_ze0 --force")[2]
    assert "the pack is no leaf_ze0" in " ".join(bmsd("doctor a.log --config c.yaml")[1].split())


@pytest.mark.parametrize(
    ("others", "first_id"),
    [
        (steady("6DF#00"), 0x6C0),
        (steady("6D4#00", "6C1#00", "6E0#00"), 0x6B0),
        ([(1, *frame) for frame in encode(Estimate(), 0x6D0, 0)], 0x6D0),
        ([(1, can_id, b"") for can_id in range(0x600, 0x700, 16)], None),
    ],
    ids=["taken", "its neighbours too", "by bmsd itself", "all"],
)
def test_a_free_block_of_ids_is_chosen(bmsd, frames, candump, others, first_id):
    candump(frames("kona", 3) + others)
    assert bmsd("init a.log")[0] == 0
    assert min(load_config(Path("bmsd.yaml")).published_ids, default=None) == first_id


def test_a_model_3s_known_id_is_avoided_unheard(bmsd):
    assert "The vehicle uses 0x6D4" in bmsd("init --vehicle tesla_3")[2]
    assert "publish_base_id: 0x6C0 " in Path("bmsd.yaml").read_text()


@pytest.mark.parametrize("vehicle", ["leaf_ze1_62", "tesla_3", "twizy", "pylontech"])
def test_recognises_simulated_frames_and_spells_out_the_battery(bmsd, frames, candump, vehicle):
    candump(frames(vehicle, 3))
    assert bmsd("init a.log")[0] == 0
    text = Path("bmsd.yaml").read_text()
    moved = {"publish_base_id": 0x6C0} if vehicle == "tesla_3" else {}
    assert yaml.safe_load(text) == {"vehicle": vehicle, "battery": load_profile(vehicle, Path()).battery.raw} | moved
    assert text.count("\n") <= 10


def test_profiles_with_other_batteries_are_not_guessed_between(bmsd, frames, candump):
    candump([frame for frame in frames("leaf_ze0", 3) if frame[1] == 0x1DB])
    status, _, err = bmsd("init a.log")
    assert (status, os.path.exists("bmsd.yaml")) == (2, False)
    assert all(text in err for text in ("cannot be told apart", "leaf_ze0 reads", "leaf_ze1_62 reads", "--vehicle"))
    assert bmsd("init a.log --vehicle leaf_ze1_62")[0] == 0
    assert "has no current and voltage of kona" in bmsd("init a.log --vehicle kona --force")[2]


def test_the_right_ids_with_other_contents_are_no_vehicle():
    for seed in range(4):
        noise, survey = random.Random(seed), Survey(shipped_ids())
        for n in range(100):
            for can_id in sorted(shipped_ids()):
                survey.add((n / 10, can_id, noise.randbytes(6 if seed % 2 else 8)))
        assert [reading.profile.name for reading in recognise(survey)] == []


def test_a_shunt_needs_a_nameplate_that_fits(bmsd, frames, candump):
    candump(frames("ivt_s", 10, model="lfp", series=16, nominal_ah=100))
    assert "ivt_s implies no battery. Give its nameplate" in bmsd("init a.log")[2]
    assert "which is near 16" in bmsd("init a.log --model lfp --nominal-ah 100")[2]
    assert (bmsd(f"init a.log {PLATE}")[0], written()) == (0, ("ivt_s", "lfp", 16, 100))


def test_a_nameplate_alone_and_never_over_a_file_unasked(bmsd):
    assert (bmsd(f"init {PLATE}")[0], written()) == (0, (None, "lfp", 16, 100))
    assert bmsd("init --vehicle kona")[0] == 2
    assert bmsd("init --vehicle kona --series 0 --force")[0] == 2
    assert written()[0] is None
    assert bmsd("init --vehicle kona --model lg_hg2 --parallel 20 --force")[0] == 0
    assert written() == ("kona", "lg_hg2", 98, 60)


def test_the_log_is_never_the_output(bmsd, frames, candump):
    candump(frames("leaf_ze0", 3))
    assert "is also an input" in bmsd("init a.log --out a.log --force")[2]


def test_odd_names_stay_text_and_paths_are_found_from_the_config(bmsd, tmp_path):
    shutil.copytree(SHIPPED / "nmc", tmp_path / "a:#'b")
    os.mkdir("etc")
    assert bmsd("init --vehicle kona --model a:#'b --channel no --log channel=1 --out etc/x.yaml")[0] == 0
    config = load_config(Path("etc/x.yaml"))
    assert (config.battery.model.name, config.bus["channel"], config.log.channel) == ("nmc", "no", "1")


def test_listens_without_ever_opening_the_adapter_to_send(bmsd, slcan_car, monkeypatch):
    monkeypatch.setenv("CAN_CONFIG", '{"sleep_after_open": 0}')
    status, _, err = bmsd(f"init --interface slcan --channel {slcan_car.channel} --seconds 1")
    assert (status, written()[0]) == (0, "leaf_ze0"), err
    assert "told to only listen" in err
    assert set(slcan_car.written.split()) == {b"C", b"S6", b"L"}
    assert load_config(Path("bmsd.yaml")).bus == {
        "interface": "slcan",
        "channel": slcan_car.channel,
        "bitrate": 500_000,
    }


def test_an_slcan_adapter_that_hears_nothing_may_be_a_canable(bmsd, monkeypatch):
    monkeypatch.setenv("CAN_CONFIG", '{"sleep_after_open": 0}')
    port, device = os.openpty()
    command = f"init --interface slcan --channel {os.ttyname(device)} --seconds 0.01"
    said = [bmsd(command)[2], bmsd(f"{command} --acknowledge")[2]]
    os.close(port)
    os.close(device)
    assert ["CANable" in text for text in said] == [True, False]


def test_a_silent_bus_writes_nothing(bmsd):
    status, _, err = bmsd("init --interface virtual --channel silent --seconds 0.01")
    assert (status, os.path.exists("bmsd.yaml")) == (2, False)
    assert "nothing was heard" in err


@pytest.mark.parametrize(("flag", "sends"), [("", True), ("--listen-only", False)])
def test_the_config_can_be_one_that_only_listens(bmsd, flag, sends):
    assert bmsd(f"init --vehicle leaf_ze0 {flag}")[0] == 0
    assert bool(load_config(Path("bmsd.yaml")).published_ids) is sends
