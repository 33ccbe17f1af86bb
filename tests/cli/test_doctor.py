import re
import shutil
from pathlib import Path

import pytest

from bmsd.estimation.types import Estimate
from bmsd.io.can.published_frames import encode
from bmsd.io.models.store import SHIPPED

LEAF = "vehicle: leaf_ze0\n"


@pytest.fixture
def doctor(bmsd, monkeypatch):
    """Gives the exit status, and each topic's level and text."""
    monkeypatch.setattr("bmsd.runtime.model_trial.TRIAL_S", 30)

    def doctor(config=LEAF, log="a.log"):
        status, out, err = bmsd(f"doctor {log} --config c.yaml", config)
        assert out.count("\n") <= 24, err
        rows = re.findall(r"^(ok|\?|warn|FAIL) +(\w+) +(.*(?:\n .*)*)", out, re.MULTILINE)
        return status, {topic: " ".join([level, *text.split()]) for level, topic, text in rows}

    return doctor


def test_a_good_log_passes_every_check(doctor, frames, candump):
    candump(frames("leaf_ze0"))
    status, found = doctor()
    assert (status, list(found)) == (0, ["Config", "Model", "Log", "Signals", "Sign", "Series", "Ids"])
    assert all(text.startswith("ok") for text in found.values())


def test_a_real_drive_confirms_the_sign_and_a_bench_cannot(doctor, shared_data):
    assert doctor(log=shared_data / "can/logs/leaf24_drive_10m.csv.gz")[1]["Sign"].startswith("ok")
    status, found = doctor("vehicle: kona", shared_data / "can/logs/kona_bench.asc.gz")
    assert (status, found["Sign"][0]) == (0, "?")


@pytest.mark.parametrize(
    ("config", "sign", "topic", "text"),
    [
        (LEAF, -1, "Sign", "negate `scale`"),
        (LEAF + "battery: {series: 48}", 1, "Series", "Set series to the pack's count"),
        ("vehicle: kona", 1, "Signals", "The frames fit leaf_ze0"),
        (LEAF + "publish_base_id: 0x6E0", 1, "Ids", "another node sends 0x6E3. Move publish_base_id to a free block"),
        (LEAF + "publish_inverter: true", 1, "Ids", "sends 0x355. Turn publish_inverter off"),
        (LEAF + "battery: {model: cell}", 1, "Model", "soc_charge.tflite: is damaged"),
    ],
)
def test_each_fault_is_named_alone_with_its_remedy(doctor, frames, candump, tmp_path, config, sign, topic, text):
    (shutil.copytree(SHIPPED / "calce_cs2", tmp_path / "cell") / "soc_charge.tflite").write_text("junk")
    candump([*frames("leaf_ze0", sign=sign), (1, 0x6E3, bytes(8)), (1, 0x355, bytes(4))])
    status, found = doctor(config)
    assert (status, [name for name in found if found[name].startswith("FAIL")]) == (1, [topic])
    assert text in found[topic]


@pytest.mark.parametrize(
    ("config", "gids", "words"),
    [
        ("vehicle: leaf_aze0", 500, "not the 66 Ah one of leaf_aze0. Set `vehicle` to leaf_40"),
        ("vehicle: leaf_aze0\nbattery: {nominal_ah: 66}", 356, "Set `vehicle` to leaf_30"),
        ("vehicle: leaf_aze0", 950, "Set battery.nominal_ah"),
        ("vehicle: leaf_30", 500, "the pack is no leaf_30"),
        ("vehicle: leaf_aze0\nbattery: {nominal_ah: 115}", 500, ""),
        ("vehicle: leaf_aze0", 281, ""),
    ],
)
def test_a_leaf_pack_of_another_size_is_named(doctor, frames, candump, config, gids, words):
    others = [(0x5BC, f"{gids << 6:04X}0064C0100000"), (0x5C0, "8000760000000000")]
    pack = [frame for frame in frames("leaf_ze0", 3) if frame[1] == 0x1DB]
    candump(sorted(pack + [(n / 2, can_id, bytes.fromhex(data)) for n in range(6) for can_id, data in others]))
    signals = doctor(config)[1]["Signals"]
    assert signals.startswith("warn" if words else "ok")
    assert words in signals


def test_its_own_frames_in_a_log_are_no_clash(doctor, frames, candump):
    candump([*frames("leaf_ze0"), *((1, *frame) for frame in encode(Estimate(), 0x6D0, 0))])
    status, found = doctor()
    assert (status, found["Ids"].endswith("are bmsd's own")) == (0, True)


def test_a_table_is_checked_too(doctor):
    rows = (f"{n},{3 * (n // 10 % 2)},{3.9 - 0.1 * (n // 10 % 2)}\n" for n in range(100))
    Path("a.csv").write_text("time_s,current_a,voltage_v\n" + "".join(rows))
    assert "current_positive: discharging" in doctor("battery: {model: nmc, nominal_ah: 3}", "a.csv")[1]["Sign"]
    assert doctor("battery: {model: nmc, nominal_ah: 3}\nlog: {current_positive: discharging}", "a.csv")[0] == 0


def test_an_unreadable_config_or_log_exits_2(doctor):
    assert [doctor("vehicle: lief")[0], doctor(log="absent.log")[0]] == [2, 2]


def test_a_silent_bus_names_the_usual_causes(doctor):
    status, found = doctor(LEAF + "bus: {interface: virtual, channel: silent}", "--seconds 0.01")
    assert status == 1
    assert all(text in found["Interface"] for text in ("FAIL nothing was heard", "500000 bit/s", "60 ohms"))
