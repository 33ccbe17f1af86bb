import os
import re
import tempfile
from pathlib import Path

import pytest

from bmsd.cli import demo
from bmsd.io.vehicle.encoder import Encoder
from bmsd.io.vehicle.profile import load_profile

REPLAY = "replay log.csv --config c.yaml"
CELL = "battery: {model: lg_hg2}"
TABLE = "time_s,current_a,voltage_v,soc_true\n" + "".join(f"{n},-3,{3.7 - n / 1e4},0.5\n" for n in range(20))


@pytest.fixture
def replay(bmsd):
    Path("log.csv").write_text(TABLE)
    return lambda flags: bmsd(f"{REPLAY} {flags}", CELL)


def page(name="r.html"):
    return Path(name).read_text(encoding="utf-8")


def test_a_report_needs_no_csv(replay):
    assert replay("--report r.html") == (0, "", "")
    assert sorted(os.listdir()) == ["c.yaml", "log.csv", "r.html"]
    assert "20 rows over 19 s" in page()
    assert '"label": "reference"' in page()
    assert "Copyright (c) 2022 Leon Sorokin" in page()


def test_a_report_changes_no_estimate_and_holds_the_warnings(replay):
    Path("log.csv").write_text(TABLE + "20,-3,3.69,junk\nnoise\n21,-3,3.69,0.5\n")
    status, _, warnings = replay("--out alone.csv")
    assert replay("--out both.csv --report r.html") == (status, "", warnings)
    assert Path("both.csv").read_text() == Path("alone.csv").read_text()
    assert "skipped" in warnings
    assert all(f"<li>{line.removeprefix('bmsd: ')}</li>" in page() for line in warnings.splitlines())


def test_a_can_log_has_dates_and_stale_spans(bmsd):
    encoder = Encoder(load_profile("leaf_ze0", Path()))
    times_s = [start_s + n / 8 for start_s in (1.7e9, 1.7e9 + 3600) for n in range(41)]
    frames = [(time_s, *frame) for time_s in times_s for frame in encoder.frames(-36, 380, 20)]
    Path("log").write_text("".join(f"({time_s:.6f}) can0 {x:03X}#{data.hex()}\n" for time_s, x, data in frames))
    status, _, err = bmsd("replay log --config c.yaml --report r.html")
    assert (status, err.count("\n"), "no charge was counted in gaps of 60 min" in err) == (0, 1, True)
    assert "2023-11-14 22:13 to 2023-11-14 23:13 UTC" in page()
    assert re.findall(r"(Gap|Stale)</b>, 1 time, (\d+ \w+)", page()) == [("Gap", "60 min"), ("Stale", "5 s")]


def test_a_wrong_sign_heads_the_page(replay):
    rows = (f"{n},{3 * (n // 10 % 2)},{3.7 - 0.08 * (n // 10 % 2)}\n" for n in range(60))
    Path("log.csv").write_text("time_s,current_a,voltage_v\n" + "".join(rows))
    assert replay("--report r.html")[0] == 0
    assert re.search("Do not rely on these figures.*current_positive", page())


def test_capacity_tests_are_shown_and_bad_ones_cost_nothing(replay):
    Path("log.truth.csv").write_text("start_s,end_s,capacity_ah\n1,9,2.5\n")
    assert replay("--report r.html") == (0, "", "")
    assert '"label": "reference tests"' in page()
    Path("log.truth.csv").write_text("start_s,end_s,capacity_ah\n9,1,2.5\n")
    assert replay("--report r.html")[0] == 0
    assert "The report leaves these tests out." in page()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give --out OUT.csv, --report OUT.html, or both"),
        ("--report log.csv", "is also an input"),
        ("--report c.yaml", "is also an input"),
        ("--report log.truth.csv", "is also an input"),
        ("--out new --report ./new", "both --out and --report"),
        ("--out old --report link", "both --out and --report"),
        ("--out old --report nowhere/r.html", "cannot be written"),
    ],
)
def test_outputs_that_are_refused(replay, flags, message):
    for name in ("old", "log.truth.csv"):
        Path(name).write_text("earlier")
    os.link("old", "link")
    status, _, err = replay(flags)
    assert (status, message in err) == (2, True)
    files = {path.name: path.read_text() for path in Path().iterdir()}
    assert files == {"c.yaml": CELL, "log.csv": TABLE} | dict.fromkeys(("old", "link", "log.truth.csv"), "earlier")


def test_a_failed_replay_leaves_the_earlier_report(replay):
    Path("r.html").write_text("earlier")
    Path("log.csv").write_text(TABLE.replace(",-3,", ",-3e6,"))
    assert (replay("--report r.html")[0], page()) == (2, "earlier")
    assert sorted(os.listdir()) == ["c.yaml", "log.csv", "r.html"]


@pytest.mark.parametrize(("flags", "name"), [("", "bmsd-demo.html"), ("--report r.html", "r.html")])
def test_the_demo_writes_a_report_and_says_where(bmsd, monkeypatch, flags, name):
    monkeypatch.setattr(demo, "LONGEST_S", 0)
    out = bmsd(f"demo {flags}")[1]
    assert out.endswith(f" {Path(name).absolute().as_uri()}\n")
    assert "Health: not measured yet; " in out
    assert "SIMULATED" in page(name)
    assert '"label": "reference"' in page(name)


def test_the_demo_outlives_folders_that_cannot_be_written(bmsd, monkeypatch, tmp_path):
    monkeypatch.setattr(demo, "LONGEST_S", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    Path("bmsd-demo.html").mkdir()  # a folder's mode would not stop root
    status, out, _ = bmsd("demo")
    assert (status, "No report was written" in out) == (0, True)
    Path("temporary").mkdir()
    report = demo._write_somewhere("page")
    assert (report.parents[1], report.read_text()) == (tmp_path / "temporary", "page")
