"""The count since the last state file, in a ring of slots that are overwritten in place. See docs/reference/state.md.

On ext4 without a journal of its own, a slot of 4 KiB was measured to send 8 KiB to the disk.

Charge that moves while there is no valid voltage reaches the journal only when the voltage returns.
"""

import os
import struct
from contextlib import suppress
from math import isfinite, nan
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from bmsd.estimation.record.lifetime import Counts
from bmsd.io.state.store import StateStore

SLOT_BYTES = 4096  # the kernel writes whole pages, so smaller slots would be rewritten, and torn, together
SLOTS = 16  # two would survive a torn write; more spread the wear on a card that levels it badly
FILE_BYTES = SLOTS * SLOT_BYTES
MAGIC = b"bmsd-j1\n"  # another layout takes another, so that each release sees the other's slots as empty
_FIELDS, _CHECKSUM = struct.Struct("<8s3Q6d"), struct.Struct("<I")


class Entry(NamedTuple):
    counts: Counts
    last_sample_unix_s: float | None


class _Slot(NamedTuple):
    serial: int
    fingerprint: int
    """Of the state file that it continues."""
    earlier_fingerprint: int
    """Of the file that this one grew from, or 0."""
    entry: Entry


class Journal:
    """It remembers nothing of its file, which may therefore be deleted or damaged at any moment."""

    def __init__(self, store: StateStore) -> None:
        self.path = Path(f"{store.path}.journal")
        self._store = store

    def read(self, stored: Counts) -> Entry | None:
        """The newest entry, if it adds to the state that the store has just loaded, whose counts are `stored`."""
        try:
            slot = _newest(self._content())
        except OSError:
            return None
        if slot is None:
            return None
        # The earlier file in the place of the state itself is a backup that somebody has put there.
        fell_back = self._store.loaded != self._store.path
        continued = (slot.fingerprint, slot.earlier_fingerprint) if fell_back else (slot.fingerprint,)
        counts = slot.entry.counts
        grown = counts != stored and all(isfinite(new) and new >= old for new, old in zip(counts, stored, strict=True))
        return slot.entry if grown and self._store.fingerprint in continued else None

    def write(self, entry: Entry) -> int:
        """Returns the bytes written once they are on the card: none while there is no state file to continue."""
        store = self._store
        if store.fingerprint is None or not store.holds_folder:
            return 0
        try:
            content = self._content()
        except OSError:  # slots that cannot be read now could outrank the new ones later
            content = b""
            self.path.unlink(missing_ok=True)
        newest, earlier = _newest(content), store.earlier_fingerprint
        if earlier is None and newest and newest.fingerprint == store.fingerprint:
            earlier = newest.earlier_fingerprint  # only the run that wrote the state knew it
        slot = _Slot(newest.serial + 1 if newest else 0, store.fingerprint, earlier or 0, entry)
        with open(os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as file:
            # Zeros, and not fallocate: the first write to a block that is only reserved changes the file's metadata.
            file.seek(len(content))
            grown_bytes = file.write(bytes(FILE_BYTES - len(content)))
            file.seek(slot.serial % SLOTS * SLOT_BYTES)
            file.write(_pack(slot))
            file.flush()
            os.fdatasync(file.fileno())
        if grown_bytes:
            store.sync_folder()
        return grown_bytes + SLOT_BYTES

    def _content(self) -> bytes:
        descriptor = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)  # a pipe would never answer
        try:
            return os.pread(descriptor, FILE_BYTES, 0)
        finally:
            os.close(descriptor)


def _pack(slot: _Slot) -> bytes:
    counts, unix_s = slot.entry
    fields = _FIELDS.pack(MAGIC, *slot[:3], *counts, nan if unix_s is None else unix_s)
    return (fields + _CHECKSUM.pack(crc32(fields))).ljust(SLOT_BYTES, b"\0")


def _newest(content: bytes) -> _Slot | None:
    slots = []
    for start in range(0, len(content), SLOT_BYTES):
        end = start + _FIELDS.size
        with suppress(struct.error):  # the file was cut short
            magic, serial, fingerprint, earlier, *counts, unix_s = _FIELDS.unpack_from(content, start)
            if magic == MAGIC and _CHECKSUM.unpack_from(content, end)[0] == crc32(content[start:end]):
                entry = Entry(Counts(*counts), unix_s if isfinite(unix_s) else None)
                slots.append(_Slot(serial, fingerprint, earlier, entry))
    return max(slots, key=lambda slot: slot.serial, default=None)
