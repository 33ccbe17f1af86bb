"""What python-can's own drivers do, through the opening and receiving that the daemon and the doctor share."""

import socket

import can
import pytest

from bmsd.io.can.bus import open_with, receiver, to_id, to_message

LOOP = {"interface": "slcan", "channel": "loop://", "sleep_after_open": 0}


@pytest.mark.parametrize("garbled", [b"t1DB2\xff\x80\r", b"\xfe\r", b"t1XB2AABB\r", b"t1DB\r"])
def test_a_garbled_serial_line_costs_only_itself(garbled):
    with open_with(LOOP, (), "bus") as bus:
        bus.flush()  # the port reads back the commands that opened it
        bus.serialPortOrig.write(garbled + b"t1DB2AABB\r")
        receive = receiver(bus)
        with pytest.raises((ValueError, IndexError)):
            receive(1.0)
        message = receive(1.0)
    assert (to_id(message), message.data) == (0x1DB, b"\xaa\xbb")


def test_serial_lines_may_come_in_any_pieces_and_other_ids_are_dropped():
    sent = b"t1DA100\r\az\rt1DB2AABB\rT18FF50E5101\rT18FF50E6102\r" + b"?" * 999 + b"\rt1db1CC\r"
    for size in (1, 7, len(sent)):
        with open_with(LOOP, (0x1DB, 0x98FF50E5), "bus") as bus:
            bus.flush()
            receive, messages = receiver(bus), []
            for start in range(0, len(sent), size):
                bus.serialPortOrig.write(sent[start : start + size])
                messages += filter(None, [receive(0.0) for _ in range(6)])
        assert [(to_id(x), x.data.hex()) for x in messages] == [(0x1DB, "aabb"), (0x98FF50E5, "01"), (0x1DB, "cc")]


def test_an_adapter_behind_a_socket_is_read_in_blocks_too():
    with socket.create_server(("127.0.0.1", 0)) as server:
        settings = LOOP | {"channel": f"socket://127.0.0.1:{server.getsockname()[1]}"}
        bus = open_with(settings, (), "bus")
        with server.accept()[0] as adapter, bus:
            adapter.sendall(b"t1DB101\rt1DB102\r")
            receive = receiver(bus)
            assert [receive(1.0).data for _ in range(2)] == [b"\x01", b"\x02"]


def test_a_serial_adapter_that_fails_is_no_garbled_line():
    bus = open_with(LOOP, (), "bus")
    bus.shutdown()
    with pytest.raises(can.CanOperationError):
        receiver(bus)(0.0)


@pytest.mark.parametrize(("listen_only", "command"), [(True, b"L\r"), (False, b"O\r")])
def test_a_serial_adapter_is_told_to_only_listen(listen_only, command):
    with open_with(LOOP | {"listen_only": listen_only}, (), "bus") as bus:
        assert bus.serialPortOrig.read_all() == command


@pytest.mark.parametrize("settings", [{}, {"receive_own_messages": True}])
def test_own_frames_do_not_come_back_whatever_python_can_is_configured_to_do(monkeypatch, settings):
    monkeypatch.setenv("CAN_CONFIG", '{"receive_own_messages": true}')
    with open_with({"interface": "virtual", "channel": "own-frames"} | settings, (), "bus") as bus:
        bus.send(to_message(0x6D0, bytes(8)))
        assert receiver(bus)(0.0) is None
