import os
import random
import shutil
from pathlib import Path

import pytest
import yaml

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


@pytest.mark.parametrize(
    ("log", "vehicle"),
    [("kona_bench.asc.gz", "kona"), ("leaf24_drive_10m.csv.gz", "leaf_aze0"), ("tesla_s_candump.log.gz", "tesla_s")],
)
def test_recognises_real_recordings(bmsd, shared_data, log, vehicle):
    status, _, err = bmsd(f"init {shared_data}/can/logs/{log}")
    assert (status, written()[0]) == (0, vehicle)
    assert ("fit leaf_ze0 as well" in err) == (vehicle == "leaf_aze0")


@pytest.mark.parametrize("vehicle", ["leaf_ze1_62", "tesla_3", "twizy", "pylontech"])
def test_recognises_simulated_frames_and_spells_out_the_battery(bmsd, frames, candump, vehicle):
    candump(frames(vehicle, 3))
    assert bmsd("init a.log")[0] == 0
    text = Path("bmsd.yaml").read_text()
    assert yaml.safe_load(text) == {"vehicle": vehicle, "battery": load_profile(vehicle, Path()).battery.raw}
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


def test_a_silent_bus_writes_nothing(bmsd):
    status, _, err = bmsd("init --interface virtual --channel silent --seconds 0.01")
    assert (status, os.path.exists("bmsd.yaml")) == (2, False)
    assert "nothing was heard" in err
