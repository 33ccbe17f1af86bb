"""Empties the chip's two buffers, and its error flags, into a bounded queue. The caller holds the chip's lock.

Frames under different masks can swap if both arrive between two looks, and any two can if the host stalls for a frame's
length just after freeing a buffer.
"""

import time
from collections import deque
from collections.abc import Callable

import can

from firmware_bridge.mcp2515 import registers as r
from firmware_bridge.mcp2515.chip import Chip, SettingsLostError
from firmware_bridge.mcp2515.filters import plan_banks
from firmware_bridge.mcp2515.frames import unpack
from firmware_bridge.mcp2515.health import BUS_OFF, CONTROLLER, RX_OVERFLOW, Health, error_frame

QUEUE_FRAMES = 256
MOST_ROUNDS = 4
"""So that a saturated bus cannot keep the caller here."""


class Receiver:
    def __init__(self, chip: Chip, channel: str, is_wanted: Callable[[can.Message], bool]) -> None:
        self.health = Health()
        self.banks = plan_banks(None)
        self.overflows = 0
        self.outages = 0
        """Bus-offs and resets. One can be over before a sender looks, so it goes by this count."""
        self._chip, self._channel, self._is_wanted = chip, channel, is_wanted
        self._queue: deque[can.Message] = deque(maxlen=QUEUE_FRAMES)
        self._spilled = False

    def pop(self) -> can.Message | None:
        if self._spilled:
            self._spilled = False
            return error_frame(CONTROLLER, RX_OVERFLOW, time.time(), self._channel)
        return self._queue.popleft() if self._queue else None

    def service(self) -> bool:
        """True if the chip still has something. Its INT pin is then still low, so no edge will announce it."""
        try:
            return self._drain()
        except SettingsLostError:
            self.health.state = can.BusState.ERROR
            self.outages += 1
            self._chip.start(self.banks)
            self._note(0)
            return False

    def _drain(self) -> bool:
        pending = self._look()
        for _ in range(MOST_ROUNDS):
            if not pending:
                break
            # The chip keeps no order. A frame rolls over only while RXB0 is full, so what RXB1 holds just after
            # RXB0 is freed is older than RXB0's next: look again at once, and never take RXB0 twice running.
            for buffer in (0, 1):
                if pending & r.RXIF[buffer]:
                    frame = self._chip.take(buffer)
                    pending = self._look()  # before the frame is believed: it also shows that the chip was there
                    if self._is_wanted(message := unpack(frame, time.time(), self._channel)):
                        self._put(message)
            if pending & r.ERRIF:
                self._chip.clear(r.CANINTF, r.ERRIF)
                pending = self._look()
        return bool(pending)

    def _look(self) -> int:
        pending, errors = self._chip.flags()
        if overflow := errors & (r.RX0OVR | r.RX1OVR):
            self._chip.clear(r.EFLG, overflow)
        if overflow & r.RX1OVR:  # RX0OVR alone is a frame that rolled over, on chips that flag those
            self.overflows += 1
            self._put(error_frame(CONTROLLER, RX_OVERFLOW, time.time(), self._channel))
        self._note(errors)
        return pending

    def _note(self, errors: int) -> None:
        if news := self.health.update(errors):
            if news[0] == BUS_OFF:
                self.outages += 1
                self._chip.withdraw()  # the chip rejoins by itself, and would go straight back to the same fault
            self._put(error_frame(*news, time.time(), self._channel))

    def _put(self, message: can.Message) -> None:
        if len(self._queue) == QUEUE_FRAMES:
            self.overflows += 1
            self._spilled = True
        self._queue.append(message)
