"""On made-up reports of a pack of 100 Ah and 400 V."""

import shutil
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from bmsd.live.history import History, schema, store

NOON_S, HOUR_S, DAY_S = 1_800_014_400.0, 3600, 86400
FIXTURE = Path(__file__).parents[1] / "fixtures" / "history_v1"


class Car:
    def __init__(self, folder, most_mb=20):
        self.folder, self.most_mb, self.history = folder, most_mb, History(folder, most_mb)
        self.unix_s, self.uptime_s, self.pack, self.soh_pct = NOON_S, 0.0, 1, 90.0
        self.in_ah = self.out_ah = 0.0

    def run(self, seconds, current_a, every_s=30, status="ok"):
        if not self.uptime_s:
            self.poll(current_a, status)
        for _ in range(seconds // every_s):
            self.unix_s, self.uptime_s = self.unix_s + every_s, self.uptime_s + every_s
            self.in_ah += max(current_a, 0) * every_s / HOUR_S
            self.out_ah += max(-current_a, 0) * every_s / HOUR_S
            self.poll(current_a, status)

    def poll(self, current_a, status):
        soc_pct, soh_pct = 50 + self.in_ah - self.out_ah, self.soh_pct
        totals = {"charged_ah": self.in_ah, "discharged_ah": self.out_ah}
        pack = {"soc_pct": soc_pct, "current_a": current_a, "voltage_v": 400, "temperature_c": 20, "status": status}
        report = {
            "pid": 321,
            "uptime_s": self.uptime_s,
            "pack_number": self.pack,
            "battery": {"series": 96, "nominal_ah": 100},
            "estimate": pack,
            "capacity": {"soh_pct": soh_pct, "soh_low_pct": soh_pct - 2, "soh_high_pct": soh_pct + 2},
            "totals": totals | {key.replace("_ah", "_wh"): 400 * ah for key, ah in totals.items()},
        }
        self.history.add(self.unix_s, report)

    def cut(self, clock_moves_s):
        """The power goes with no warning, and comes back."""
        self.history._store.close()
        self.history, self.unix_s, self.uptime_s = History(self.folder, self.most_mb), self.unix_s + clock_moves_s, 0.0

    def restart(self):
        self.history.close()
        self.history = History(self.folder, self.most_mb)

    def trips(self):
        return [(trip.kind, round(trip.ah, 1)) for trip in reversed(self.history.trips(100))]

    def starts_h(self):
        return [round((trip.start_s - NOON_S) / HOUR_S, 1) for trip in reversed(self.history.trips(100))]

    def series(self, span):
        series = self.history.series(span, self.unix_s)
        assert all(a < b for a, b in pairwise(series["unix_s"]))
        return series


@pytest.fixture
def car(tmp_path):
    car = Car(tmp_path)
    yield car
    car.history.close()


def live_a_little(car):
    """What the fixture of version 1 holds: every table and column, and a charge with a dip under way."""
    car.run(1800, -40)
    car.run(900, 0)
    car.unix_s, car.uptime_s, car.in_ah = car.unix_s + HOUR_S, car.uptime_s + HOUR_S, 5.0
    car.run(60, 0)
    car.cut(-DAY_S)
    car.pack, car.soh_pct, car.out_ah, car.in_ah = 2, 99.0, 0.0, 0.0
    car.run(600, 30)
    car.unix_s += DAY_S + HOUR_S
    car.run(1200, 30)
    car.run(60, -30)


def test_version_1_opens_and_carries_on(tmp_path):
    car, twin = Car(shutil.copytree(FIXTURE, tmp_path / "old")), Car(tmp_path / "new")
    live_a_little(twin)
    assert (car.history.problem, car.trips()) == ("", [("trip", 20), ("charge", 5), ("charge", 15), ("trip", 0.5)])
    assert car.starts_h() == [0, 0.8, 2.8, 3.3]
    assert [trip.seen for trip in car.history.trips(9)] == [True, True, False, True]
    vars(car).update({key: value for key, value in vars(twin).items() if key not in ("history", "folder")})
    assert all(car.series(span) == twin.series(span) for span in schema.TIERS)
    assert (car.series("day")["power_w"][0], car.series("life")["soh_high_pct"]) == (-16000, [101])
    car.run(600, 30)
    assert car.trips()[2:] == [("charge", 19.5)]


@pytest.mark.parametrize("saved", [True, False])
def test_the_tiers_hold_means_and_mark_gaps(tmp_path, saved):
    car = Car(tmp_path if saved else None)
    car.run(1800, -40)
    car.run(2 * DAY_S, 0, every_s=600, status="stale")
    car.run(1800, 20)
    day, week, life = map(car.series, schema.TIERS)
    assert (set(day["power_w"]), len(day["unix_s"])) == ({8000}, 31)
    assert week["power_w"] == [-16000] * 3 + [None] + [8000] * 3
    assert (life["soc_pct"], life["soh_low_pct"]) == ([40, 35.083], [88, 88])


def test_a_restart_in_mid_trip_changes_nothing(car):
    twin = Car(None)
    for each in (car, twin):
        each.run(900, -40)
    car.restart()
    for each in (car, twin):
        each.run(900, -20)
    assert car.trips() == [("trip", 15)]
    assert all(car.series(span) == twin.series(span) for span in schema.TIERS)


@pytest.mark.parametrize("clock_moves_s", [8 * HOUR_S, 0, -600, -NOON_S, 3650 * DAY_S])
def test_a_pi_that_dies_with_the_ignition_keeps_every_trip_whatever_its_clock(car, clock_moves_s):
    car.run(1710, -40)
    car.cut(clock_moves_s)
    car.run(810, -40)
    assert car.trips() == [("trip", 19), ("trip", 9)]
    assert len(car.series("life")["unix_s"]) >= 2
    car.cut(NOON_S + 20 * HOUR_S - car.unix_s)  # at last it knows the time
    car.run(450, -40)
    assert car.trips() == [("trip", 19), ("trip", 9), ("trip", 5)]
    assert car.starts_h()[::2] == [0, 20]
    assert 45 <= car.series("day")["power_w"].count(-16000) <= 53  # of 50 minutes


@pytest.mark.parametrize("wrong_s", [-NOON_S, -HOUR_S, 400 * DAY_S])
def test_setting_the_clock_dates_the_whole_drive(car, wrong_s):
    car.run(900, -40)
    car.cut(5 * HOUR_S - 900 + wrong_s)
    car.run(900, -40)
    car.unix_s -= wrong_s
    car.run(900, -40)
    car.cut(HOUR_S)
    assert (car.trips()[0], car.starts_h()) == (("trip", 10), [0, 5])


def test_a_clock_that_goes_wrong_late_moves_no_old_row():
    car = Car(None)
    car.run(900, -40)
    car.run(2 * DAY_S, 0, every_s=600)
    car.unix_s -= NOON_S
    car.run(30, 0)
    car.run(900, -40)
    assert car.starts_h() == [0, 48.3]


def test_a_first_run_with_no_date_joins_the_next(car):
    car.unix_s = 0.0
    car.run(1800, -40)
    car.cut(NOON_S - 1800)
    car.run(900, -40)
    assert car.starts_h() == [-0.5, 0]


def test_a_new_pack_starts_a_new_life_and_keeps_the_old_rows(car):
    car.run(1800, -40)
    car.pack, car.soh_pct, car.out_ah = 2, 100.0, 0.0
    car.run(30, 0)
    car.run(900, -40)
    car.restart()
    assert (car.series("life")["soh_pct"], car.trips()) == ([100], [("trip", 20), ("trip", 10)])
    with closing(sqlite3.connect(car.folder / store.FILE_NAME)) as db:
        assert db.execute("SELECT soh_pct FROM life ORDER BY run").fetchall() == [(90,), (100,)]


def test_writes_are_bounded_even_if_the_bus_keeps_waking():
    car = Car(None)
    saves = []
    car.history._store.save = lambda: saves.append(car.unix_s)
    for n in range(1440):
        car.run(60, -40, every_s=60, status="ok" if n % 2 else "stale")
    assert 288 <= len(saves) <= 318


def test_size_is_bounded_and_a_life_keeps_its_beginning(tmp_path):
    full = store.Store(tmp_path, 20)
    for n in range(1, 6001):
        time_s = NOON_S + n * 21600.1
        full.put("runs", (n, 1, time_s, time_s + 0.1, 0.1))
        full.put("trips", (n, n, "charge", time_s, time_s + 0.1, *[0.1] * 5, 1))
        for tier in schema.TIERS:
            full.put(tier, (n, n, time_s, time_s + 0.1, 9, *[0.1] * 7))
    full.save()
    full.close()
    assert (path := tmp_path / store.FILE_NAME).stat().st_size > 1e6
    car = Car(tmp_path, most_mb=1)
    car.unix_s = time_s + 60
    car.run(60, 0)
    assert path.stat().st_size < 0.5e6
    life = car.series("life")["unix_s"]
    assert (life[0], len(life) <= 1600) == (pytest.approx(NOON_S + 21600, abs=1), True)
    assert car.history.trips(1)[0].start_s == pytest.approx(time_s, abs=1)


def test_the_file_is_pruned_like_the_memory(tmp_path):
    car = Car(tmp_path, most_mb=0.08)
    car.run(3 * HOUR_S, -4, every_s=60)
    car.history._save()
    with closing(sqlite3.connect(tmp_path / store.FILE_NAME)) as db:
        assert list(db.iterdump()) == list(car.history._store.db.iterdump())
        assert db.execute("SELECT count(*) FROM day").fetchone()[0] <= 24


def test_a_write_that_a_cut_broke_off_is_undone(car, tmp_path_factory):
    car.run(1800, -40)
    car.restart()
    with closing(sqlite3.connect(path := car.folder / store.FILE_NAME, isolation_level=None)) as db:
        before = path.read_bytes()
        db.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM day; UPDATE progress SET json = zeroblob(1e6)")
        assert path.read_bytes() != before
        after = Car(shutil.copytree(car.folder, tmp_path_factory.mktemp("cut") / "history"))
    assert (after.history.problem, after.trips()) == ("", [("trip", 20)])


def changed(sql):
    def change(path):
        with closing(sqlite3.connect(path)) as db:
            db.executescript(sql)

    return change


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"noise" * 999),
        lambda path: path.write_bytes(path.read_bytes()[:9000]),
        lambda path: path.write_bytes(path.read_bytes()[:8192].ljust(path.stat().st_size, b"\xff")),
        lambda path: path.write_bytes(path.read_bytes()[:18] + b"\x07" + path.read_bytes()[19:]),  # marked read-only
        changed("DROP TABLE week"),
        changed("UPDATE day SET soc_pct = 'x'"),
    ],
)
def test_a_damaged_file_is_set_aside(tmp_path, damage):
    path = Path(shutil.copy(FIXTURE / store.FILE_NAME, tmp_path))
    (earlier := tmp_path / f"{path.name}.damaged-1").write_text("earlier")
    damage(path)
    damaged, car = path.read_bytes(), Car(tmp_path)
    car.run(900, -40)
    assert f"kept as {path}.damaged-2" in car.history.problem
    assert (Path(f"{path}.damaged-2").read_bytes(), earlier.read_text()) == (damaged, "earlier")
    car.restart()
    assert (car.history.problem, car.trips()) == ("", [("trip", 10)])


def test_damaged_copies_do_not_fill_the_card(tmp_path):
    for n in range(5):
        (tmp_path / store.FILE_NAME).write_bytes(b"noise %d" % n * 999)
        store.Store(tmp_path, 20).close()
    assert [path.read_bytes()[:7] for path in sorted(tmp_path.glob("*.damaged-*"))] == [
        b"noise 0",
        b"noise 1",
        b"noise 4",
    ]


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"noise" * 999)])
def test_a_file_that_is_harmed_while_in_use_is_written_anew(car, harm):
    car.run(900, -40)
    harm(car.folder / store.FILE_NAME)
    car.run(900, -40)
    car.restart()
    assert (car.trips(), len(car.series("day")["unix_s"])) == ([("trip", 20)], 31)


def test_a_newer_file_is_left_untouched(tmp_path):
    changed("PRAGMA user_version = 2")(path := Path(shutil.copy(FIXTURE / store.FILE_NAME, tmp_path)))
    newer, car = path.read_bytes(), Car(tmp_path)
    car.run(900, -40)
    assert ("from a newer bmsd" in car.history.problem, car.trips()) == (True, [("trip", 10)])
    car.history.close()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [newer]


@pytest.mark.parametrize(("pragma", "cause"), [("max_page_count = 1", "disk is full"), ("query_only = 1", "readonly")])
def test_a_bad_disk_is_told_and_caught_up_with(car, monkeypatch, pragma, cause):
    car.run(900, -4)
    connect = store._connect
    monkeypatch.setattr(store, "_connect", lambda *args: connect(*args).execute(f"PRAGMA {pragma}").connection)
    car.run(2 * HOUR_S, -4)
    assert (cause in car.history.problem, car.trips()) == (True, [("trip", 9)])
    monkeypatch.undo()
    car.run(HOUR_S, -4)
    assert car.history.problem == ""
    car.restart()
    assert len(car.series("day")["unix_s"]) == 196


def test_a_folder_that_cannot_be_used_costs_only_the_saving(car):
    car.run(30, 0)
    for folder, words in ((car.folder, "another bmsd serve"), (car.folder / store.FILE_NAME, "serve.history_dir")):
        other = Car(folder)
        other.run(900, -40)
        assert (words in other.history.problem, other.trips()) == (True, [("trip", 10)])
        other.history.close()


def test_what_is_unknown_or_assumed_is_no_history(car):
    car.history.add(NOON_S, {})
    report = {"battery": {"nominal_ah": 100}, "estimate": {"soc_pct": 50}, "capacity": {"soh_pct": 88}}
    car.history.add(NOON_S, report)
    assert {key: line for key, line in car.series("day").items() if line != [None]} == {
        "unix_s": [NOON_S],
        "soc_pct": [50],
    }
