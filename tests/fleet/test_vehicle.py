"""Each log is counted once, in time order, whatever happens between runs. The logs are made up."""

import gzip
import json
import shutil
from collections import deque
from functools import cache
from pathlib import Path

import pytest

import firmware_bridge
from bmsd.fleet import plan
from bmsd.fleet import vehicle as module
from bmsd.fleet.folder import find_vehicles
from bmsd.io.config import battery as config_battery
from bmsd.io.config.settings import load_config
from bmsd.io.models.store import load_model
from bmsd.io.results.estimate_csv import write_estimates
from bmsd.io.state import store as state_store
from bmsd.io.state.format import unpack
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.replay import replay
from bmsd.runtime.replay_state import Carried, carried_in

CONFIG = "battery: {model: nmc, nominal_ah: 2}"
DATE_S = 1_700_000_000
shipped = cache(lambda name: load_model(name, Path()))  # reading a model would be most of these tests' time


class Van:
    def __init__(self, root):
        self.folder, self.config, self.replayed = root / "van", root / "config.yaml", []
        self.folder.mkdir()
        self.config.write_text(CONFIG)
        (self.vehicle,) = find_vehicles(root, None, ())

    def log(self, name, hour, rows=20, date_s=DATE_S, first=0, volts=3.9):
        lines = (f"{date_s + 3600 * hour + 5 * n},-1,{volts - hour / 50 - n / 1000:.3f}\n" for n in range(first, rows))
        (self.folder / name).write_text("time_s,current_a,voltage_v\n" + "".join(lines))

    def update(self):
        """The names replayed."""
        self.replayed.clear()
        self.outcome = module.update(self.vehicle)
        return " ".join(self.replayed)

    def stored(self, folder=None):
        (path,) = (folder or self.vehicle.state).glob("*.state")
        return json.dumps(unpack(path.read_bytes(), load_config(self.config).battery)["estimator"])

    def replayed_in_turn(self, names, folder=None):
        """What `bmsd replay --state` makes of these logs."""
        folder, config = folder or self.folder.parent / ".reference", load_config(self.config)
        shutil.rmtree(folder, ignore_errors=True)
        for name in names.split():
            with carried_in(folder, config) as carried:
                deque(replay(self.folder / name, config, carried), maxlen=0)
        return self.stored(folder)


@pytest.fixture
def van(tmp_path, monkeypatch):
    van = Van(tmp_path)
    shipped("nmc")  # now, or only the first run would see its files
    monkeypatch.setattr(config_battery, "load_model", lambda name, *_: shipped(name))
    monkeypatch.setattr(module, "replay", lambda path, *rest: van.replayed.append(path.name) or replay(path, *rest))
    return van


@pytest.fixture
def counted(van):
    for hour, name in enumerate("cab", 1):
        van.log(name, hour)
    assert van.update() == "c a b"
    return van


def test_only_new_logs_are_replayed(counted):
    before = counted.outcome
    assert (counted.update(), counted.outcome) == ("", before)
    counted.log("d", 4)
    assert (counted.update(), counted.stored()) == ("d", counted.replayed_in_turn("c a b d"))
    assert (counted.outcome.logs, counted.outcome.last_s) == (4, DATE_S + 4 * 3600 + 85)


@pytest.mark.parametrize(
    ("name", "hour", "replayed", "order"),
    [("b", 3, "b", "c a b"), ("a", 2, "c a b", "c a b"), ("z", 0, "z c a b", "z c a b"), ("z", 2.5, "z b", "c a z b")],
)
def test_a_changed_or_earlier_log_gives_what_a_first_run_would(counted, name, hour, replayed, order):
    counted.log(name, hour, rows=30)
    assert (counted.update(), counted.outcome.problems) == (replayed, [])
    assert (counted.stored(), counted.update()) == (counted.replayed_in_turn(order), "")


def test_a_log_is_known_when_renamed_gzipped_or_copied_and_other_files_are_no_logs(counted):
    folder, before = counted.folder, counted.stored()
    (folder / "old").mkdir()
    (folder / "old/c.gz").write_bytes(gzip.compress((folder / "c").read_bytes()))
    (folder / "c").unlink()
    shutil.copy(folder / "a", folder / "copy")
    (folder / "old/loop").symlink_to(folder)
    for name in (".DS_Store", "notes.md"):
        (folder / name).write_text("x")
    with (folder / "out.csv").open("w") as file:
        write_estimates(replay(folder / "b", load_config(counted.config), Carried()), file)
    assert (counted.update(), counted.stored(), counted.outcome.problems) == ("", before, [])
    assert counted.outcome.notes == ["van/copy: has the same readings as a, and is counted once."]


def test_shared_readings_are_refused_but_a_clock_set_back_is_not(counted):
    counted.log("tail", 3, rows=40, first=5)
    counted.log("reboot", 3.01, volts=3.8)
    assert counted.update() == "reboot"
    assert [x[:33] for x in counted.outcome.problems] == ["van/tail: repeats readings of b, "]
    assert "such as reboot, start before" in counted.outcome.notes[0]


def test_a_removed_log_stays_counted_and_is_never_rewound(counted):
    counted.log("b", 3, rows=30)
    counted.log("d", 4)
    wanted = counted.replayed_in_turn("c a b d")
    (counted.folder / "c").unlink()
    counted.log("a", 2, rows=30)
    counted.log("early", 0)
    for replayed in ("b d", ""):
        assert (counted.update(), counted.stored(), counted.outcome.logs) == (replayed, wanted, 4)
        assert [x.partition(": has changed, or is older")[0] for x in counted.outcome.problems] == [
            "van/a",
            "van/early",
        ]


def test_a_logger_that_keeps_one_file_is_followed_in_bounded_state(van, monkeypatch):
    monkeypatch.setattr(plan, "MOST_GONE", 2)
    for hour in range(6):
        van.log("now", hour)
        assert van.update() == "now"
    assert van.outcome.logs == 6
    assert van.outcome.health["totals"]["discharged_ah"] == pytest.approx(6 * 95 / 3600, rel=0.02)
    assert next(van.vehicle.state.glob("*.state")).read_text().count('"now"') == 3


def test_a_log_that_fails_at_its_end_leaves_no_trace_until_it_is_mended(counted, monkeypatch):
    def failing(path, *rest):
        yield from spy(path, *rest)
        if path.name == "d":
            raise ZeroDivisionError("late")

    spy = module.replay
    counted.log("d", 4)
    counted.log("e", 5)
    with monkeypatch.context() as patch:
        patch.setattr(module, "replay", failing)
        assert (counted.update(), counted.stored()) == ("d e", counted.replayed_in_turn("c a b e"))
    assert (counted.update(), counted.outcome.logs, counted.outcome.logs_left_out) == ("", 4, 1)
    assert counted.outcome.problems[0].startswith("van/d: internal error (ZeroDivisionError")
    counted.log("d", 4, rows=21)
    assert (counted.update(), counted.outcome.problems) == ("d e", [])


@pytest.mark.parametrize("renames", range(6))
def test_stopped_at_any_step_of_a_write_it_ends_the_same(van, monkeypatch, renames):
    def stopping(path, target, left=iter(range(renames)), real=Path.replace):  # noqa: B008
        if next(left, None) is None:
            raise KeyboardInterrupt
        return real(path, target)

    for hour, name in enumerate("abc"):
        van.log(name, hour)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", stopping)
        with pytest.raises(KeyboardInterrupt):
            van.update()
    assert van.update() == " ".join("abc"[renames // 2 :])
    assert van.stored() == van.replayed_in_turn("a b c")


@pytest.mark.parametrize(("hours", "order"), [((0, 0.001, 0.002), "2 9 10"), ((0, 1, 2), "10 9 2")])
def test_logs_without_dates_go_by_name_unless_one_clock_runs_through_them(van, hours, order):
    for n, (name, hour) in enumerate(zip(("10", "9", "2"), hours, strict=True)):
        van.log(name, hour, rows=20 + n, date_s=0)
    assert van.update() == order
    assert any("order of their names" in note for note in van.outcome.notes) == (order == "2 9 10")


def test_a_can_log_cut_in_two_counts_as_the_whole(van):
    van.config.write_text("vehicle: leaf_ze0")
    encoder = Encoder(load_config(van.config).vehicle)
    frames = [(DATE_S + n / 10, *frame) for n in range(100) for frame in encoder.frames(-20.0, 370.0, 20.0)]
    lines = [f"({time_s:.6f}) can0 {can_id:03X}#{data.hex()}\n" for time_s, can_id, data in frames]
    for name, part in (("b", lines[:71]), ("a", lines[71:]), (".whole", lines)):
        (van.folder / name).write_text("".join(part))
    assert (van.update(), van.stored()) == ("b a", van.replayed_in_turn(".whole"))


def test_new_settings_replay_all_but_a_comment_does_not(counted):
    counted.config.write_text(CONFIG + "\npublish: false  # quiet")
    assert counted.update() == ""
    (counted.folder / "own.yml").write_text(CONFIG.replace("}", ", end_of_life_soh_pct: 70}"))
    assert (counted.update(), counted.outcome.health["life"]["end_of_life_soh_pct"]) == ("c a b", 70)
    (counted.folder / "other.yml").write_text(CONFIG)
    assert (counted.update(), counted.outcome.health) == ("", None)
    assert "Name the config config.yaml" in counted.outcome.problems[0]


def test_a_change_in_a_dbc_in_another_folder_replays_all(counted):
    root, shipped_dbc = counted.config.parent, Path(firmware_bridge.__file__).parent / "dbc" / "tesla_s.dbc"
    (root / ".dbc").mkdir()
    dbc = Path(shutil.copy(shipped_dbc, root / ".dbc"))
    (root / ".car").write_text("{dbc: .dbc/tesla_s.dbc, current: {signal: Current}, voltage: {signal: Voltage}}")
    counted.config.write_text(f"{CONFIG}\nvehicle: ./.car")
    assert (counted.update(), counted.update()) == ("c a b", "")
    dbc.write_text(dbc.read_text() + "\n")
    assert counted.update() == "c a b"


def test_tables_about_a_log_and_excels_lock_are_no_logs(counted):
    for name in ("a.truth.csv", "~$a.xlsx"):
        (counted.folder / name).write_text("x")
    assert (counted.update(), counted.outcome.problems) == ("", [])


def test_warnings_are_told_on_every_run(van):
    van.log("a", 0)
    with (van.folder / "a").open("a") as file:
        file.write("garbled\n")
    for _ in range(2):
        van.update()
        assert [note.startswith("van/a: ") for note in van.outcome.notes] == [True]


def test_a_state_that_another_command_wrote_is_left_alone(counted):
    before = counted.replayed_in_turn("c", counted.vehicle.state)
    assert (counted.update(), counted.stored()) == ("", before)
    assert "written by another command" in counted.outcome.problems[0]


def test_a_state_too_large_to_read_back_is_not_written(counted, monkeypatch):
    before = counted.stored()
    monkeypatch.setattr(state_store, "MAX_BYTES", next(counted.vehicle.state.glob("*.state")).stat().st_size)
    counted.log("d" * 250, 4)
    counted.update()
    assert (counted.stored(), "would grow past" in counted.outcome.problems[0]) == (before, True)
