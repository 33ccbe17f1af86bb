import json
import socket
import sys
from contextlib import ExitStack, closing

import pytest

from bmsd.io.sockets import frame_tap
from bmsd.io.sockets.frame_tap import MOST_CLIENTS, TapClient, TapServer
from bmsd.io.sockets.status import StatusServer

FRAMES = [(1.25, 0x1DB, b"\x00\xff")]

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what a client has read")


def test_frames_come_through_and_a_stalled_client_is_cut_off():
    frames = [(1.25, 0x1DB, b"\x00\xff"), (1.5, 1 << 31, b"")]
    with closing(TapServer()) as server, closing(TapClient(str(server.path))) as client:
        server.answer()
        server.send(frames)
        assert (client.take(30), client.take(0.001)) == (frames, [])
        for _ in range(100):
            server.send(1000 * frames)
        with pytest.raises(ConnectionResetError):
            all(set(client.take(30)) <= set(frames) for _ in range(1000))


@pytest.fixture
def tap():
    """(a server, and a function that connects a client to it)"""
    with closing(TapServer()) as server, ExitStack() as clients:

        def connect():
            client = clients.enter_context(closing(TapClient(str(server.path))))
            server.answer()
            assert len(server._clients) <= MOST_CLIENTS
            return client

        yield server, connect


@linux_only
def test_idle_clients_neither_keep_the_recorder_out_nor_push_it_out(tap):
    server, connect = tap
    for _ in range(3 * MOST_CLIENTS):
        connect()
    recorder = connect()
    assert recorder.take(30) == []
    for _ in range(3 * MOST_CLIENTS):
        connect()
        server.send(FRAMES)
    assert recorder.take(30) == 3 * MOST_CLIENTS * FRAMES


def test_another_users_clients_cannot_push_it_out_even_if_they_read(tap, monkeypatch):
    server, connect = tap
    recorder = connect()
    monkeypatch.setattr(frame_tap, "peer_user", lambda _: 12345)
    for _ in range(3 * MOST_CLIENTS):
        connect().take(30)
    server.send(FRAMES)
    assert recorder.take(30) == FRAMES


@linux_only
def test_clients_that_have_left_take_no_room(tap):
    server, connect = tap
    slow = connect()
    for _ in range(3 * MOST_CLIENTS):
        (passing := connect()).take(30)
        passing.close()
    server.send(FRAMES)
    assert slow.take(30) == FRAMES


def test_idle_clients_do_not_hold_up_the_status():
    with closing(StatusServer(lambda: {"pid": 1})) as server, ExitStack() as clients:
        for _ in range(200):  # more than the socket's backlog
            client = clients.enter_context(socket.socket(socket.AF_UNIX))
            client.settimeout(30)
            client.connect(str(server.path))
            server.answer()
        with client.makefile() as answer:
            assert json.load(answer) == {"pid": 1}
