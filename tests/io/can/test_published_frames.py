import gzip
import re
from math import inf, nan

import cantools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmsd.estimation.types import Estimate, Status
from bmsd.io.can.ids import EXTENDED
from bmsd.io.can.published_dbc import published_database
from bmsd.io.can.published_frames import encode
from bmsd.io.can.published_layout import DEFAULT_BASE_ID, FRAMES, RESERVED_IDS

FIELDS = [field for fields in FRAMES.values() for field in fields]
DATABASE = cantools.database.load_string(published_database(DEFAULT_BASE_ID).as_dbc_string(), "dbc", strict=True)
PACK = Estimate(
    3600,
    -123.456,
    371.25,
    21.5,
    -12.345,
    87.65,
    1.23,
    61.5,
    2.75,
    93.2,
    0.1085,
    900,
    650,
    1400,
    Status.OK,
    88.0,
    0.35,
    1.12,
    *(2100, 0, 18250.5, 912.3, 5400, 1230, 210000, 180000, 150000, 45000, 38000, 30000, 0.024, 412.37),
)
CELL = Estimate(1, 0.012, 3.301, -30.0, 0.004, 0.0, 0.2, 1.05, 0.015, 105.0, 0.25, 0, 0, 3, Status.OK, 0.0, -0.002, 0.9)
TRUCK = Estimate(
    2e8, -5000, 1000, 80, -1.5e6, 100, 30, 1000, 150, 100, 0.000412, 9000, 6000, 20000, Status.OK, 100, 45.5, 4
)
TRUCK = TRUCK._replace(energy_wh=1e6, discharge_2s_w=1.2e7, time_to_empty_s=360_000, cycles=20_000, ageing_fast=1)
COUNTS = {"charged_ah", "discharged_ah", "charged_wh", "discharged_wh"}


def decode(estimate):
    values = {}
    for can_id, data in encode(estimate, DEFAULT_BASE_ID, 0):
        values |= DATABASE.decode_message(can_id, data)
    return {name: x if isinstance(x, int | float) else str(x) for name, x in values.items()}


def crc8_j1850(data):
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x1D if crc & 0x80 else crc << 1) & 0xFF
    return crc ^ 0xFF


def test_the_bytes_never_change():
    assert [f"{can_id:X}#{data.hex().upper()}" for can_id, data in encode(PACK, DEFAULT_BASE_ID, 5)][:7] == [
        "6D0#3DE21E0026FE952C",
        "6D1#C02F7832AAE5955D",
        "6D2#C7633577BFF49595",
        "6D3#3CF000BE0AC095AA",
        "6D4#D4A701E040BA954B",
        "6D5#84038A0278059508",
        "6D6#100E00E0277A950A",
    ]


@pytest.mark.parametrize(
    ("measured", "byte_5", "decoded"), [(0.0, 0x00, 0), (1.0, 0x40, 1), (nan, 0xC0, "not available")]
)
def test_soh_measured_takes_only_bits_that_were_spare(measured, byte_5, decoded):
    estimate = PACK._replace(soh_measured=measured)
    frames, released = (dict(encode(x, DEFAULT_BASE_ID, 5)) for x in (estimate, PACK))
    body = bytes.fromhex(f"3CF000BE0A{byte_5:02X}95")
    assert frames == released | {0x6D3: body + bytes([crc8_j1850(body)])}
    assert decode(estimate)["soh_measured"] == decoded


def test_the_weakest_cell_and_the_packs_claims_have_a_frame_of_their_own():
    estimate = PACK._replace(weakest_cell=256, weakest_cell_flags=2 + 8, pack_soc_pct=55.5, pack_soh_pct=91.2)
    frames, released = (dict(encode(x, DEFAULT_BASE_ID, 5)) for x in (estimate, PACK))
    body = (256 | 10 << 9 | 5550 << 16 | 912 << 30 | 0x7F << 41 | 0x95 << 48).to_bytes(7, "little")
    assert frames == released | {0x6DD: body + bytes([crc8_j1850(body)])}


def test_every_column_but_the_lifetime_counts_is_a_signal():
    assert set(decode(PACK)) == {*Estimate._fields, "counter", "crc"} - COUNTS
    assert len(FRAMES) <= RESERVED_IDS - 2


@pytest.mark.parametrize("estimate", [CELL, PACK, TRUCK])
def test_small_and_large_batteries_come_through_the_dbc_exactly(estimate):
    values = decode(estimate)
    known = {name: value for name, value in estimate._asdict().items() if value == value}
    assert {name: values[name] for name in known} == pytest.approx(known, abs=1e-9)


@pytest.mark.parametrize("value", [nan, inf, -inf, 1e12, -1e12])
def test_unknown_and_out_of_range_values_are_not_available_but_a_long_life_saturates(value):
    values = decode(Estimate(**{field.name: value for field in FIELDS}))
    long_lives = dict.fromkeys(("rul_cycles", "rul_low_cycles", "rul_high_cycles", "rul_days"), 65534)
    sent = {field.name: values[field.name] for field in FIELDS if values[field.name] != "not available"}
    assert sent == (long_lives if value == 1e12 else {})


@pytest.mark.parametrize(("status", "code"), [("starting", 0), ("ok", 1), ("degraded", 2), ("stale", 3), ("fault", 4)])
def test_every_frame_has_status_counter_and_crc(status, code):
    assert crc8_j1850(b"123456789") == 0x4B
    for can_id, data in encode(PACK._replace(status=Status(status)), DEFAULT_BASE_ID, 16 + 9):
        assert data[6] == 0x80 | code << 4 | 9
        assert data[7] == crc8_j1850(data[:7])
        assert DATABASE.decode_message(can_id, data)["status"] == status


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(FIELDS), st.floats(-0.1, 1.1))
def test_a_value_is_right_to_half_a_step_or_not_available_and_disturbs_no_other(field, fraction):
    value = field.offset + fraction * (field.all_ones - 1) * field.scale
    values, others = decode(PACK._replace(**{field.name: value})), decode(PACK)
    if values[field.name] == "not available":
        assert not 0 <= fraction <= 1
    elif field.name.startswith("rul_") and fraction > 1:
        assert values[field.name] == field.all_ones - 1
    else:
        assert values[field.name] == pytest.approx(value, abs=0.501 * field.scale)
    assert {name for name in values if values[name] != others[name]} <= {field.name, "crc"}


def test_extended_ids_are_extended_in_the_dbc():
    text = published_database(0x18FF5000 | EXTENDED).as_dbc_string()
    messages = cantools.database.load_string(text, "dbc").messages
    assert [(x.frame_id, x.is_extended_frame) for x in messages] == [(0x18FF5000 + n, True) for n in range(14)]


def test_the_default_ids_are_free_on_every_known_bus(shared_data):
    used = set(range(0x700, 0x800))  # diagnostics
    for path in (shared_data / "can/dbc").iterdir():
        used |= {int(x) for x in re.findall(r"^BO_ (\d+)", path.read_text("latin-1"), re.MULTILINE)}
    for path in (shared_data / "can/logs").iterdir():
        words = set(re.split(r"[\s,#]+", gzip.decompress(path.read_bytes()).decode("latin-1")))
        used |= {int(word, 16) for word in words if re.fullmatch(r"(00000)?[0-7][0-9A-F]{2}", word)}
    assert {0x1DB, 0x102, 0x595} <= used
    assert used.isdisjoint(range(DEFAULT_BASE_ID, DEFAULT_BASE_ID + RESERVED_IDS))
