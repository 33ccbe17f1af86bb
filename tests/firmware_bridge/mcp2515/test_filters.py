import random

import pytest

from tools.mcp2515_emulator import Frame

PUBLISHED = range(0x6D0, 0x6D7)


def matches(one, frame):
    return (
        one.get("extended", frame.extended) == frame.extended and not (one["can_id"] ^ frame.can_id) & one["can_mask"]
    )


@pytest.mark.parametrize(
    ("ids", "passed"),
    [
        ([0x1DB], 1),
        ([0x001, 0x155, 0x2AA, 0x400, 0x555, 0x7FF], 6),
        ([0x1DB, 0x5BC, *PUBLISHED], 10),
        ([0x1DB, 0x5BC, 0x5C0, *PUBLISHED], 14),
    ],
)
def test_the_chip_passes_little_more_than_is_wanted(board, open_bus, heard, ids, passed):
    bus = open_bus(ids, interrupt_gpio=25)
    board.play((0, Frame(can_id, b"\x5a" * 8)) for can_id in range(0x800))
    assert [frame.can_id for frame in heard(bus)] == ids
    assert board.chip.accepted == passed


def test_any_filters_give_exactly_the_frames_that_match(board, open_bus, heard):
    rng, bus = random.Random(4), open_bus(interrupt_gpio=25)
    for _ in range(80):
        filters, frames, kinds = [], [], rng.choice([[False], [True], [False, True]])
        for _ in range(rng.randint(1, 24)):
            extended = rng.choice(kinds)
            width = 29 if extended else 11
            can_id, mask = rng.getrandbits(width), rng.choice([2**width - 1] * 8 + [2**32 - 1, rng.getrandbits(width)])
            filters.append(
                {"can_id": can_id, "can_mask": mask} | ({"extended": extended} if rng.random() < 0.9 else {})
            )
            near = (can_id, can_id ^ 1 << rng.randrange(width))
            frames += [Frame(x, rng.randbytes(2), extended) for x in near] + [Frame(can_id & 0x7FF, b"", not extended)]
        bus.set_filters(filters)
        board.play((n / 1000, frame) for n, frame in enumerate(frames))
        assert heard(bus) == [frame for frame in frames if any(matches(one, frame) for one in filters)]


def test_filters_can_be_taken_off(board, open_bus, heard):
    bus = open_bus([1])
    bus.set_filters(None)
    board.play([(0, Frame(2))])
    assert heard(bus) == [Frame(2)]


@pytest.mark.parametrize("ids", [(), (0x1DB,)])
def test_a_damaged_frame_is_not_delivered_with_or_without_filters(board, open_bus, heard, ids):
    bus = open_bus(ids)
    board.play([(0, Frame(0x1DB, b"\x7f", damaged=True)), (0.01, Frame(0x1DB, b"\x01"))])
    assert heard(bus) == [Frame(0x1DB, b"\x01")]
