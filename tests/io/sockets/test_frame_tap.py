from contextlib import closing

import pytest

from bmsd.io.sockets.frame_tap import TapClient, TapServer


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
