import csv
import json
import sys
from pathlib import Path

import pytest

from bmsd.io.vehicle.encoder import Encoder
from bmsd.io.vehicle.profile import load_profile

REPLAY = "replay log --config c.yaml --out out.csv"
CELL = "battery: {model: lg_hg2}"
LEAF = "vehicle: leaf_ze0"
HEADER = "time_s,current_a,voltage_v\n"
BAD_CRC = "(0.2) can0 1DB#F280C04000000100\n"


def candump(times_s, current_a=-36.0):
    encoder = Encoder(load_profile("leaf_ze0", Path()))
    frames = [(time_s, *frame) for time_s in times_s for frame in encoder.frames(current_a, 380, 20)]
    return "".join(f"({time_s:.6f}) can0 {can_id:03X}#{data.hex()}\n" for time_s, can_id, data in frames)


def column(name):
    return [row[name] for row in csv.DictReader(Path("out.csv").read_text().splitlines())]


def test_a_table_gives_a_row_for_each_row(bmsd):
    times = ["1700000000.125000", "1700000001.125000", "1700000001.125000", "1700000003.125000"]
    Path("log").write_text(HEADER + "".join(f"{time},-3.6,3.7\n" for time in times))
    assert bmsd(REPLAY, CELL) == (0, "", "")
    assert column("time_s") == times
    assert column("net_ah") == ["0", "-0.001", "-0.001", "-0.003"]
    assert column("temperature_c") == column("rul_cycles") == [""] * 4
    assert all(0 <= float(soc) <= 100 for soc in column("soc_pct"))


def test_a_can_log_gives_a_row_a_second_and_few_over_a_gap(bmsd):
    Path("log").write_text(candump([start + n / 8 for start in (10, 1e6) for n in range(21)]))
    status, out, err = bmsd(REPLAY)
    assert (status, out, err.count("\n")) == (0, "", 1)
    assert "log: no charge was counted in gaps of 12 days in all" in err
    assert list(map(float, column("time_s"))) == [*range(10, 21), 1e6 + 0.125, 1e6 + 1.125, 1e6 + 2.125, 1e6 + 2.5]
    assert column("status")[5:11] == ["ok"] + ["stale"] * 5
    assert float(column("net_ah")[-1]) == pytest.approx(-0.05)


def test_a_real_drive(bmsd, shared_data):
    name = "leaf24_drive_circle.txt.gz"
    known = json.loads((shared_data / "can/expected.json").read_text())["logs"][name]
    Path("log").symlink_to(shared_data / "can/logs" / name)
    assert bmsd(REPLAY)[0] == 0
    assert float(column("net_ah")[-1]) == pytest.approx(known["net_ah"], rel=0.02)


def test_only_a_terminal_is_told_the_health(bmsd, monkeypatch):
    Path("log").write_text(HEADER + "0,0,3.7\n1,0,3.7\n")
    assert bmsd(REPLAY, CELL) == (0, "", "")
    assert (column("soh_measured"), all(column("soh_pct"))) == (["0", "0"], True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    told = " ".join(bmsd(REPLAY, CELL)[2].split())
    assert ("Health: not measured yet; " in told, told.endswith("would help most.")) == (True, True)


def test_skipped_lines_are_told(bmsd):
    Path("log").write_text(HEADER + "0,0,3.7\nnoise\n1,0,3.7\n")
    status, _, err = bmsd(REPLAY, CELL)
    assert (status, len(column("time_s"))) == (0, 2)
    assert err == "bmsd: log: unreadable lines skipped: 1.\n"


def test_dropped_frames_are_told(bmsd):
    Path("log").write_text(candump([0, 0.1]) + BAD_CRC + "(0.3) can0 1DB#00\n")
    assert bmsd(REPLAY) == (0, "", "bmsd: log: frames dropped: 1 too short, 1 with a wrong CRC.\n")


@pytest.mark.parametrize(
    ("log", "config", "message"),
    [
        ("(1.0) can0 102#00\n(1.1) can0 18FF0001#00\n", LEAF, "(0x1DB, 0x5BC). It holds 0x102, 0x18FF0001."),
        ("(1.0) can0 1DB#7FE0FFC6000000DE\n", LEAF, "log: has ids of leaf_ze0, but they never give"),
        ("(1.0) can0 5BC#00\n(1.1) can0 102#00\n", LEAF, "lacks 0x1DB, which leaf_ze0 needs. It holds 0x102, 0x5BC."),
        (BAD_CRC, LEAF, "(frames dropped: 1 with a wrong CRC)"),
        ("(1.0) can0 1DB#F\n", LEAF, "log: unreadable lines skipped: 1."),
        (candump([0]), CELL, "c.yaml: vehicle: is missing"),
        (candump([0, 0.1]), LEAF + "\nbattery: {series: 14}", "c.yaml: battery.series: the pack reads 380.0 V"),
        (HEADER + "0,-1,358\n", CELL, "c.yaml: battery.series: the pack reads 358.0 V"),
        (HEADER + "0,-1,\n1,-1,0\n", CELL, "log: no row has both a valid current and a valid voltage"),
        (HEADER, CELL, "log: has no readable row"),
    ],
    ids=[
        "other ids",
        "not available",
        "some ids",
        "bad CRC",
        "bad lines",
        "no vehicle",
        "series in frames",
        "series in table",
        "no voltage",
        "no rows",
    ],
)
def test_bad_input_exits_2_with_one_message_and_keeps_the_earlier_output(bmsd, log, config, message):
    Path("log").write_text(log)
    Path("out.csv").write_text("earlier")
    status, _, err = bmsd(REPLAY, config)
    assert (status, err.count("\n"), Path("out.csv").read_text()) == (2, 1, "earlier")
    assert message in err


@pytest.mark.parametrize("name", ["log", "c.yaml"])
def test_never_overwrites_an_input(bmsd, name):
    Path("log").write_text(log := HEADER + "0,0,3.7\n")
    assert bmsd(f"replay log --config c.yaml --out {name}", CELL)[0] == 2
    assert (Path("log").read_text(), Path("c.yaml").read_text()) == (log, CELL)
