"""Joins a python-can bus to the event loop through two bounded queues, and opens it again whenever it is lost.

Opening, receiving, sending and closing can all block, and not every bus has a file descriptor to wait on. So they
happen in threads, which never hold up the loop or the exit.
"""

import errno
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, Full, Queue

import can

from bmsd.errors import InputError
from bmsd.io.can.bus import bus_name, open_bus, receiver, to_id, to_message
from bmsd.io.can.ids import Frame, Outgoing
from bmsd.io.config.settings import Config
from bmsd.runtime.bus_health import BusHealth
from bmsd.runtime.poller import permitted_frames

INBOX_FRAMES = 4096
OUTBOX_ESTIMATES = 4
ECHO_FRAMES = 64
WAIT_S = 0.2
FULL_INBOX_WAIT_S = 0.005
RETRY_S = 1.0
CLOSING_S = 1.0
HUNG_S = 30.0
MOST_RECEIVE_ERRORS = 20
# SocketCAN reports these once, to whichever thread calls first, and a removed interface leaves its socket deaf.
LOST = (errno.ENETDOWN, errno.ENODEV, errno.ENXIO)

Opener = Callable[[Config], can.BusABC]


class BusLink:
    def __init__(self, config: Config, stamp: Callable[[can.Message], float], opener: Opener = open_bus) -> None:
        self.connected = threading.Event()
        self.health = BusHealth(config.bus["interface"])
        self._config, self._stamp, self._opener = config, stamp, opener
        self._ids = config.need_vehicle().can_ids | config.published_ids
        self._inbox: deque[Frame] = deque()  # safe between threads, and cheaper than a Queue
        self._outbox: Queue[list[Outgoing]] = Queue(OUTBOX_ESTIMATES)
        self._sent: deque[Outgoing] = deque(maxlen=ECHO_FRAMES)
        self._bus: can.BusABC | None = None
        self._lost_in_send: Exception | None = None
        self._refusal: InputError | None = None
        self._closing = threading.Event()
        self._beat_s = time.monotonic()
        self._receiver = threading.Thread(target=self._serve, name="can-receive", daemon=True)
        self._sender = threading.Thread(target=self._send_all, name="can-send", daemon=True)

    @property
    def threads(self) -> list[threading.Thread]:
        """For the caller to start and to watch."""
        return [self._receiver, self._sender]

    @property
    def hung(self) -> bool:
        """Whether a call into the driver has not come back."""
        return time.monotonic() - self._beat_s > HUNG_S

    @property
    def tried(self) -> bool:
        """Whether the driver has seen the settings and not refused them. The adapter may still be absent."""
        return bool(self.health.counts.connections or self.health.down) and not self._refusal

    def close(self) -> None:
        self._closing.set()
        if self._bus is not None:
            self._receiver.join(CLOSING_S)

    def take(self) -> list[Frame]:
        """The frames that have come. Raises InputError if the settings can never work."""
        if self._refusal:
            raise self._refusal
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def send(self, frames: list[Outgoing]) -> None:
        try:
            self._outbox.put_nowait(frames)
        except Full:  # a newer estimate follows in a second
            self.health.send_failed("the adapter takes no more")

    def ask(self, data: bytes) -> None:
        """Sends a frame to the pack's diagnostic id, which also takes commands. So each is checked once more here."""
        config, isotp = self._config, self._config.need_vehicle().isotp
        if not (config.poll and config.publish and isotp and data in permitted_frames(isotp)):
            raise RuntimeError(f"the frame {data.hex(' ')} is not one that bmsd may send to the pack")
        self.send([(isotp.request_id, data)])

    def _serve(self) -> None:
        while not self._closing.is_set():
            self._beat_s = time.monotonic()
            try:
                self._connect()
            except Exception as error:  # drivers raise all kinds
                if isinstance(error, InputError) and not self.health.counts.connections:
                    self._refusal = error
                self.health.down = (
                    f"{bus_name(self._config)} is absent or down ({str(error) or error.__cause__}); still trying. "
                    "Check `bus` in the config, and that the adapter is connected and up."
                )
            self._closing.wait(RETRY_S)

    def _connect(self) -> None:
        self._lost_in_send = None
        self._bus = bus = self._opener(self._config)
        try:
            self._receive_all(receiver(bus))
        finally:
            self.connected.clear()
            self._bus = None
            with suppress(Exception):  # an unplugged adapter cannot be told to close
                bus.shutdown()

    def _receive_all(self, receive: Callable[[float], can.Message | None]) -> None:
        health, errors, wait_s = self.health, 0, 0.0
        while not self._closing.is_set():
            self._beat_s = time.monotonic()
            if self._lost_in_send:
                raise self._lost_in_send
            try:
                message = receive(wait_s)
            except (can.CanError, OSError, ValueError, IndexError) as error:  # slcan's, for a garbled line
                errors += 1
                if _is_lost(error) or errors >= MOST_RECEIVE_ERRORS:
                    raise
                health.counts.receive_errors += 1
                continue
            if not wait_s:  # SocketCAN opens a link that is down, and says so only at the first call
                wait_s, health.down, health.bus_off = WAIT_S, "", False
                health.counts.connections += 1
                self.connected.set()
            if message is not None:
                errors = 0
                self._dispatch(message)

    def _dispatch(self, message: can.Message) -> None:
        if message.is_error_frame:
            self.health.error_frame(message)
            return
        self.health.bus_off = False
        if (can_id := to_id(message)) not in self._ids or message.is_remote_frame:
            return
        data = bytes(message.data)
        # Some adapters echo what they send. `is_rx` alone would also hide the other programs on this computer.
        if message.is_rx or (can_id, data) not in self._sent.copy():
            self._deliver((self._stamp(message), can_id, data))
            self.health.counts.received += 1

    def _deliver(self, frame: Frame) -> None:
        """Waits while the inbox is full, which leaves later frames with the driver."""
        if len(self._inbox) >= INBOX_FRAMES:
            self.health.backlog()
        while len(self._inbox) >= INBOX_FRAMES:
            if self._closing.wait(FULL_INBOX_WAIT_S):
                return
        self._inbox.append(frame)

    def _send_all(self) -> None:
        while not self._closing.is_set():
            try:
                for frame in self._outbox.get(timeout=CLOSING_S):
                    if (bus := self._bus) is not None:
                        self._sent.append(frame)
                        bus.send(to_message(*frame), WAIT_S)
                        self.health.counts.sent += 1
            except Empty:
                pass
            except Exception as error:  # estimating goes on regardless
                self.health.send_failed(error)
                if _is_lost(error):
                    self._lost_in_send = error


def _is_lost(error: Exception) -> bool:
    return isinstance(cause := error.__cause__ or error, OSError) and cause.errno in LOST
