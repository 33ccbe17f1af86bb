"""A daemon's frames for other commands, on a Unix socket beside its status: most adapters serve only one program.

It carries the frames of other nodes that the daemon takes, a line each, and reads nothing.
"""

import socket
from collections.abc import Sequence
from contextlib import suppress

from bmsd.io.can.ids import Frame
from bmsd.io.sockets.status import Listener

KIND = "frames"
MOST_CLIENTS = 4


class TapServer(Listener):
    def __init__(self) -> None:
        super().__init__(KIND)
        self._clients: list[socket.socket] = []

    def answer(self) -> None:
        with suppress(OSError):
            client = self.socket.accept()[0]
            client.setblocking(False)
            self._clients = [other for other in self._clients if _takes(other, b"\n")]
            if len(self._clients) < MOST_CLIENTS:
                self._clients.append(client)
            else:
                client.close()

    def send(self, frames: Sequence[Frame]) -> None:
        """Never waits: a client that falls behind is cut off, and may come again."""
        if frames and self._clients:
            lines = "".join(f"{time_s!r} {can_id} {data.hex()}\n" for time_s, can_id, data in frames).encode()
            self._clients = [client for client in self._clients if _takes(client, lines)]

    def close(self) -> None:
        for client in self._clients:
            client.close()
        super().close()


def _takes(client: socket.socket, lines: bytes) -> bool:
    with suppress(OSError):
        if client.send(lines) == len(lines):
            return True
    client.close()
    return False


class TapClient:
    def __init__(self, path: str) -> None:
        self._socket, self._rest = socket.socket(socket.AF_UNIX), b""
        try:
            self._socket.connect(path)
        except OSError:
            self.close()
            raise

    def take(self, wait_s: float) -> list[Frame]:
        """Times are the daemon's, from the monotonic clock. Raises OSError once the daemon has let go."""
        self._socket.settimeout(wait_s)
        try:
            chunk = self._socket.recv(65536)
        except TimeoutError:
            return []
        if not chunk:
            raise ConnectionResetError("the daemon has closed the connection")
        *lines, self._rest = (self._rest + chunk).split(b"\n")
        fields = (line.decode().split(" ") for line in lines if line)
        return [(float(time_s), int(can_id), bytes.fromhex(data)) for time_s, can_id, data in fields]

    def close(self) -> None:
        self._socket.close()
