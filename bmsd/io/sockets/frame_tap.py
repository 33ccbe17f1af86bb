"""A daemon's frames for other commands, on a Unix socket beside its status: most adapters serve only one program.

It carries the frames of other nodes that the daemon takes, a line each, and reads nothing.
"""

import fcntl
import socket
import struct
import sys
import termios
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from bmsd.io.can.ids import Frame
from bmsd.io.sockets.status import Listener

KIND = "frames"
MOST_CLIENTS = 8


class TapServer(Listener):
    def __init__(self) -> None:
        super().__init__(KIND)
        self._clients: list[_Client] = []
        self._rounds = 0

    def answer(self) -> None:
        """A newcomer always gets in. The user with most connections makes room, with the one that reads least."""
        with suppress(OSError):
            new = _Client(self.socket.accept()[0])
            self._pass_on(b"")
            if not new.takes(b"\n"):  # left unread, it shows an idle client even on a silent bus
                return
            if len(self._clients) >= MOST_CLIENTS:
                held = Counter(client.user for client in (*self._clients, new))
                leaving = max(self._clients, key=lambda client: (held[client.user], -client.caught_up_round))
                self._clients.remove(leaving)
                leaving.socket.close()
            self._clients.append(new)

    def send(self, frames: Sequence[Frame]) -> None:
        """Never waits: a client that falls behind is cut off, and may come again."""
        if frames and self._clients:
            self._pass_on("".join(f"{time_s!r} {can_id} {data.hex()}\n" for time_s, can_id, data in frames).encode())

    def close(self) -> None:
        for client in self._clients:
            client.socket.close()
        super().close()

    def _pass_on(self, lines: bytes) -> None:
        self._rounds += 1
        for client in self._clients:
            if client.has_read_all():
                client.caught_up_round = self._rounds
        self._clients = [client for client in self._clients if client.takes(lines)]


class _Client:
    """Only Linux tells who it is and what it has read. Elsewhere all are alike, and the oldest makes room."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket, self.user, self.caught_up_round = connection, peer_user(connection), 0

    def has_read_all(self) -> bool:
        with suppress(OSError):
            return not any(fcntl.ioctl(self.socket, termios.TIOCOUTQ, bytes(4)))
        return False

    def takes(self, lines: bytes) -> bool:
        """Closes it if not. Even an empty send fails once the client has left."""
        with suppress(OSError):
            if self.socket.send(lines) == len(lines):
                return True
        self.socket.close()
        return False


def peer_user(connection: socket.socket) -> int:
    if sys.platform != "linux":
        return 0
    _, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return int(user)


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
