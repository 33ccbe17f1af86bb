"""What holds for every format of CAN log."""

import gzip
from random import Random

import pytest

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs import CanLog, open_log

WANTED = frozenset({0x1DB, 0x18FF0001 | EXTENDED})


def assert_reads(log, frames):
    """Formats count time from different origins."""
    found, expected = list(log.frames(WANTED)), [frame for frame in frames if frame[1] in WANTED]
    assert [frame[1:] for frame in found] == [frame[1:] for frame in expected]
    assert [x[0] - found[0][0] for x in found] == pytest.approx([x[0] - expected[0][0] for x in expected], abs=1e-4)


def is_text(content):
    return not content.startswith(b"LOGG")


@pytest.mark.parametrize("gzipped", [False, True], ids=["plain", "gzipped"])
def test_reads_the_wanted_frames_and_knows_the_others(content, gzipped, save, frames):
    log = open_log(save(content, gzipped))
    assert_reads(log, frames)
    assert_reads(log, frames)  # a second pass
    assert (log.skipped, log.warnings) == (0, [])
    assert log.ids_held() == sorted({can_id for _, can_id, _ in frames})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_what_windows_saves(content, encoding, save, frames):
    if is_text(content):
        content = "\r\n".join(content.decode().splitlines()).encode(encoding)
    assert_reads(open_log(save(content)), frames)


@pytest.mark.parametrize("junk", [b"7 junk, 1DB\n", b"\xff\xfe\x80\n", b"\0" * 100_000], ids=["text", "bytes", "zeros"])
def test_carries_on_after_junk(content, junk, save, frames):
    lines = content.splitlines(keepends=True)
    lines.insert(-2 if is_text(content) else len(lines), junk)
    assert_reads(open_log(save(b"".join(lines))), frames)


def test_a_cut_off_gzip_file_is_read_and_told(content, save, frames):
    log = open_log(save(gzip.compress(content)[:-4]))
    assert next(log.frames(WANTED))[1:] == frames[0][1:]
    if is_text(content):  # a BLF file states its length, so nothing is missed
        assert_reads(log, frames)
        assert "cut off" in log.warnings[0]


def test_damage_gives_sound_frames_or_one_message(content, save):
    random, read = Random(0), 0
    for _ in range(150):
        damaged = bytearray(content)
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(damaged))
            junk = random.choice([b"", b" ", b"\n", b",", b"-", b"9" * 20, b"nan", b"e99", random.randbytes(1)])
            damaged[at : at + random.choice([0, 1, 1, 8])] = junk
        try:
            log = open_log(save(bytes(damaged)))
            found = list(log.frames(WANTED)) if isinstance(log, CanLog) else []
        except InputError:
            continue
        assert all(abs(time_s) < 1e10 and can_id in WANTED and type(data) is bytes for time_s, can_id, data in found)
        read += bool(found)
    assert read > 5
