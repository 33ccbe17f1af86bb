"""One connection to the broker, which can always be left at once."""

import asyncio
import logging
from contextlib import suppress
from typing import Self

import aiomqtt

from bmsd.io.config.live import MqttSettings, read_password, tls_context
from bmsd.live.mqtt.discovery import OFFLINE

PATIENCE_S = 10.0
KEEPALIVE_S = 20  # the broker sends the will after 1.5 of these in silence. It also limits the TLS handshake
MOST_WAITING = 16  # incoming messages. Only Home Assistant's birth and the meters' note are asked for

# The library would log each failure and each dropped message. The publisher says it once, with a remedy.
_UNHEARD = logging.Logger("aiomqtt", logging.CRITICAL)


class Connection(aiomqtt.Client):
    """It ends by closing its socket, so that the broker sends the will however it ends.

    aiomqtt's own goodbye would cancel the will, wait for a broker that may not be reading, and then leave the socket
    open, as it also does when the broker never answers the greeting.
    """

    @classmethod
    async def prepare(cls, settings: MqttSettings) -> Self:
        """Raises InputError. The files are read each time, so that one that is mended needs no restart."""
        password = await asyncio.to_thread(read_password, settings.password_file) if settings.password_file else None
        return cls(
            settings.host,
            settings.port,
            username=settings.username,
            password=password,
            tls_context=await asyncio.to_thread(tls_context, settings),
            # Always the same, so that the broker ends a dead session now, instead of sending its will over this one.
            identifier=f"bmsd-{settings.node_id}",
            will=aiomqtt.Will(f"{settings.topic}/availability", OFFLINE, qos=1, retain=True),
            timeout=PATIENCE_S,
            keepalive=KEEPALIVE_S,
            max_queued_incoming_messages=MOST_WAITING,
            logger=_UNHEARD,
        )

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            await self.__aexit__()
            raise

    async def __aexit__(self, *_: object) -> None:
        self._loop.call_soon(self._close)  # behind any call that the library has queued for this socket
        await asyncio.sleep(0)

    def _close(self) -> None:
        self._client._sock_close()  # which also takes it off the loop. Neither library has a public way
        for outcome in (self._connected, self._disconnected):
            with suppress(asyncio.InvalidStateError, asyncio.CancelledError):
                outcome.exception()  # or asyncio would log it as never retrieved
