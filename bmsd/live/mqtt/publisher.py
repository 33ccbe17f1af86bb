"""Keeps a connection to the broker, and publishes the latest report at each interval.

Each message waits for the broker's answer before the next is made, so nothing queues behind a slow broker. What is
missed is not sent later.
"""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from contextlib import suppress

from aiomqtt import MqttCodeError, MqttError

from bmsd.errors import InputError
from bmsd.io.config.live import MqttSettings
from bmsd.io.sockets.status import Report
from bmsd.live.mqtt.connection import Connection
from bmsd.live.mqtt.discovery import OFFLINE, ONLINE, announcements
from bmsd.live.mqtt.meters import Meters
from bmsd.live.mqtt.sensors import state

FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
STEADY_S = 60.0  # a connection that ends sooner does not reset the back-off
SETTLE_S = 2.0  # for Home Assistant to subscribe, after its birth or after discovery
REFUSED_LOGIN = (134, 135)  # MQTT's reason codes for a bad user name or password, and for not authorised

log = logging.getLogger(__name__)


async def publish_forever(
    settings: MqttSettings, latest: Callable[[], Report | None], on_state: Callable[[str], None]
) -> None:
    """Until cancelled. `on_state` gets a problem in plain words, or "" once it is over."""
    meters, retry_s, logged = Meters(), FIRST_RETRY_S, set[str]()
    while True:
        connected_s = None
        try:
            async with await Connection.prepare(settings) as connection:
                connected_s = time.monotonic()
                await _Session(connection, settings, latest, meters).run(lambda: on_state(""))
        except (MqttError, InputError, OSError) as error:
            problem = _in_words(error, settings, connected=connected_s is not None)
        _heed_cancellation()
        if connected_s is not None and time.monotonic() - connected_s >= STEADY_S:
            retry_s, logged = FIRST_RETRY_S, set()
        if problem not in logged:
            logged.add(problem)
            log.warning("%s", problem)
        on_state(problem)
        await asyncio.sleep(retry_s)
        retry_s = min(2 * retry_s, LONGEST_RETRY_S)


class _Session:
    def __init__(
        self, connection: Connection, settings: MqttSettings, latest: Callable[[], Report | None], meters: Meters
    ) -> None:
        self._connection, self._settings, self._latest, self._meters = connection, settings, latest, meters
        self._retained: dict[str, str] = {}

    async def run(self, on_published: Callable[[], None]) -> None:
        settings = self._settings
        await self._recall_meters()
        if settings.discovery_prefix is not None:
            await self._connection.subscribe(f"{settings.discovery_prefix}/status")
        while True:
            self._retained.clear()
            for topic, payload in announcements(settings).items():
                await self._retain(topic, payload)
            await self._publish()
            on_published()
            wait_s = min(SETTLE_S, settings.interval_s)
            while not await self._hears_birth(wait_s):
                await self._publish()
                wait_s = settings.interval_s
            await asyncio.sleep(SETTLE_S)

    async def _recall_meters(self) -> None:
        """The broker sends what it has retained before it answers the next request."""
        connection, topic = self._connection, f"{self._settings.topic}/meters"
        await connection.subscribe(topic)
        await connection.unsubscribe(topic)
        if len(connection.messages) and isinstance(note := (await anext(connection.messages)).payload, bytes):
            self._meters.recall(note)

    async def _publish(self) -> None:
        report, topic, meters_kwh = self._latest(), self._settings.topic, {}
        if report:
            meters_kwh = self._meters.read(report)
            await self._retain(f"{topic}/meters", self._meters.note())
        # Not retained, or a newcomer would take old values for present ones.
        await self._send(f"{topic}/state", json.dumps(state(report, meters_kwh)), retain=False)
        await self._retain(f"{topic}/availability", ONLINE if report else OFFLINE)

    async def _hears_birth(self, within_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                async for message in self._connection.messages:
                    if message.payload == ONLINE.encode() and not message.retain:
                        return True
        return False

    async def _retain(self, topic: str, payload: str) -> None:
        if self._retained.get(topic) != payload:
            await self._send(topic, payload, retain=True)
            self._retained[topic] = payload

    async def _send(self, topic: str, payload: str, retain: bool) -> None:
        _heed_cancellation()
        await self._connection.publish(topic, payload, qos=1, retain=retain)
        _heed_cancellation()


def _heed_cancellation() -> None:
    """Python 3.11's `wait_for`, which aiomqtt uses, swallows one that comes together with the broker's answer."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _in_words(error: Exception, settings: MqttSettings, connected: bool) -> str:
    broker = f"The MQTT broker {settings.host}, port {settings.port},"
    if isinstance(error, InputError):
        return f"MQTT cannot start. {error}"
    if connected:
        return f"{broker} has stopped answering. If this keeps happening, check that no other pack has this mqtt.name."
    if isinstance(error, MqttCodeError) and error.rc in REFUSED_LOGIN:
        return f"{broker} refuses the login. Check mqtt.username and mqtt.password_file."
    if "CERTIFICATE_VERIFY_FAILED" in str(error):  # aiomqtt keeps only the text
        cause = str(error).partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return f"{broker} is not trusted ({cause}). Check mqtt.ca_file, mqtt.host and this computer's clock."
    return f"{broker} cannot be reached ({error}). Check that it runs, and mqtt.host, mqtt.port and mqtt.tls."
