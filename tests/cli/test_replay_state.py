"""`bmsd replay --state`"""

import csv
import json
import os
import shutil
from pathlib import Path

import pytest
import yaml

from bmsd.io.config.settings import load_config
from bmsd.io.models.store import SHIPPED
from bmsd.io.state import format as state_format
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.simulation import simulated_drive

CONFIG = Path(__file__).parents[1] / "fixtures" / "state_v1" / "config.yaml"
HEADER = "time_s,current_a,voltage_v,temperature_c\n"


@pytest.fixture(scope="module")
def logs():
    """By kind: the header and the lines of one drive, with a gap in it."""
    config = load_config(CONFIG)
    samples = [sample for sample, _ in simulated_drive(config.battery, 120, 0.04) if not 60 < sample.time_s < 65]
    encoder = Encoder(config.vehicle)
    frames = [(x.time_s, *frame) for x in samples for frame in encoder.frames(*x[1:])]
    return {
        "table": (HEADER, [",".join(map(str, sample)) + "\n" for sample in samples]),
        "can": ("", [f"({time_s:.6f}) can0 {can_id:03X}#{data.hex()}\n" for time_s, can_id, data in frames]),
    }


@pytest.fixture
def replay(bmsd):
    def replay(header, lines, flags="--state state"):
        Path("log").write_text(header + "".join(lines))
        return bmsd(f"replay log --config c.yaml --out out.csv {flags}", CONFIG.read_text())

    return replay


def last_row():
    return list(csv.DictReader(Path("out.csv").read_text().splitlines()))[-1]


def files():
    return {path.name: path.read_bytes() for path in Path("state").iterdir()}


@pytest.mark.parametrize(("kind", "cut"), [("table", 1234), ("can", 1235), ("can", 2000), ("can", 3002)])
def test_a_split_replay_ends_where_the_unsplit_one_does(replay, logs, kind, cut):
    header, lines = logs[kind]
    replay(header, lines, "")
    unsplit = last_row()
    assert [replay(header, part) for part in (lines[:cut], lines[cut:])] == [(0, "", "")] * 2
    assert last_row() | {"net_ah": ""} == unsplit | {"net_ah": ""}


def test_a_log_on_another_clock_keeps_its_own_times(replay, logs):
    header, lines = logs["can"]
    replay(header, lines)
    assert replay(header, lines[:502]) == (0, "", "")
    assert float(last_row()["time_s"]) == 10


def test_r0_is_restated_for_another_model(replay, bmsd, logs):
    header, lines = logs["table"]
    replay(header, lines[:1000])
    model = shutil.copytree(SHIPPED / "lg_hg2", Path("cell")) / "model.yaml"
    keys = yaml.safe_load(model.read_text())
    keys["circuit"]["r0_v_per_c"] = [[2 * value for value in row] for row in keys["circuit"]["r0_v_per_c"]]
    model.write_text(json.dumps(keys))
    shutil.copytree("state", "unchanged")
    replay(header, lines[1000:1300], "--state unchanged")
    before = last_row()  # of the same rows, under the old model
    config = "battery: {model: cell, series: 96, nominal_ah: 66}"
    assert bmsd("replay log --config c.yaml --out out.csv --state state", config) == (0, "", "")
    after = last_row()
    assert float(after["r0_ohm"]) == pytest.approx(float(before["r0_ohm"]), rel=0.03)
    assert float(after["r0_ratio"]) == pytest.approx(float(before["r0_ratio"]) / 2, rel=0.03)


def test_without_the_flag_no_state_is_stored(bmsd, logs, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "service")
    Path("log").write_text("".join(logs["can"][1][:50]))
    assert bmsd("replay log --config c.yaml --out out.csv", "vehicle: leaf_ze0\nstate_dir: state")[0] == 0
    assert sorted(os.listdir()) == ["c.yaml", "log", "out.csv"]


@pytest.mark.parametrize(
    ("lines", "flags", "release", "message"),
    [
        (["9,-1,3.7,20\n"], "--state state", None, "battery.series"),
        (["9,-1,380,20\n"], "--state state", "0.0.1", "newer release"),
        (["9,-1,380,20\n"], "--state log", None, "log: cannot hold state"),
        (["9,-1,380,20\n"], "--state state --out state/nmc-96s-66Ah.state", None, "is also an input"),
    ],
)
def test_a_refused_replay_changes_nothing(replay, monkeypatch, lines, flags, release, message):
    replay(HEADER, ["0,-1,380,20\n"])
    before = files(), last_row()
    monkeypatch.setattr(state_format, "RELEASE", release or state_format.RELEASE)
    status, _, err = replay(HEADER, lines, flags)
    assert (status, err.count("\n"), (files(), last_row())) == (2, 1, before)
    assert message in err


def test_damage_is_told(replay):
    replay(HEADER, ["0,-1,380,20\n"])
    next(Path("state").iterdir()).write_text("junk")
    status, _, err = replay(HEADER, ["1,-1,380,20\n"])
    assert (status, files()["nmc-96s-66Ah.state.damaged-1"]) == (0, b"junk")
    assert "is damaged" in err
