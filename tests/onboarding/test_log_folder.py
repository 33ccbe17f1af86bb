import errno
import os
import random
from contextlib import closing

import pytest

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs import open_log
from bmsd.onboarding.log_folder import LogFolder

IDS = frozenset({0x1DB, 0x12 | EXTENDED})


def noise(count, start_s=0.0):
    numbers = random.Random(count)
    return [(start_s + n / 100, 0x1DB, numbers.randbytes(8)) for n in range(count)]


def contents(folder):
    return [frame[1:] for path in sorted(folder.glob("bmsd-*")) for frame in open_log(path).frames(IDS)]


def test_never_outgrows_its_cap_and_deletes_only_its_own_oldest(tmp_path):
    (tmp_path / "mine.log.gz").write_text("mine")
    frames = noise(30_000)
    for run in (frames[:15_000], frames[15_000:]):
        with closing(LogFolder(tmp_path, 200_000)) as folder:
            for n in range(0, len(run), 500):
                folder.add(run[n : n + 500], run[n][0] + 5)
                assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 200_000
    kept = contents(tmp_path)
    assert 7_000 < len(kept) < 15_000
    assert kept == [frame[1:] for frame in frames[-len(kept) :]]
    assert (tmp_path / "mine.log.gz").read_text() == "mine"


def test_each_trip_has_a_file_and_every_kind_of_frame_comes_back(tmp_path):
    frames = [(0.0, 0x1DB, b""), (0.25, 0x12 | EXTENDED, bytes(range(12))), (601.0, 0x1DB, b"\xab")]
    with closing(LogFolder(tmp_path, 10**6)) as folder:
        folder.add(frames, 601.0)
    assert contents(tmp_path) == [frame[1:] for frame in frames]
    first, _ = sorted(tmp_path.iterdir())
    start, end = open_log(first).frames(IDS)
    assert end[0] - start[0] == pytest.approx(0.25, abs=1e-5)


def test_a_power_cut_in_a_write_keeps_all_that_was_synced(tmp_path, monkeypatch):
    frames, synced = noise(1000), []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_size))
    with closing(LogFolder(tmp_path, 10**6)) as folder:
        folder.add(frames[:500], 5.0)
        safe = synced[-1]
        folder.add(frames[500:], 10.0)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for end in range(safe, len(whole), 701):
        for padding in (b"", bytes(4096)):
            path.write_bytes(whole[:end] + padding)
            assert contents(tmp_path)[:500] == [frame[1:] for frame in frames[:500]]


def test_a_full_disk_leaves_a_whole_file(tmp_path, monkeypatch):
    def write_a_little(file, content):
        write(file, content[:20])
        raise OSError(errno.ENOSPC, "No space left on device")

    write = os.write
    with closing(LogFolder(tmp_path, 10**6)) as folder, monkeypatch.context() as patch:
        folder.add(noise(10), 5.0)
        patch.setattr(os, "write", write_a_little)
        with pytest.raises(OSError, match=r"No space left.*lower --max-mb"):
            folder.add(noise(10, 5.0), 10.0)
    log = open_log(next(tmp_path.iterdir()))
    assert (len(list(log.frames(IDS))), log.warnings) == (10, [])


def test_refuses_a_folder_in_use_or_a_file(tmp_path):
    with closing(LogFolder(tmp_path, 10**6)), pytest.raises(InputError, match="another bmsd"):
        LogFolder(tmp_path, 10**6)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be used"):
        LogFolder(tmp_path / "file", 10**6)
