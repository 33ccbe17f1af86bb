import random

import can
import pytest

from firmware_bridge.mcp2515 import receiver
from firmware_bridge.mcp2515.receiver import QUEUE_FRAMES
from tools.mcp2515_emulator import Frame

OVERFLOW = (0x004, 0x01)


def numbered(count, can_id=0x1DB):
    return [Frame(can_id, n.to_bytes(8)) for n in range(count)]


def test_every_kind_of_frame(board, open_bus, heard, waking):
    rng = random.Random(1)
    frames = [Frame(0), Frame(0x7FF), Frame(0, extended=True), Frame(0x1FFFFFFF, extended=True)]
    for _ in range(100):
        extended, length = rng.random() < 0.5, rng.randrange(9)
        can_id = rng.getrandbits(29 if extended else 11)
        frames += [Frame(can_id, rng.randbytes(length), extended), Frame(can_id, b"", extended, True, length)]
    bus = open_bus(**waking)
    board.play((n / 500, frame) for n, frame in enumerate([*frames, Frame(5, bytes(8), dlc=15)]))
    assert heard(bus) == [*frames, Frame(5, bytes(8))]


@pytest.mark.parametrize("flags_rollover", [False, True])
@pytest.mark.parametrize("ids", [(), (0x1DB, 0x5BC)])
def test_frames_keep_their_order_through_both_buffers(board, open_bus, heard, waking, ids, flags_rollover):
    """Taking RXB0 whenever it is full fails this."""
    rng, board.chip.flags_rollover = random.Random(2), flags_rollover
    bus = open_bus(ids, **waking)
    for _ in range(40):
        board.service_delay_s, board.transfer_s = rng.uniform(0, 500e-6), rng.uniform(20e-6, 200e-6)
        frames = [Frame(rng.choice([0x1DB, 0x5BC]), n.to_bytes(8)) for n in range(20)]
        board.chip.lost = 0
        board.play((0, frame) for frame in frames)
        everything = heard(bus)
        got = [x for x in everything if x != OVERFLOW]
        assert got == [x for x in frames if x in got]
        assert len(got) == len(frames) - board.chip.lost
        assert (OVERFLOW in everything) == (board.chip.lost > 0)


def test_each_id_keeps_its_order_when_both_masks_are_in_use(board, open_bus, heard):
    rng, ids = random.Random(3), (0x100, 0x1DB, 0x5BC, 0x5C0, 0x6D0)
    bus = open_bus(ids, interrupt_gpio=25)
    board.service_delay_s, board.transfer_s = 300e-6, 120e-6
    board.play((0, Frame(rng.choice(ids), n.to_bytes(8))) for n in range(1000))
    got = [x for x in heard(bus) if x != OVERFLOW]
    assert len(got) == 1000 - board.chip.lost
    assert sorted(got, key=lambda x: x.can_id) == sorted(got)


@pytest.mark.parametrize("flags_rollover", [False, True])
@pytest.mark.parametrize(("count", "overflows"), [(2, 0), (3, 1), (9, 1)])
def test_an_overflow_is_reported_once_and_through_the_filters(board, open_bus, heard, count, overflows, flags_rollover):
    bus, board.chip.flags_rollover = open_bus([0x1DB]), flags_rollover
    for turn in (1, 2):
        board.play((0, frame) for frame in numbered(count))
        board.sleep(0.1)
        assert heard(bus) == [OVERFLOW] * overflows + numbered(2)
        assert bus.overflows == turn * overflows


def test_a_saturated_bus_of_unwanted_frames_does_not_hold_recv(board, open_bus, waking):
    bus, board.transfer_s = open_bus([1], listen_only=True, **waking), 105e-6
    board.play((0, frame) for frame in numbered(10_000))
    start_s = board.now_s
    bus.recv(0.01)
    assert board.now_s - start_s < 0.02


def test_a_pin_that_stays_low_is_not_waited_on(board, open_bus, heard, monkeypatch):
    """Both buffers stay busy, with frames that software drops, for longer than one turn at the chip."""
    monkeypatch.setattr(receiver, "MOST_ROUNDS", 1)
    bus, board.transfer_s = open_bus([1], listen_only=True, interrupt_gpio=25), 80e-6
    board.service_delay_s = 250e-6
    board.edges = 0
    board.play((0, frame) for frame in [*numbered(6), *numbered(1, 1)])
    assert heard(bus) == numbered(1, 1)


def test_the_interrupt_pin_spares_the_polling(board, open_bus):
    bus = open_bus(interrupt_gpio=25)
    board.transfers, start_s = 0, board.now_s
    board.play([(1.05, Frame(1))])
    assert bus.recv().timestamp - start_s == pytest.approx(1.05, abs=0.0005)
    assert board.transfers < 20


def test_a_timeout_ignores_the_wall_clock(board, open_bus, waking, monkeypatch):
    bus, wall_s = open_bus(**waking), iter(range(10**9, 0, -3600))
    monkeypatch.setattr(can.bus, "time", lambda: next(wall_s))
    monkeypatch.setattr(board, "time", lambda: next(wall_s))
    board.play([(1, Frame(1))])
    start_s = board.now_s
    assert bus.recv(0.25) is None
    assert board.now_s - start_s == pytest.approx(0.25, abs=0.001)


def test_what_a_sender_picks_up_is_bounded(board, open_bus, heard):
    bus, frames = open_bus(), numbered(QUEUE_FRAMES + 10)
    board.play((n / 1000, frame) for n, frame in enumerate(frames))
    while board.playing:
        bus.send(can.Message())
    bus.send(can.Message())
    assert heard(bus) == [OVERFLOW, *frames[10:]]
    assert bus.overflows == 10
