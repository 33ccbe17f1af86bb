from contextlib import ExitStack

import can
import pytest

from tools.mcp2515_emulator import Board, Frame


@pytest.fixture
def board():
    with Board().plugged_in() as board:
        yield board


@pytest.fixture
def open_bus(board):
    """Opens the emulated chip as a user would, with any further options, passing only `ids` if given."""
    with ExitStack() as buses:

        def open_bus(ids=(), **options):
            filters = [{"can_id": can_id, "can_mask": 0x7FF, "extended": False} for can_id in ids]
            defaults = {"channel": board.channel, "bitrate": 500_000, "crystal_hz": 16_000_000, "can_filters": filters}
            return buses.enter_context(can.Bus(interface="mcp2515", ignore_config=True, **defaults | options))

        yield open_bus


@pytest.fixture(params=[{}, {"interrupt_gpio": 25}], ids=["polling", "interrupt"])
def waking(request):
    return request.param


@pytest.fixture
def heard(board):
    """All that a bus gives until the traffic ends: frames, and error frames as (class, controller detail)."""

    def plain(x):
        if x.is_error_frame:
            return x.arbitration_id, x.data[1]
        dlc = x.dlc if x.is_remote_frame else None
        return Frame(x.arbitration_id, bytes(x.data), x.is_extended_id, x.is_remote_frame, dlc)

    def heard(bus):
        messages = []
        while True:
            playing = board.playing
            if message := bus.recv(0.02):
                messages.append(plain(message))
            elif not playing:
                return messages

    return heard
