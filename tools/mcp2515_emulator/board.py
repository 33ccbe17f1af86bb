"""Puts the chip on a timeline, behind stand-ins for `spidev`, `gpiod` and `time`."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from math import inf
from tempfile import NamedTemporaryFile
from unittest.mock import patch

from tools.mcp2515_emulator.controller import Controller
from tools.mcp2515_emulator.frame import Frame, on_the_wire
from tools.mcp2515_emulator.packages import fake_gpiod, fake_spidev

TIMED_MODULES = ("bus", "chip", "receiver", "sender")


class Board:
    """Time passes only while the driver transfers or waits, so a run does not depend on the machine's load."""

    def __init__(self, crystal_hz: int = 16_000_000, bitrate: int = 500_000) -> None:
        self.chip = Controller(crystal_hz, bitrate)
        self.now_s = 0.0
        self.transfer_s = 50e-6
        """What each SPI transfer costs the host, beyond its clock cycles."""
        self.service_delay_s = 0.0
        """How late the host wakes, after an interrupt or a sleep."""
        self.floating: int | None = None
        """What every byte reads as while there is no chip."""
        self.interrupt_gpio = 25
        self.edges = self.transfers = 0
        self.channel = ""
        self._bitrate, self._lock, self._was_low = bitrate, threading.Lock(), False
        self.play([])

    @contextmanager
    def plugged_in(self) -> Iterator["Board"]:
        with ExitStack() as stack:
            self.channel = stack.enter_context(NamedTemporaryFile(prefix="spidev")).name
            for name in TIMED_MODULES:
                stack.enter_context(patch(f"firmware_bridge.mcp2515.{name}.time", self))
            for name, module in (("spidev", fake_spidev(self)), ("gpiod", fake_gpiod(self))):
                # Not patch.dict, which would also forget every module imported meanwhile.
                if name in sys.modules:
                    stack.callback(sys.modules.__setitem__, name, sys.modules[name])
                else:
                    stack.callback(sys.modules.pop, name, None)
                sys.modules[name] = module
            yield self

    def play(self, frames: Iterable[tuple[float, Frame]]) -> None:
        """Other nodes' frames, each with the seconds from now at which it ends."""
        with self._lock:
            start_s = self.now_s
            self._traffic = ((start_s + time_s, frame) for time_s, frame in on_the_wire(frames, self._bitrate))
            self._next = next(self._traffic, None)

    @property
    def playing(self) -> bool:
        return self._next is not None

    def transfer(self, sent: list[int], spi_hz: int) -> list[int]:
        """The instruction takes effect as chip select rises, so a buffer stays busy while it is read."""
        with self._lock:
            self.transfers += 1
            self._run(self.transfer_s + 8 * len(sent) / spi_hz)
            if self.floating is not None:
                self.chip.registers.reset()
                return [self.floating] * len(sent)
            answer = self.chip.registers.execute(sent)
            self._settle()
            return answer

    def wait_for_edge(self, timeout_s: float) -> bool:
        with self._lock:
            if not self.edges:
                self._run(timeout_s, until_edge=True)
                self._run(self.service_delay_s)
            return bool(self.edges)

    def sleep(self, duration_s: float) -> None:
        with self._lock:
            self._run(duration_s + self.service_delay_s)

    def monotonic(self) -> float:
        return self.now_s

    time = monotonic

    def _run(self, duration_s: float, until_edge: bool = False) -> None:
        end_s = self.now_s + duration_s
        while (event_s := min(self._next[0] if self._next else inf, self.chip.due_s)) <= end_s:
            self.now_s = event_s
            if self._next and self._next[0] == event_s:
                self.chip.hear(self._next[1])
                self._next = next(self._traffic, None)
            self._settle()
            if until_edge and self.edges:
                return
        self.now_s = end_s

    def _settle(self) -> None:
        self.chip.step(self.now_s)
        low = self.chip.registers.interrupting
        self.edges += low and not self._was_low
        self._was_low = low
