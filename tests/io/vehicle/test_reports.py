"""Every cell, the temperatures and the pack's own figures, from made-up frames."""

import json
from math import isnan
from pathlib import Path

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.estimation.stored import from_data, to_data
from bmsd.io.config.settings import load_config
from bmsd.io.logs import open_log
from bmsd.io.state.snapshot import carried_over
from bmsd.io.vehicle.encoder import Encoder
from bmsd.io.vehicle.profile import load_profile
from bmsd.io.vehicle.sampler import Sampler
from bmsd.runtime.pipeline import Pipeline
from bmsd.runtime.replay_state import Carried

LEAF_MV = list(range(3900, 3996))
LEAF_CELLS = b"\x61\x02" + b"".join(mv.to_bytes(2) for mv in LEAF_MV) + bytes(4)
OWN = "dbc: kona\ncurrent: {signal: Current}\nvoltage: {signal: Voltage}\n"


def segments(can_id, reply, address=b""):
    size = 7 - len(address)
    if len(reply) <= size:
        return [(can_id, address + bytes([len(reply)]) + reply)]
    stream = bytes([len(reply) % 256]) + reply
    chunks = enumerate(stream[at : at + size] for at in range(0, len(stream), size))
    heads = ((0x20 + n % 16 if n else 0x10 + len(reply) // 256, chunk) for n, chunk in chunks)
    return [(can_id, (address + bytes([head]) + chunk).ljust(8, b"\xff")) for head, chunk in heads]


def heard(vehicle, frames, folder=Path(), step_s=0.01):
    sampler = Sampler(load_profile(vehicle, folder))
    for n, (can_id, data) in enumerate(frames):
        sampler.feed(n * step_s, can_id, bytearray.fromhex(data) if isinstance(data, str) else data)
    return sampler.take_report() or sampler.report


def numbered(values):
    return {n: round(x, 4) for n, x in enumerate(values.tolist(), 1) if not isnan(x)}


def tesla_page(page, *raws):
    return 0x6F2, bytes([page]) + sum(raw % 2**14 << 14 * n for n, raw in enumerate(raws)).to_bytes(7, "little")


@pytest.mark.parametrize("vehicle", ["leaf_ze0", "leaf_aze0", "leaf_30", "leaf_40", "leaf_ze1_62"])
def test_a_leaf(vehicle):
    temperatures = bytes.fromhex("6104 020003 0230FF FFFFFF 0240FB 0000")
    figures = [(0x55B, "C800AA00E4001100"), (0x5BC, "30000050B6020000"), (0x79B, "0221020000000000")]
    report = heard(vehicle, figures + segments(0x7BB, LEAF_CELLS) + segments(0x7BB, temperatures))
    assert report.cell_v * 1000 == pytest.approx(LEAF_MV)
    assert numbered(report.temperatures_c) == {1: 3, 2: -1, 4: -5}
    assert report[2:] == pytest.approx((80, 91))


def test_a_damaged_reply_is_dropped_whole_and_the_next_is_read():
    good = segments(0x7BB, LEAF_CELLS)
    for frames in (
        good[:5] + good[6:],
        good[:6] + good[5:],
        good[1:],
        good[:-1],
        [*good[:5], (0x7BB, good[5][1][:6]), *good[6:]],
        good[:5] + segments(0x7BB, b"\x7f\x21\x12") + good[5:],
        segments(0x7BB, LEAF_CELLS + bytes(1)),
        segments(0x7BB, b"\x61\x41" + LEAF_CELLS[2:]),
        [(0x7BB, b""), (0x7BB, b"\x10"), (0x7BB, b"\x10" + bytes(7)), (0x7BB, b"\x07\x61\x02")],
    ):
        assert heard("leaf_40", frames) is None
        assert len(heard("leaf_40", frames + good).cell_v) == 96
    assert heard("leaf_40", good, step_s=2) is None


def test_a_kona_of_90_cells():
    blocks = [bytes([0x62, 1, 2 + n]) + bytes(4) + bytes([180 + n] * 26 + [185 if n < 2 else 3] * 6) for n in range(3)]
    last = bytes.fromhex("620105") + bytes(25) + (987).to_bytes(2) + bytes(16)
    report = heard("kona", [frame for reply in (*blocks, last) for frame in segments(0x7EC, reply)])
    assert report.cell_v == pytest.approx([3.6] * 26 + [3.7] * 6 + [3.62] * 26 + [3.7] * 6 + [3.64] * 26)
    assert report.soh_pct == pytest.approx(98.7)


def test_a_tesla_s():
    report = heard("tesla_s_offset", [tesla_page(23, 12000, 0, 0x3FFF, 13000), tesla_page(25, 1000, -500, 0, 0x3FFF)])
    assert numbered(report.cell_v) == {93: 3.66, 96: 3.965}
    assert numbered(report.temperatures_c) == {5: 12.2, 6: -6.1}


def test_a_tesla_3():
    report = heard("tesla_3", [(0x401, "012A409C419C429C"), (0x401, "2302E880E880E880"), (0x292, "000000007D000000")])
    assert numbered(report.cell_v) == {4: 4.0, 5: 4.0001, 6: 4.0002, 106: 3.3}
    assert report.soc_pct == pytest.approx(50)


def test_a_twizy():
    frames = [(0x557, "320321322323FFF0"), (0x55E, "2F82F92FA2FB3000"), (0x155, "0596E7546D58006F"), (0x424, "00" * 5)]
    report = heard("twizy", frames)
    assert numbered(report.cell_v) == {6: 4, 7: 4.005, 8: 4.01, 9: 4.015, 11: 3.8, 12: 3.805, 13: 3.81, 14: 3.815}
    assert report.soc_pct == pytest.approx(69.98)
    assert isnan(report.soh_pct)


def test_an_inverter_battery():
    sampler = Sampler(load_profile("pylontech", Path()))
    for n, frame in enumerate(["356#881300006400", "355#37006200", "373#E40CF80C25012701", "356#881300006400"]):
        sampler.feed(n / 3, int(frame[:3], 16), bytes.fromhex(frame[4:]))
    assert (*sampler.cells, *sampler.report[2:]) == pytest.approx((3.3, 3.32, 55, 98))


def test_own_layouts(tmp_path):
    (tmp_path / "own.yaml").write_text(
        OWN
        + """
broadcasts: [{id: 0x36, sum_byte: 3, cells: {byte: 1, scale: 0.001, page: {byte: 0, to: 255}}}]
isotp:
  request_id: 0x6F1
  reply_id: 0x607
  reply_address: 0xF1
  reads:
    - {ask: ["22 90 21", "22 90 22"], cells: {byte: 3, scale: 0.001}}
    - {ask: "22 DD BF", cell_min: {byte: 3, scale: 0.001}, cell_max: {byte: 5, scale: 0.001}}
"""
    )
    frames = [(0x36, "FF0FA0E8"), (0x36, "040FA000"), (0x607, "F1056290220E10"), (0x607, "F4056290210E10")]
    assert numbered(heard("own.yaml", frames, tmp_path).cell_v) == {2: 3.6, 256: 4}
    profile = load_profile("own.yaml", tmp_path)
    assert [request.hex() for request in profile.requests] == ["229021", "229022", "22ddbf"]
    sampler, pack = Sampler(profile), Encoder(profile).frames(1, 370, 20)
    for n, frame in enumerate(pack + segments(0x607, bytes.fromhex("62DDBF0E100E74"), b"\xf1") + pack):
        sampler.feed(n / 10, *frame)
    assert sampler.cells == pytest.approx((3.6, 3.7))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("broadcasts: [{id: 1}]", "broadcasts.cells: is missing"),
        ("broadcasts: [{id: [], cells: {byte: 0}}]", "broadcasts.id: is missing"),
        ("broadcasts: [{id: 1, cells: {byte: 63}}]", "past byte 64"),
        ("broadcasts: [{id: 1, cells: {byte: 1, count: 2, page: {byte: 0, to: 128}}}]", "past number 256"),
        ("broadcasts: [{id: 1, soc: {byte: 1, count: 2}}]", "count: unknown key"),
        ("isotp: {reads: [{ask: '2F 01 02', soc: {byte: 3}}]}", "ask: must be a read"),
        ("isotp: {reads: [{ask: 'cells', soc: {byte: 3}}]}", "ask: must be bytes in hex"),
        ("isotp: {reads: [{ask: '21 01', length: 4, soc: {byte: 3}}]}", "length: must be at least 5"),
        ("isotp: {request_id: 0x595, reply_id: 2, reads: [{ask: '21 01', soc: {byte: 3}}]}", "also broadcasts"),
        ("cells_from: konna", "Did you mean kona"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "own.yaml").write_text(OWN + text)
    with pytest.raises(InputError, match=message):
        load_profile("own.yaml", tmp_path)


def test_a_cut_within_a_reply_loses_nothing():
    profile, frames = load_profile("leaf_40", Path()), [(0x55B, b"\xc8\0"), *segments(0x7BB, LEAF_CELLS)]
    sampler = Sampler(profile)
    for frame in frames:
        sampler = from_data(Sampler(profile), json.loads(json.dumps(to_data(sampler))))
        sampler.feed(0.0, *frame)
    report = sampler.take_report()
    assert [*report.cell_v * 1000, report.soc_pct] == pytest.approx([*LEAF_MV, 80])
    assert sampler.take_report() is None
    assert isnan(sampler.time_s)


def test_cells_after_the_last_current_are_shown_and_a_cut_there_changes_nothing(tmp_path):
    (tmp_path / "c.yaml").write_text("vehicle: leaf_40")
    config = load_config(tmp_path / "c.yaml")
    encoder, reply = Encoder(config.vehicle), [(0x79B, bytes(8)), *segments(0x7BB, LEAF_CELLS)]
    rounds = [[(n / 2, *frame) for frame in encoder.frames(-5, 379, 20) + reply] for n in range(12)]

    def ending(frames, carried):
        pipeline = Pipeline(config, carried.estimator, carried.sampler)
        for frame in frames:
            pipeline.feed(*frame)
        carried.keep(config, pipeline.estimator, pipeline.sampler)
        return carried.ending

    first = ending(rounds[0], Carried())
    assert [1000 * x.voltage_v for x in carried_over(config.battery, first).cells.findings()] == pytest.approx(LEAF_MV)
    rest = [frame for frames in rounds[1:] for frame in frames]
    assert json.dumps(ending(rest, Carried.restored(first, config))) == json.dumps(ending(rounds[0] + rest, Carried()))


def test_a_tester_alone_does_not_wake_the_reports(tmp_path):
    (tmp_path / "c.yaml").write_text("vehicle: leaf_40")
    pipeline = Pipeline(load_config(tmp_path / "c.yaml"))
    assert not any(pipeline.feed(n / 10, *frame) for n, frame in enumerate(segments(0x7BB, LEAF_CELLS)))
    assert pipeline.cadence.due_s == float("inf")
    pipeline.finish()
    assert pipeline.estimator.cells.findings()[95].voltage_v == pytest.approx(3.995)


def test_recorded_replies(shared_data):
    for name, known in json.loads((shared_data / "can/polled/expected.json").read_text()).items():
        profile = load_profile(known["vehicle"], shared_data)
        sampler, last_v = Sampler(profile), np.zeros(len(known["last_cell_v"]))
        for frame in open_log(shared_data / "can" / name).frames(profile.can_ids):
            if sampler.feed(*frame) and sampler.report and (cell_v := sampler.report.cell_v) is not None:
                np.copyto(last_v[: len(cell_v)], cell_v, where=np.isfinite(cell_v))
        assert last_v == pytest.approx(known["last_cell_v"])
