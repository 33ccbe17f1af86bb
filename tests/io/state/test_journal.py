"""The journal's file, and which states it continues."""

import errno
import os
from dataclasses import replace
from math import inf, nan
from pathlib import Path

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.record.lifetime import Counts
from bmsd.io.models.store import load_model
from bmsd.io.state.journal import FILE_BYTES, SLOT_BYTES, SLOTS, Entry, Journal
from bmsd.io.state.store import StateStore

USED_BYTES = 84  # of a slot


def entry(n):
    return Entry(Counts(n, n / 3, n / 7, 1.1 * n, 0.9 * n), 1.7e9 + n if n % 2 else None)


class Folder:
    """A state is a number, and has the counts of that number's entry."""

    def __init__(self, path, battery):
        self._path, self._battery = path, battery
        self.store = StateStore(path, battery)
        self.boot()
        self.previous = Path(f"{self.store.path}.previous")

    def boot(self, **changes):
        """Returns the state, and the entry that continues it."""
        self.store.close()
        self.store = StateStore(self._path, replace(self._battery, **changes))
        self.journal = Journal(self.store)
        n = self.store.open(lambda state: state["estimator"]["n"])
        return n, self.journal.read(entry(n or 0).counts)

    def save(self, n):
        self.store.save({"estimator": {"n": n}})

    def count(self, *numbers):
        return [self.journal.write(entry(n)) for n in numbers]


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path / "state", Battery(load_model("nmc", Path()), 96, 66.0))
    folder.save(1)
    yield folder
    folder.store.close()


def test_the_newest_entry_comes_back_however_often_the_ring_has_turned(folder):
    for n in range(2, 3 * SLOTS):
        folder.count(n)
        assert folder.boot() == (1, entry(n))


def test_a_write_changes_one_slot_in_place_and_syncs_it(folder, monkeypatch):
    assert folder.count(2) == [FILE_BYTES + SLOT_BYTES]
    path, synced = folder.journal.path, []
    inode = path.stat().st_ino
    monkeypatch.setattr(os, "fdatasync", lambda _: synced.append(path.read_bytes()))
    for n in range(1, SLOTS + 2):
        before = path.read_bytes()
        assert folder.count(2 + n) == [SLOT_BYTES]
        changed = {
            at // SLOT_BYTES for at, (old, new) in enumerate(zip(before, synced.pop(), strict=True)) if old != new
        }
        assert (changed, path.stat().st_ino) == ({n % SLOTS}, inode)


def test_a_write_torn_at_any_byte_or_with_any_bit_flipped_loses_only_itself(folder):
    folder.count(*range(2, 2 + SLOTS))
    old = folder.journal.path.read_bytes()
    folder.count(99)
    new = folder.journal.path.read_bytes()
    torn = {new[:at] + old[at:] for at in range(USED_BYTES)} - {old, new}
    flipped = [new[:at] + bytes([new[at] ^ 1 << at % 8]) + new[at + 1 :] for at in range(USED_BYTES)]
    for content in [*torn, *flipped, b"\xff" * SLOT_BYTES + new[SLOT_BYTES:]]:
        with folder.journal.path.open("r+b") as file:
            file.write(content)
        assert folder.boot() == (1, entry(1 + SLOTS))
    folder.count(100)
    assert folder.boot() == (1, entry(100))


@pytest.mark.parametrize("content", [None, "pipe", b"", b"bmsd-j1\n", b"junk" * FILE_BYTES], ids=lambda x: repr(x)[:12])
def test_a_missing_or_damaged_journal_gives_nothing_and_is_mended(folder, content):
    if content == "pipe":
        os.mkfifo(folder.journal.path)
    elif content is not None:
        folder.journal.path.write_bytes(content)
    assert (folder.boot(), folder.store.notes) == ((1, None), [])
    folder.count(2)
    assert folder.boot() == (1, entry(2))


def test_slots_that_could_not_be_read_do_not_come_back(folder, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    folder.count(7, 8, 9)
    with monkeypatch.context() as patch:
        patch.setattr(os, "pread", fail)
        assert folder.boot() == (1, None)
        folder.count(2)
    assert folder.boot() == (1, entry(2))


@pytest.mark.parametrize("out_rate_s", [0.0, nan, inf])
def test_counts_that_have_not_grown_are_refused(folder, out_rate_s):
    folder.journal.write(Entry(entry(5).counts._replace(out_rate_s=out_rate_s), None))
    assert folder.boot() == (1, None)


def test_the_counts_of_the_state_itself_are_no_news(folder):
    folder.count(1)
    assert folder.boot() == (1, None)


@pytest.mark.parametrize("restarted", [False, True])
def test_it_continues_the_previous_copy_of_a_damaged_state(folder, restarted):
    folder.save(2)
    folder.count(3)
    if restarted:
        folder.boot()
    folder.count(4)
    folder.store.path.write_text("junk")
    assert folder.boot() == (1, entry(4))
    folder.count(5)
    assert folder.boot() == (1, entry(5))


def test_it_continues_the_previous_copy_after_a_cut_between_the_renames(folder):
    folder.count(2)
    folder.store.path.replace(folder.previous)
    assert folder.boot() == (1, entry(2))


def test_it_does_not_continue_a_state_that_was_started_afresh(folder):
    folder.count(9)
    folder.store.path.unlink()
    assert folder.boot() == (None, None)
    assert folder.count(1) == [0]
    folder.save(2)
    assert folder.boot() == (2, None)


def test_it_does_not_continue_a_backup(folder):
    folder.count(2)
    folder.save(3)
    folder.count(4)
    folder.store.path.write_bytes(folder.previous.read_bytes())
    assert folder.boot() == (1, None)


def test_it_does_not_continue_a_state_that_a_replay_advanced_nor_tie_that_to_the_one_before(folder):
    folder.count(9)
    folder.boot()
    folder.save(2)
    assert folder.boot() == (2, None)
    folder.count(3)
    folder.store.path.write_text("junk")
    assert folder.boot() == (1, None)


def test_it_does_not_continue_another_battery(folder):
    folder.count(9)
    theirs = folder.journal.path
    folder.boot(series=7)
    folder.save(1)
    theirs.replace(folder.journal.path)
    assert folder.boot(series=7) == (1, None)


def test_nothing_is_written_into_a_folder_that_is_not_the_one_locked(folder, tmp_path):
    (tmp_path / "state").rename(tmp_path / "moved")
    (tmp_path / "state").mkdir()
    assert (folder.count(2), list((tmp_path / "state").iterdir())) == ([0], [])
