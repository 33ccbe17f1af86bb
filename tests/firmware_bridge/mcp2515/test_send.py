from concurrent.futures import ThreadPoolExecutor

import can
import pytest

from tools.mcp2515_emulator import Frame
from tools.mcp2515_emulator.registers import LISTEN_ONLY

# As in linux/can/error.h
RX_WARNING, TX_WARNING, RX_PASSIVE, TX_PASSIVE, ACTIVE = ((0x004, x) for x in (0x04, 0x08, 0x10, 0x20, 0x40))
BUS_OFF, RESTARTED = (0x040, 0), (0x104, 0x40)


def message(frame):
    return can.Message(0, frame.can_id, frame.extended, frame.remote, dlc=frame.dlc, data=frame.data)


def test_every_kind_of_frame(board, open_bus):
    frames = [
        Frame(0x6D0, bytes(range(8))),
        Frame(0x7FF),
        Frame(0x18FF5001, b"\x01\x02\x03", True),
        Frame(0x123, b"", False, True, 4),
        Frame(0x1FFFFFFF, b"", True, True, 8),
    ]
    bus = open_bus()
    for timeout_s, frame in zip((None, 0, 1e-9, 0.2, 0.2), frames, strict=True):
        bus.send(message(frame), timeout_s)
    assert board.chip.sent == frames


@pytest.mark.parametrize(
    "wrong",
    [
        {"data": bytes(9)},
        {"is_fd": True},
        {"is_error_frame": True},
        {"arbitration_id": 0x800, "is_extended_id": False},
        {"arbitration_id": 1 << 29},
        {"arbitration_id": -1},
    ],
)
def test_what_the_chip_cannot_carry_is_refused(board, open_bus, wrong):
    with pytest.raises(can.CanOperationError, match="cannot send frame"):
        open_bus().send(can.Message(**wrong))
    assert board.chip.attempts == 0


def test_listen_only_hears_and_never_sends(board, open_bus, heard):
    bus = open_bus([1], listen_only=True)
    with pytest.raises(can.CanOperationError, match="remove listen_only"):
        bus.send(message(Frame(1)))
    board.play([(0, Frame(2)), (0.01, Frame(1))])
    assert heard(bus) == [Frame(1)]
    assert (board.chip.registers.mode, board.chip.attempts) == (LISTEN_ONLY, 0)


def test_an_unacknowledged_frame_is_withdrawn_for_good(board, open_bus, heard, waking):
    bus = open_bus([1], **waking)
    bus.send(message(Frame(1)))
    board.chip.fault = "no_ack"
    with pytest.raises(can.CanOperationError, match="no node acknowledged"):
        bus.send(message(Frame(2, bytes(8))), 0.02)
    assert bus.state is can.BusState.PASSIVE
    board.chip.fault = None
    assert heard(bus) == [TX_WARNING, TX_PASSIVE]
    for _ in range(40):
        bus.send(message(Frame(3)))
    assert board.chip.sent == [Frame(1)] + [Frame(3)] * 40
    assert (heard(bus), bus.state) == ([TX_WARNING, ACTIVE], can.BusState.ACTIVE)


def test_an_interrupted_send_is_withdrawn(board, open_bus, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    bus, board.chip.fault = open_bus(), "no_ack"
    with monkeypatch.context() as patch:
        patch.setattr(board, "sleep", interrupt)
        with pytest.raises(KeyboardInterrupt):
            bus.send(message(Frame(1)))
    board.sleep(1)
    assert board.chip.attempts == 1


def test_bus_off_drops_the_frame_and_recovers(board, open_bus, heard, waking):
    bus, board.chip.fault = open_bus([1], **waking), "bit_errors"
    with pytest.raises(can.CanOperationError, match="bus-off"):
        bus.send(message(Frame(2, bytes(8))))
    assert bus.state is can.BusState.ERROR
    board.chip.fault = "stuck_dominant"
    assert heard(bus) == [TX_WARNING, TX_PASSIVE, BUS_OFF]
    with pytest.raises(can.CanOperationError, match="bus-off"):
        bus.send(message(Frame(3)))
    board.chip.fault = None
    assert (heard(bus), bus.state) == ([RESTARTED], can.BusState.ACTIVE)
    bus.send(message(Frame(4)))
    assert (board.chip.sent, board.chip.attempts) == ([Frame(4)], 33)


def test_bus_off_drops_the_frame_while_its_sender_is_held_up(board, open_bus, monkeypatch):
    bus, board.chip.fault = open_bus(interrupt_gpio=25), "bit_errors"
    monkeypatch.setattr(board, "sleep", lambda _: [bus.recv(0.1) for _ in range(10)])
    with pytest.raises(can.CanOperationError, match="bus-off"):
        bus.send(message(Frame(2, bytes(8))))
    assert (board.chip.attempts, bus.state) == (32, can.BusState.ACTIVE)


def test_the_wrong_crystal_shows_as_receive_errors(board, open_bus, heard, waking):
    bus = open_bus(crystal_hz=8_000_000, **waking)
    board.play((n / 1000, Frame(1)) for n in range(200))
    assert (heard(bus), bus.state) == ([RX_WARNING, RX_PASSIVE], can.BusState.PASSIVE)


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_a_chip_that_loses_its_supply_is_set_up_again(board, open_bus, heard, waking, level):
    bus, board.floating = open_bus([1], **waking), level
    for call in (bus.recv, lambda: bus.send(message(Frame(3)))):
        with pytest.raises(can.CanOperationError, match="no MCP2515 answers"):
            call()
    assert bus.state is can.BusState.ERROR
    board.floating = None
    board.play([(0.2, Frame(2)), (0.3, Frame(1))])
    assert (heard(bus), board.chip.accepted) == ([RESTARTED, Frame(1)], 1)


def test_a_frame_read_from_a_vanishing_chip_is_not_believed(board, open_bus, monkeypatch):
    def transfer(sent, spi_hz, real=board.transfer):
        board.floating = 0 if sent[0] == 0x90 else None
        return real(sent, spi_hz)

    bus = open_bus()
    monkeypatch.setattr(board, "transfer", transfer)
    board.play([(0, Frame(1))])
    assert bus.recv(1).is_error_frame
    assert bus.recv(0.01) is None


def test_one_thread_receives_while_two_send(board, open_bus, waking):
    bus = open_bus([0x1DB], **waking)
    incoming = [Frame(0x1DB, n.to_bytes(8)) for n in range(200)]
    outgoing = [[Frame(can_id, n.to_bytes(8)) for n in range(100)] for can_id in (0x6D0, 0x6D1)]
    board.play((n / 200, frame) for n, frame in enumerate(incoming))
    with ThreadPoolExecutor(2) as pool:
        sending = [pool.submit(lambda xs: [bus.send(message(x)) for x in xs], frames) for frames in outgoing]
        got = [bus.recv(2) for _ in incoming]
    assert [len(future.result()) for future in sending] == [100, 100]
    assert [bytes(x.data) for x in got] == [frame.data for frame in incoming]
    assert sorted(board.chip.sent, key=lambda x: x.can_id) == outgoing[0] + outgoing[1]
