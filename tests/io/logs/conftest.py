"""The same frames in every format. Text is spelt out here, so that no reader is tested against its own idea of it."""

import gzip
from itertools import pairwise

import can
import pytest

from bmsd.io.can.ids import EXTENDED

FRAMES = [
    (1.0, 0x1DB, bytes.fromhex("F280C04000000159")),
    (1.01, 0x123, bytes.fromhex("01")),
    (1.25, 0x18FF0001 | EXTENDED, bytes.fromhex("0A0B0C")),
    (1.5, 0x1DB | EXTENDED, bytes.fromhex("1122")),
    (62.125, 0x1DB, bytes.fromhex("0001020304050607")),
]


def rows(line, frames=FRAMES):
    """`line` takes the time, the id, whether that is extended, and the data."""
    return "".join(line(t, i & ~EXTENDED, bool(i & EXTENDED), d) + "\n" for t, i, d in frames)


def digits(can_id, extended):
    return f"{can_id:08X}" if extended else f"{can_id:03X}"


def spaced(data):
    return data.hex(" ").upper()


def padded(data):
    return data.ljust(8, b"\0").hex(",").upper()


def clock(time_s, per_second):
    return f"0:{int(time_s // 60)}:{int(time_s % 60)}:{round(time_s % 1 * per_second):0{len(str(per_second)) - 1}}"


def asc_line(t, i, x, d):
    return f"{t:11.6f} 1  {i:X}{'x' * x}  Rx   d {len(d)} {spaced(d)}"


def busmaster_line(t, i, x, d):
    return f"{clock(t, 10000)} Rx 1 0x{i:X} {'sx'[x]} {len(d)} {spaced(d)}"


STEPS = [(b[0] - a[0], *b[1:]) for a, b in pairwise([(0.0,), *FRAMES])]
ASC = "date Fri Jan 5 10:00:00.000 am 2024\nbase hex  timestamps {}\nno internal events logged\n"
BUSMASTER = "***BUSMASTER Ver 3.2.2***\n***{}***\n***{} MODE***\n"
TEXTS = {
    "candump": rows(lambda t, i, x, d: f"({t:.6f}) can0 {digits(i, x)}#{d.hex().upper()}"),
    "candump console": rows(lambda t, i, x, d: f" ({t:010.6f})  can0  {digits(i, x):>8}   [{len(d)}]  {spaced(d)}"),
    "crtd": "0.5 CXX a comment\n" + rows(lambda t, i, x, d: f"{t:.3f} 1R{29 if x else 11} {i:X} {spaced(d)}"),
    "savvycan": "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
    + rows(lambda t, i, x, d: f"{round(t * 1e6)},{i:08X},{str(x).lower()},Rx,0,{len(d)},{padded(d)},"),
    "savvycan without Dir": "Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
    + rows(lambda t, i, x, d: f"{round(t * 1e6)},{i:08X},{str(x).lower()},0,{len(d)},{padded(d)}"),
    "savvycan, older": "Time Stamp,ID,Extended,Bus,DLC,D1,D2,D3,D4,D5,D6,D7,D8\n"
    + rows(lambda t, i, x, d: f"{round(t * 1e3)},{i:03x},{x:d},1,{len(d)},{padded(d).lower()}"),
    "savvycan from a spreadsheet": 'A drive\n\n"Time Stamp";ID;Extended;Dir;Bus;LEN;D1;D2;D3;D4;D5;D6;D7;D8\n;;;;;\n'
    + rows(lambda t, i, x, d: f'{round(t * 1e6)};"{i:X}";{str(x).upper()}; Rx;0;{len(d)};{d.hex(";")}'),
    "busmaster": BUSMASTER.format("HEX", "SYSTEM") + rows(busmaster_line),
    "busmaster relative": BUSMASTER.format("HEX", "RELATIVE") + rows(busmaster_line, STEPS),
    "busmaster decimal ms": BUSMASTER.format("DEC", "ABSOLUTE")
    + rows(lambda t, i, x, d: f"{clock(t, 1000)} Rx 1 {i} {'sx'[x]} {len(d)} {' '.join(map(str, d))}"),
    "asc": ASC.format("absolute") + rows(asc_line),
    "asc relative": ASC.format("relative") + rows(asc_line, STEPS),
    "trc 1.1": ";$FILEVERSION=1.1\n;$STARTTIME=45000.5\n"
    + rows(lambda t, i, x, d: f"     1) {1000 * t:11.1f}  Rx  {i:0{8 if x else 4}X}  {len(d)}  {spaced(d)}"),
}
WRITERS = {
    "python-can asc": can.ASCWriter,
    "python-can blf": can.BLFWriter,
    "python-can candump": can.CanutilsLogWriter,
    "python-can csv": can.CSVWriter,
    "python-can trc": can.TRCWriter,
}


@pytest.fixture(scope="session")
def frames():
    return FRAMES


@pytest.fixture(scope="session", params=[*TEXTS, *WRITERS])
def content(request, tmp_path_factory):
    """The bytes of a log of `frames`, once for each format."""
    if request.param in TEXTS:
        return TEXTS[request.param].encode()
    path = tmp_path_factory.mktemp("written") / "log"
    with WRITERS[request.param](path) as writer:
        for t, i, d in FRAMES:
            writer(can.Message(1.7e9 + t, i & ~EXTENDED, bool(i & EXTENDED), data=d, channel=0))
    return path.read_bytes()


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes a file whose name says nothing true about its format."""
    path = tmp_path_factory.mktemp("logs") / "log.dat"

    def save(content, gzipped=False):
        content = content.encode() if isinstance(content, str) else content
        path.write_bytes(gzip.compress(content) if gzipped else content)
        return path

    return save
