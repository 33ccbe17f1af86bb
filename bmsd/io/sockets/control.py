"""How the owner's commands reach a daemon: one line of JSON each way, on a socket for root and the daemon's user."""

import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import suppress

from bmsd.errors import InputError
from bmsd.io.sockets.frame_tap import peer_user
from bmsd.io.sockets.status import Listener, Report

KIND = "control"
MOST_CLIENTS, MOST_BYTES, REQUEST_S = 4, 1024, 2.0
PATIENCE_S = 30.0  # the answer waits for the card


class Caller:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self._socket, self._line, self._deadline_s = connection, b"", time.monotonic() + REQUEST_S

    def request(self) -> Report | None:
        """None until it is whole. Raises ValueError or OSError if it never will be."""
        with suppress(BlockingIOError):
            if not (chunk := self._socket.recv(MOST_BYTES - len(self._line))):
                raise ValueError("it was cut short")
            self._line += chunk
        if self._line.endswith(b"\n"):
            if isinstance(request := json.loads(self._line), dict):
                return request
            raise ValueError("it is no JSON object")
        if len(self._line) >= MOST_BYTES or time.monotonic() > self._deadline_s:
            raise ValueError(f"it must be one line of under {MOST_BYTES} bytes, sent at once")
        return None

    def reply(self, answer: Report) -> None:
        """Never waits: the answer is far smaller than the socket's buffer."""
        with suppress(OSError), self._socket:
            self._socket.sendall(json.dumps(answer).encode() + b"\n")


class ControlServer(Listener):
    def __init__(self) -> None:
        super().__init__(KIND, 0o600)
        self._callers: list[Caller] = []

    def answer(self) -> None:
        """Only lets a caller in. The socket's mode keeps others out, and Linux tells who it is besides."""
        with suppress(OSError):
            caller = Caller(connection := self.socket.accept()[0])
            if sys.platform == "linux" and peer_user(connection) not in (0, os.geteuid()):
                caller.reply({"failed": "only root and the daemon's own user may do that. Try it with sudo."})
            elif len(self._callers) >= MOST_CLIENTS:
                caller.reply({"failed": "the daemon is busy with other commands. Try again."})
            else:
                self._callers.append(caller)

    def requests(self) -> Iterator[tuple[Report, Caller]]:
        """Those that have come whole. Each must get a reply."""
        for caller in tuple(self._callers):
            try:
                request = caller.request()
            except (OSError, ValueError, RecursionError) as error:
                self._callers.remove(caller)
                caller.reply({"refused": f"the request cannot be read: {error}."})
                continue
            if request is not None:
                self._callers.remove(caller)
                yield request, caller

    def close(self) -> None:
        for caller in self._callers:
            caller.reply({"failed": "the daemon is stopping, and has changed nothing. Try again."})
        super().close()


def command(daemon: Report, request: Report) -> Report:
    """`daemon` is its status. Raises InputError if it refuses, and OSError if it fails or cannot be reached."""
    if "control_socket" not in daemon:
        raise OSError(
            f"the running daemon is of the older release {daemon['version']}, which takes no commands. "
            "Restart it: `sudo systemctl restart bmsd`."
        )
    if not daemon["control_socket"]:
        raise OSError("the daemon could not open its control socket. `journalctl -u bmsd` tells why.")
    try:
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(PATIENCE_S)
            client.connect(daemon["control_socket"])
            with suppress(BrokenPipeError):  # a caller that is turned away has its answer already
                client.sendall(json.dumps(request).encode() + b"\n")
            with client.makefile("rb") as lines:
                answer: Report = json.loads(lines.readline(65536))
    except PermissionError:
        raise OSError("the daemon belongs to another user. Try it with sudo.") from None
    except (OSError, ValueError) as error:
        raise OSError(f"the daemon does not answer ({error}). `bmsd status` shows whether it took effect.") from None
    if "refused" in answer:
        raise InputError(answer["refused"])
    if "failed" in answer:
        raise OSError(answer["failed"])
    return answer
