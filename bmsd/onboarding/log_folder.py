"""A folder of gzipped candump logs that never outgrows its cap.

Each write is a whole gzip member, and is synced: a power cut can spoil only the last few seconds.
"""

import fcntl
import gzip
import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.can.ids import Frame, id_text

OWN_FILE = re.compile(r"bmsd-(\d{6,})-\d{8}T\d{6}Z\.log\.gz")
FILES_IN_CAP = 8
WRITE_EVERY_S = 5.0
MOST_PENDING = 2000  # frames; they pack into well under an eighth of the smallest cap
NEW_TRIP_S = 600.0
BLOCK_BYTES = 4096


class LogFolder:
    def __init__(self, folder: Path, cap_bytes: int) -> None:
        self.frames = self.files = 0
        self._folder, self._cap_bytes = folder, cap_bytes
        self._file: int | None = None
        self._pending: list[Frame] = []
        self._last_s, self._to_wall_s = -inf, 0.0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be used ({error.strerror}). Give a folder that you may write."
            ) from None
        try:
            self._take_over()
        except BaseException:
            os.close(self._lock)
            raise

    def add(self, frames: Sequence[Frame], now_s: float) -> None:
        """Times are of the monotonic clock. To be called often, also with no frames."""
        for frame in frames:
            if frame[0] - self._last_s > NEW_TRIP_S:
                self._end_file()
            self._pending.append(frame)
            self._last_s = frame[0]
            if len(self._pending) >= MOST_PENDING:
                self._write()
        if self._pending and now_s - self._pending[0][0] >= WRITE_EVERY_S:
            self._write()

    def close(self) -> None:
        try:
            self._end_file()
        finally:
            os.close(self._lock)

    def _take_over(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self._folder}: another bmsd is using it. Give this one its own folder.") from None
        if not os.access(self._folder, os.W_OK):
            raise InputError(f"{self._folder}: is write-protected. Give a folder that you may write.")
        # By their numbers, since a Pi's date may be anything.
        own = sorted((int(x[1]), path) for path in self._folder.iterdir() if (x := OWN_FILE.fullmatch(path.name)))
        self._number = own[-1][0] if own else 0
        self._sizes = {path: path.stat().st_size for _, path in own}

    def _write(self) -> None:
        frames, self._pending = self._pending, []
        if self._file is None:
            self._file = self._start_file(frames[0][0])
        lines = (f"({t + self._to_wall_s:.6f}) can0 {id_text(i)[2:]}{_payload(data)}\n" for t, i, data in frames)
        member, path = gzip.compress("".join(lines).encode(), 6, mtime=0), next(reversed(self._sizes))
        self._make_room(len(member))
        try:
            rest = member
            while rest:
                rest = rest[os.write(self._file, rest) :]
            os.fsync(self._file)
        except OSError as error:
            with suppress(OSError):
                os.ftruncate(self._file, self._sizes[path])
            raise OSError(f"{path}: {error.strerror}. Free some space, or lower --max-mb.") from None
        self._sizes[path] += len(member)
        self.frames += len(frames)
        if self._sizes[path] >= self._cap_bytes / FILES_IN_CAP:
            self._end_file()

    def _start_file(self, first_s: float) -> int:
        self._to_wall_s = time.time() - time.monotonic()  # once a file, so that its times never step
        self._number, self.files = self._number + 1, self.files + 1
        date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(first_s + self._to_wall_s))
        path = self._folder / f"bmsd-{self._number:06d}-{date}.log.gz"
        file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        os.fsync(self._lock)
        self._sizes = {old: size for old, size in self._sizes.items() if old.exists()} | {path: 0}
        return file

    def _end_file(self) -> None:
        if self._pending:
            self._write()
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _make_room(self, more_bytes: int) -> None:
        """Each file counts a block more than its size, for what the disk rounds up."""
        sizes = self._sizes
        while len(sizes) > 1 and sum(sizes.values()) + BLOCK_BYTES * len(sizes) + more_bytes > self._cap_bytes:
            (oldest := next(iter(sizes))).unlink(missing_ok=True)
            del sizes[oldest]


def _payload(data: bytes) -> str:
    return ("#" if len(data) <= 8 else "##0") + data.hex().upper()
