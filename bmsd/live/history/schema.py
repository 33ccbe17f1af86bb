"""The history's tables, and how they are kept small.

Released files must open for ever. To change the tables, raise VERSION, convert the older ones on loading, and add a
fixture beside tests/fixtures/history_v1.
"""

import sqlite3
from typing import NamedTuple

VERSION = 1
APPLICATION_ID = int.from_bytes(b"bmsd")
VALUES = ("soc_pct", "power_w", "voltage_v", "temperature_c", "soh_pct", "soh_low_pct", "soh_high_pct")


class Tier(NamedTuple):
    row_s: float
    """A row holds the means over this long."""
    span_s: float
    gap_s: float
    """A line is broken where nothing was seen for longer."""
    most_rows: int


TIERS = {
    "day": Tier(60.0, 86400.0, 180.0, 1600),
    "week": Tier(900.0, 7 * 86400.0, 900.0, 1000),
    "life": Tier(6 * 3600.0, float("inf"), 30 * 86400.0, 10_000),
}
MOST_TRIPS = 20_000
ROW_BYTES = 200  # more than any row takes, with a run of its own and its share of unfilled pages
EMPTY_BYTES = 64 * 1024
PRUNED_FRACTION = 0.9  # so that few writes have to touch the oldest pages

# Every time is on the clock of its run: add that run's offset_s for the wall clock's.
_MEANS = ", ".join(f"{name} REAL" for name in VALUES)
TABLES = {
    "runs": "(run INTEGER PRIMARY KEY, life INTEGER NOT NULL, first_s REAL NOT NULL, last_s REAL NOT NULL, "
    "offset_s REAL NOT NULL)",
    **dict.fromkeys(
        TIERS,
        "(run INTEGER, slot INTEGER, first_s REAL NOT NULL, last_s REAL NOT NULL, polls INTEGER NOT NULL, "
        f"{_MEANS}, PRIMARY KEY (run, slot)) WITHOUT ROWID",
    ),
    "trips": "(number INTEGER PRIMARY KEY, run INTEGER NOT NULL, kind TEXT NOT NULL, start_s REAL NOT NULL, "
    "end_s REAL NOT NULL, ah REAL NOT NULL, kwh REAL NOT NULL, start_soc_pct REAL, end_soc_pct REAL, "
    "returned_kwh REAL NOT NULL, seen INTEGER NOT NULL)",
    "progress": "(one INTEGER PRIMARY KEY, json TEXT NOT NULL)",
}


def create(db: sqlite3.Connection) -> None:
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {VERSION}")
    for name, columns in TABLES.items():
        db.execute(f"CREATE TABLE {name} {columns}")


def is_sound(db: sqlite3.Connection) -> bool:
    """SQLite checks its own structure, but lets any column hold text."""
    if db.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        return False
    found = dict(db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
    for name, columns in TABLES.items():
        if found.get(name) != f"CREATE TABLE {name} {columns}":
            return False
        numbers = [row[1] for row in db.execute(f"PRAGMA table_info({name})") if row[2] != "TEXT"]
        junk = " OR ".join(f"abs({column}) > 1e18 OR typeof({column}) IN ('text', 'blob')" for column in numbers)
        if db.execute(f"SELECT 1 FROM {name} WHERE {junk}").fetchone():
            return False
    return True


def row_limits(most_bytes: float) -> dict[str, int]:
    wanted = {name: tier.most_rows for name, tier in TIERS.items()} | {"trips": MOST_TRIPS}
    rows = (most_bytes - EMPTY_BYTES) / ROW_BYTES
    # The day and the week are served first, from up to half of the room.
    recent = min(1.0, rows / 2 / (wanted["day"] + wanted["week"]))
    limits = {name: recent * wanted[name] for name in ("day", "week")}
    lasting = min(1.0, (rows - sum(limits.values())) / (wanted["life"] + wanted["trips"]))
    limits |= {name: lasting * wanted[name] for name in ("life", "trips")}
    return {name: max(int(limit), 10) for name, limit in limits.items()}


def prune(db: sqlite3.Connection, limits: dict[str, int]) -> bool:
    """Says if it dropped rows. They go by count and never by age, so no clock can wipe them."""
    pruned = False
    for name, limit in limits.items():
        key = "number" if name == "trips" else "run, slot"
        while (count := db.execute(f"SELECT count(*) FROM {name}").fetchone()[0]) > limit:
            # A life keeps its beginning: its older half loses every second row.
            oldest = count // 2 if name == "life" else count - int(PRUNED_FRACTION * limit)
            keys = db.execute(f"SELECT {key} FROM {name} ORDER BY {key} LIMIT ?", (oldest,)).fetchall()
            marks = ", ".join("?" * len(keys[0]))
            db.executemany(f"DELETE FROM {name} WHERE ({key}) = ({marks})", keys[1::2] if name == "life" else keys)
            pruned = True
    if not pruned and db.execute("SELECT count(*) FROM runs").fetchone()[0] <= sum(limits.values()) + 1:
        return False
    used = " UNION ".join(f"SELECT run FROM {name}" for name in limits)
    db.execute(f"DELETE FROM runs WHERE run < (SELECT max(run) FROM runs) AND run NOT IN ({used})")
    return True
