"""What is peculiar to one format, and files that are no log."""

import gzip
import os
import re
from itertools import pairwise
from pathlib import Path
from statistics import median

import pytest

import bmsd
from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.config.log import settings_from_flags
from bmsd.io.logs import open_log

WANTED = frozenset({0x1DB})
BUSMASTER = "***BUSMASTER Ver 3.2.2***\n"
ASC = "date Fri Jan 5 10:00:00 2024\nbase hex timestamps absolute\n"


@pytest.mark.parametrize(
    ("text", "expected", "skipped"),
    [
        ("(1.0) c 1DB#R\n(2.0) c 200001DB#00\n(3.0) c 1db#0a T\n", [(3, "0a")], 0),
        ("(1.0) c 1DB##1" + "AB" * 12, [(1, "ab" * 12)], 0),
        ("(1.0) c 1DB#0011223344556677_C\n", [(1, "0011223344556677")], 0),
        ("(1.0) c 1DB#0\n(2.0) c 1D(2.5) c 1DB#01\n(nan) c 1DB#01\n(3.0) c 1DB#02\n", [(3, "02")], 3),
        ("(1.0) c 1DB#01\n(17000000001700000000.5) c 1DB#02\n", [(1, "01")], 1),
        (" (1970-01-02 00:00:01.5)  c  1DB   [1]  41   'A'\n", [(86401.5, "41")], 0),
        (" (1.0)  c  1DB   [2]  remote request\n (2.0)  c  1DB   [2]  01\n", [], 1),
        ("1.0 R11 000001DB 1 a\n2.0 2CEV wake\n3.0 T11 1DB 02\n4.0 X\n", [(1, "010a"), (3, "02")], 1),
        (
            BUSMASTER + "23:59:59:5000 Rx 1 0x1DB s 1 01\n0:0:0:0 Rx 1 0x1DB sr 1\n0:0:0:2500 Rx 1 0x1DB s 1 02\n",
            [(86399.5, "01"), (86400.25, "02")],
            0,
        ),
        (ASC + "1.0 1 1DB Rx d 1 01\n2.0 1 ErrorFrame\n3.0 1 1DB Rx r\n", [(1, "01")], 0),
        (ASC + "1.0 1 1DB Rx d 1 ZZ\n99999999999.0 1 1DB Rx d 1 01\n3.0 1 1DB Rx d 1 02\n", [(3, "02")], 2),
    ],
    ids=[
        "candump remote, error and lower case",
        "candump CAN FD",
        "candump raw DLC",
        "candump torn lines",
        "candump absurd time",
        "console date and ASCII",
        "console remote and short",
        "CRTD padding and events",
        "BusMaster midnight",
        "ASC error and remote",
        "ASC bad lines",
    ],
)
def test_lines(save, text, expected, skipped):
    log = open_log(save(text))
    assert [(time_s, data.hex()) for time_s, _, data in log.frames(WANTED)] == expected
    assert log.skipped == skipped


@pytest.mark.parametrize("delimiter", "\t;")
@pytest.mark.parametrize(("more_names", "more_cells"), [("", ""), ("\tParser Name\tdefault", "\tDefault Parser\t")])
def test_a_parserflags_log(save, delimiter, more_names, more_cells):
    lines = [
        "1\t0\t1\tRX\t701000\t\t0x000001db\t2\t0x69 ce ",
        "1\t0\t2\tRX\t701005\t\t0x00000123\t0\t",
        "1\t0\t3\tRX\t701010\t\t0x000001db\t8\t0x69 ce ",
        "1\t0\t4\tTX\t701250\t\t0x18ff0001\t1\t0x0a ",
    ]
    text = f"ParserFlags\tCh\tCounter\tT/R\tTime\tFlags\tCAN ID\tLen\tData{more_names}\n"
    log = open_log(save((text + "".join(f"{line}{more_cells}\n" for line in lines)).replace("\t", delimiter)))
    found = list(log.frames(WANTED | {0x123, 0x18FF0001 | EXTENDED}))
    assert found == [(701, 0x1DB, b"\x69\xce"), (701.005, 0x123, b""), (701.25, 0x18FF0001 | EXTENDED, b"\x0a")]
    assert log.skipped == 1


@pytest.mark.parametrize(
    ("length", "period", "period_s"),
    [("LEN", 10_000, 0.01), ("LEN", 1000, 0.001), ("LEN", 100, 0.1), ("DLC", 1000, 1), ("DLC", 10_000, 0.01)],
)
def test_the_pace_of_a_savvycan_log_shows_its_unit_of_time(save, length, period, period_s):
    text = f"Time Stamp,ID,Extended,Bus,{length},D1\n" + "".join(f"{n * period},1db,0,1,1,9\n" for n in range(30))
    assert [frame[0] for frame in open_log(save(text)).frames(WANTED)] == pytest.approx(
        [n * period_s for n in range(30)]
    )


@pytest.mark.parametrize(
    ("length", "period", "unit", "period_s", "warns"),
    [
        ("LEN", 1000, "", 0.001, True),
        ("DLC", 5000, "", 0.005, True),
        ("LEN", 1000, "ms", 1, False),
        ("DLC", 5000, "ms", 5, False),
        ("LEN", 1000, "us", 0.001, False),
        ("DLC", 1000, "", 1, False),
        ("LEN", 10_000, "ms", 0.01, False),
    ],
)
def test_a_doubtful_unit_in_a_savvycan_log_is_named_until_it_is_set(save, length, period, unit, period_s, warns):
    text = f"Time Stamp,ID,Extended,Bus,{length},D1\n" + "\n".join(f"{n * period},1db,0,1,1,9" for n in range(30))
    log = open_log(save(text), settings_from_flags([f"time_unit={unit}"] * bool(unit)))
    assert list(log.frames(WANTED))[-1][0] == pytest.approx(29 * period_s)
    assert ["`--log time_unit=ms`" in warning for warning in log.damage] == [True] * warns


@pytest.mark.parametrize(
    ("name", "can_id"),
    [("more/leaf_ze0_24kwh.log", 0x1DB), ("polled/leaf62_driving.log", 0x1DB), ("more/bmw_i3_charge.csv", 0x112)],
)
def test_recorded_battery_frames_come_every_10_ms(shared_data, name, can_id):
    times_s = [frame[0] for frame in open_log(shared_data / "can" / f"{name}.gz").frames(frozenset({can_id}))]
    assert median(later - earlier for earlier, later in pairwise(times_s)) == pytest.approx(0.01, abs=1e-4)


def test_lines_that_span_the_chunks_of_a_long_file(save):
    text = "".join(f"({n}.0) can0 {0x1DB + n % 2:03X}#{n:08X}\r\n" for n in range(9000))
    assert list(open_log(save(text, gzipped=True)).frames(WANTED)) == [
        (n, 0x1DB, n.to_bytes(4)) for n in range(0, 9000, 2)
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n\n", "is empty"),
        (gzip.compress(b"(1.0) can0 1DB#00\n")[:11], "is a damaged gzip file"),
        (b"\x89PNG\x1a\x01\x02", "is a binary file of an unknown kind. Give a candump"),
        ("Dear reader\n", "is in no known format; it starts 'Dear reader'"),
        ("x" * 200_000, "line 1: is longer than"),
        ("  can0  1DB   [1]  00\n", "has no time stamps. Record with `candump -l`"),
        ("".join(f" (000.00{9 - n % 3})  can0  1DB   [1]  00\n" for n in range(30)), "are differences"),
        (b"PK\x03\x04\x14\0", "is a damaged workbook"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as .xlsx or CSV"),
        (b"MATLAB 7.3 MAT-file", "save -v7"),
        ("time_s,load,voltage_v\n", "the header lacks current_a"),
        ("time_s,current_a,voltage_v,time_s\n", "has time_s twice"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_is_no_log_is_refused(save, content, message):
    with pytest.raises(InputError, match=rf"log\.dat.*{message}"):
        open_log(save(content))


@pytest.mark.parametrize(("name", "message"), [("absent", "cannot be read"), (".", "is a folder"), ("fifo", "a pipe")])
def test_a_path_that_is_no_file_is_refused(tmp_path, name, message):
    os.mkfifo(tmp_path / "fifo")
    with pytest.raises(InputError, match=message):
        open_log(tmp_path / name)


def test_no_pattern_repeats_a_group_possessively():
    """Python 3.11.2, which Raspberry Pi OS Bookworm has, matches those wrongly. An atomic group does the same job."""
    sources = list(Path(bmsd.__file__).parent.rglob("*.py"))
    assert len(sources) > 100
    assert [path.name for path in sources if re.search(r"(?<!\\)\)([*+?]|\{+[\d,]+\}+)\+", path.read_text())] == []


def test_a_second_channel_that_mirrors_only_a_tester_s_replies_is_not_the_battery_s(tmp_path):
    lines = (
        f"({n}.{k}) {line}#00\n" for n in range(200) for k, line in enumerate(("can1 1DB", "can1 7BB", "can0 7BB"))
    )
    (path := tmp_path / "two.log").write_text("".join(lines))
    frames = list(open_log(path).frames(frozenset({0x1DB}), also=frozenset({0x7BB})))
    assert [can_id for _, can_id, _ in frames] == [0x1DB, 0x7BB] * 200
