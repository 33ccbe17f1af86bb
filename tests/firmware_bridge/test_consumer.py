"""The C files, compiled strictly and fed frames that bmsd encoded."""

import ctypes
import random
import re
import shutil
import subprocess
from math import isnan, nan

import cantools
import pytest

from bmsd.estimation.types import Estimate, Status
from bmsd.io.can.published_frames import encode
from bmsd.io.can.published_layout import DEFAULT_BASE_ID, FRAMES, STATUS_CODES
from tools.generate_consumer import FOLDER, STAMP, generated_files

ACCEPTED, WRONG_LENGTH, WRONG_CRC, REPEATED = range(4)
FIELDS = [field for fields in FRAMES.values() for field in fields]
STALE = "is stale: run python -m tools.generate_consumer"


def reader(frame, signal):
    return f"""
    double read_{frame}_{signal}(uint32_t id, const uint8_t *data) {{
        struct bmsd_{frame}_t unpacked;
        if (id != BMSD_{frame.upper()}_FRAME_ID || bmsd_{frame}_unpack(&unpacked, data, 8)) return -1e99;
        return BMSD_VALUE({frame}, unpacked, {signal});
    }}
    """


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    """The manual's example, and a function for each signal."""
    if not shutil.which("gcc"):
        pytest.skip("there is no gcc to compile the C decoder with")
    folder = tmp_path_factory.mktemp("consumer")
    source = re.search("```c\n(.*?)```", (FOLDER.parents[1] / "docs/reference/can-frames.md").read_text(), re.S)[1]
    for name, fields in FRAMES.items():
        source += "".join(reader(name[5:], signal) for signal in (*(x.name for x in fields), "counter", "status"))
    (folder / "ecu.c").write_text(source)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", f"-I{FOLDER}"]
    subprocess.run(["gcc", *flags, "ecu.c", *FOLDER.glob("*.c"), "-o", "ecu.so"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "ecu.so"))
    library.bmsd_is_fresh.restype, library.state_of_charge_pct.restype = ctypes.c_bool, ctypes.c_double
    return library


@pytest.fixture
def watch():
    return (ctypes.c_uint32 * 4)()


def check(c, watch, data, now_ms=0):
    return c.bmsd_check(watch, data, ctypes.c_size_t(len(data)), ctypes.c_uint32(now_ms))


def soc_frame(counter, status=Status.OK, soc_pct=87.65):
    return encode(Estimate(soc_pct=soc_pct, status=status), DEFAULT_BASE_ID, counter)[0][1]


def test_the_dbc_is_not_stale():
    texts = (FOLDER / "bmsd.dbc").read_text(), generated_files()["bmsd.dbc"]
    # Both go through the installed cantools, whose releases differ in how they write.
    shipped, current = (cantools.database.load_string(text, "dbc").as_dbc_string() for text in texts)
    assert shipped == current, f"bmsd.dbc {STALE}"


@pytest.mark.parametrize("name", ["bmsd.h", "bmsd.c"])
def test_the_decoder_is_not_stale(name):
    shipped = (FOLDER / name).read_text()
    if f"{STAMP}." not in shipped:
        pytest.skip("another release of cantools wrote it; test_every_signal_decodes still holds it to the layout")
    assert shipped == generated_files()[name], f"{name} {STALE}"


def test_every_signal_decodes(c):
    rng, watches = random.Random(1), {name: (ctypes.c_uint32 * 4)() for name in FRAMES}
    for counter in range(100):
        raws = {x: rng.choice([nan, 0, x.all_ones - 1, rng.randrange(x.all_ones)]) for x in FIELDS}
        status = rng.choice(list(Status))
        estimate = Estimate(**{x.name: x.offset + raw * x.scale for x, raw in raws.items()}, status=status)
        frames = encode(estimate, DEFAULT_BASE_ID, counter)
        for (name, fields), (can_id, data) in zip(FRAMES.items(), frames, strict=True):
            assert check(c, watches[name], data) == ACCEPTED
            expected = {x.name: getattr(estimate, x.name) for x in fields}
            for signal, value in (expected | {"counter": counter % 16, "status": STATUS_CODES[status]}).items():
                read = c[f"read_{name[5:]}_{signal}"]
                read.restype = ctypes.c_double
                assert read(can_id, data) == pytest.approx(value, abs=1e-8, rel=0, nan_ok=True), signal


def test_damaged_frames_are_refused_and_leave_no_trace(c, watch):
    data = soc_frame(3)
    flipped = [(int.from_bytes(data) ^ 1 << bit).to_bytes(8) for bit in range(64)]
    assert {check(c, watch, x) for x in flipped} == {WRONG_CRC}
    assert {check(c, watch, x) for x in (b"", data[:7], data + b"\0")} == {WRONG_LENGTH}
    assert not c.bmsd_is_fresh(watch, 0)
    assert check(c, watch, data) == ACCEPTED


def test_a_stuck_sender_goes_stale_and_stays_so_when_the_clock_wraps(c, watch):
    start_ms = 2**32 - 1000
    assert [check(c, watch, soc_frame(0), start_ms + ms) for ms in (0, 2000)] == [ACCEPTED, REPEATED]
    ages_ms = (0, 2999, 3000, 2**32)
    assert [c.bmsd_is_fresh(watch, ctypes.c_uint32(start_ms + ms)) for ms in ages_ms] == [True, True, False, False]
    assert [check(c, watch, soc_frame(counter), 9000) for counter in (0, 7)] == [REPEATED, ACCEPTED]
    assert c.bmsd_is_fresh(watch, 9000)


def test_the_example_in_the_manual(c):
    def after(data, now_ms):
        c.on_can_frame(DEFAULT_BASE_ID, data, ctypes.c_size_t(8), now_ms)
        return c.state_of_charge_pct(now_ms)

    assert isnan(c.state_of_charge_pct(0))
    assert after(soc_frame(0), 1000) == pytest.approx(87.65)
    assert isnan(c.state_of_charge_pct(4000))
    assert isnan(after(soc_frame(1, Status.STALE), 5000))
    assert isnan(after(soc_frame(2, soc_pct=nan), 6000))
