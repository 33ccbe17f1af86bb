"""The history's database. It is read in memory and mirrored to a file, so a bad disk stops only the saving."""

import fcntl
import logging
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from bmsd.live.history import schema

FILE_NAME = "history.sqlite"
MOST_DAMAGED = 3  # copies are kept; a failing card would otherwise be filled with them
LOCKED_WAIT_S = 1.0  # for someone who is reading the file

Row = tuple[float | str | None, ...]

logger = logging.getLogger(__name__)


class Store:
    def __init__(self, folder: Path | None, most_mb: float) -> None:
        self.problem, self.writes = "", 0
        self.db = _in_memory()
        schema.create(self.db)
        self._most_bytes = most_mb * 1e6
        self._limits = schema.row_limits(self._most_bytes)
        self._unsaved: dict[tuple[str, Row], Row] = {}
        self._mirrored = False  # whether the file holds all but the unsaved rows
        self._damage = ""
        self._lock: int | None = None
        self._path = folder.absolute() / FILE_NAME if folder else None
        if self._path and (refusal := self._load(self._path)):
            self._tell(f"The history is not being saved: {refusal}")
            self._path = None  # what could not be read must not be overwritten

    @property
    def failing(self) -> bool:
        return self._path is not None and self.problem != self._damage

    def put(self, table: str, row: Row) -> None:
        _put(self.db, table, row)
        if self._mirrored:
            self._unsaved[table, row[: 1 + (table in schema.TIERS)]] = row

    def save(self) -> None:
        """In one transaction."""
        pruned = schema.prune(self.db, self._limits)
        if not self._path:
            return
        self.writes += 1
        try:
            try:
                self._write(self._path, pruned)
            except sqlite3.DatabaseError as error:
                if not _is_damage(error):
                    raise
                self._set_aside(self._path, "It was written anew, and nothing was lost.")
                self._write(self._path, pruned)
        except (sqlite3.Error, OSError) as error:
            self._mirrored = False
            self._tell(
                f"The history is not being saved: {self._path} cannot be written ({_cause(error)}). "
                "Free some space or make it writable, and what is in memory will be saved within the hour."
            )
        else:
            self._mirrored, self.problem = True, self._damage
        self._unsaved.clear()

    def close(self) -> None:
        self.db.close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _load(self, path: Path) -> str:
        """Returns why the file must be left alone, if it must."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(path.parent, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return self._read(path) if path.exists() else ""
        except BlockingIOError:
            return f"another bmsd serve keeps its own in {path.parent}. Give each a serve.history_dir of its own."
        except (sqlite3.Error, OSError) as error:
            return f"{path} cannot be opened ({_cause(error)}). Check serve.history_dir, then restart bmsd serve."

    def _read(self, path: Path) -> str:
        loaded = _in_memory()
        try:
            with closing(_connect(path, "rw")) as file:  # which undoes a write that a power cut broke off
                file.execute("BEGIN")  # holds the lock to read, for which a backup would wait without end
                if not file.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    return ""  # the very first write was cut
                ours = file.execute("PRAGMA application_id").fetchone()[0] == schema.APPLICATION_ID
                version = file.execute("PRAGMA user_version").fetchone()[0]
                if ours and version > schema.VERSION:
                    return f"{path} is from a newer bmsd, and is left as it is. Upgrade bmsd, or move the file away."
                if ours:
                    file.backup(loaded)
            sound = ours and schema.is_sound(loaded) and _takes_writes(loaded)
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if not _is_damage(error):
                raise
            sound = False
        if not sound:
            self._set_aside(path, "A new history has begun.")
            return ""
        self.db.close()
        self.db, self._mirrored = loaded, not schema.prune(loaded, self._limits)
        if path.stat().st_size > self._most_bytes:  # the limit was lowered
            loaded.execute("VACUUM")
            self._mirrored = False
        return ""

    def _write(self, path: Path, pruned: bool) -> None:
        with closing(_connect(path, "rwc")) as file:
            # Unlike a write-ahead log, this leaves one whole file between writes, which a read-only disk can open.
            file.execute("PRAGMA journal_mode = TRUNCATE")
            file.execute("PRAGMA synchronous = FULL")
            if not self._mirrored or not path.stat().st_size:
                self.db.backup(file, progress=_refuse_to_wait)
                return
            file.execute("BEGIN IMMEDIATE")
            for (table, _), row in self._unsaved.items():
                _put(file, table, row)
            if pruned:
                schema.prune(file, self._limits)
            file.execute("COMMIT")

    def _set_aside(self, path: Path, outcome: str) -> None:
        places = [path.with_name(f"{path.name}.damaged-{n}") for n in range(1, MOST_DAMAGED + 1)]
        aside = next((x for x in places if not x.exists()), places[-1])  # the first ones hold the longest history
        Path(f"{aside}-journal").unlink(missing_ok=True)
        if (journal := Path(f"{path}-journal")).exists():  # it must never be played into another file
            journal.rename(f"{aside}-journal")
        path.rename(aside)
        self._mirrored, self._damage = False, f"The history's file was damaged, and is kept as {aside}. {outcome}"
        self._tell(self._damage)

    def _tell(self, problem: str) -> None:
        if problem != self.problem:
            logger.warning("%s", problem)
        self.problem = problem


def _in_memory() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)  # one thread at a time uses it
    db.execute("PRAGMA temp_store = MEMORY")
    return db


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.as_uri()}?mode={mode}", LOCKED_WAIT_S, isolation_level=None, uri=True)


def _put(db: sqlite3.Connection, table: str, row: Row) -> None:
    db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def _takes_writes(db: sqlite3.Connection) -> bool:
    """A damaged header can mark a database as read-only, and its copy in memory with it."""
    try:
        db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    except sqlite3.OperationalError:
        return False
    return True


def _refuse_to_wait(status: int, remaining: int, total: int) -> None:
    """Python would retry a backup for as long as the file is locked."""
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        raise sqlite3.OperationalError("database is locked")


def _is_damage(error: Exception) -> bool:
    """As against a disk that is full, read-only or busy. An extended code has the plain one in its low byte."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damaged = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return code in damaged or isinstance(error, UnicodeDecodeError) or "decode" in str(error)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
