"""Bounds what aiohttp leaves open: how many connections there are, and how long and large a request may grow."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

MOST_CONNECTIONS = 64
PATIENCE_S = 10.0
"""From one request to the end of the next one's headers. It ends a client that is idle, or slow to send or read."""
MOST_REQUEST_BYTES = 32 * 1024
_TOO_LARGE_TEXT = b"The request is too large. This server only answers GET.\n"
TOO_LARGE = b"HTTP/1.1 413 Content Too Large\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s" % (
    len(_TOO_LARGE_TEXT),
    _TOO_LARGE_TEXT,
)


class Connection(asyncio.Protocol):
    """Stands between a socket and aiohttp's protocol. All of one server's connections share `every`."""

    def __init__(self, make_http: Callable[[], asyncio.Protocol], every: list["Connection"]) -> None:
        self._http, self._every = make_http(), every
        self._timer: asyncio.TimerHandle | None = None
        self._bytes = 0
        self.address = ""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport, self.address = transport, (transport.get_extra_info("peername") or [""])[0]
        self._http.connection_made(transport)
        self.renew()
        if len(self._every) > MOST_CONNECTIONS:
            # A newcomer always gets in. The address with most connections gives up its longest idle one.
            held = Counter(other.address for other in self._every)
            max(self._every, key=lambda other: held[other.address]).drop()

    def renew(self) -> None:
        """A whole request has come."""
        self._forget()
        self._every.append(self)
        self._timer = asyncio.get_running_loop().call_later(PATIENCE_S, self.drop)
        if self._bytes <= MOST_REQUEST_BYTES:
            self._bytes = 0

    def drop(self) -> None:
        self._forget()
        self._transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._bytes > MOST_REQUEST_BYTES:
            return  # read and thrown away: to close now would reset the connection before the refusal is read
        self._bytes += len(data)
        if self._bytes <= MOST_REQUEST_BYTES:
            self._http.data_received(data)
        else:
            self._transport.write(TOO_LARGE)

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        self._http.connection_lost(exc)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def _forget(self) -> None:
        if self._timer:
            self._timer.cancel()
        with suppress(ValueError):
            self._every.remove(self)
