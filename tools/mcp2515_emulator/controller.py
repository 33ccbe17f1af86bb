"""The chip's CAN side: acceptance, the two receive buffers, transmission and the error counters."""

from math import inf
from typing import Literal

from tools.mcp2515_emulator.frame import Frame, split_id, to_send
from tools.mcp2515_emulator.registers import (
    CANCTRL,
    CANINTF,
    CANSTAT,
    EFLG,
    LISTEN_ONLY,
    NORMAL,
    REC,
    RXB,
    TEC,
    TXB,
    Registers,
)

Fault = Literal["no_ack", "bit_errors", "stuck_dominant"]
MASK_AND_FILTERS = ((0x20, (0x00, 0x04)), (0x24, (0x08, 0x10, 0x14, 0x18)))


class Controller:
    def __init__(self, crystal_hz: int, bitrate: int) -> None:
        self.registers = Registers()
        self.fault: Fault | None = None
        self.flags_rollover = False
        """Drivers disagree on whether a frame that rolls over sets RX0OVR."""
        self.sent: list[Frame] = []
        self.attempts = self.accepted = self.lost = 0
        self.due_s = inf
        """When the attempt to send, or the bus-off, ends."""
        self._crystal_hz, self._bitrate, self._at = crystal_hz, bitrate, self.registers.at
        self._attempt: tuple[int, Frame] | None = None

    def hear(self, frame: Frame) -> None:
        mode, at = self.registers.mode, self._at
        if mode not in (NORMAL, LISTEN_ONLY) or at[EFLG] & 0x20:
            return
        if mode == NORMAL:
            failed = frame.damaged or self._mistimed()
            self._count(at[TEC], min(at[REC] + 1, 255) if failed else max(at[REC] - 1, 0))
        buffer = next((n for n in (0, 1) if mode == LISTEN_ONLY or self._accepts(n, frame)), None)
        if buffer is None or self._mistimed():
            return
        self.accepted += 1
        if buffer == 0 and at[CANINTF] & 1 and at[RXB[0]] & 0x04:
            buffer = 1
            if self.flags_rollover:
                self._flag(at[EFLG] | 0x40)
        if at[CANINTF] & 1 << buffer:
            self.lost += 1
            self._flag(at[EFLG] | 0x40 << buffer)
        else:
            at[RXB[buffer] + 1 : RXB[buffer] + 14] = frame.received()
            at[CANINTF] |= 1 << buffer

    def step(self, now_s: float) -> None:
        """Ends what is due, and starts what the registers ask for."""
        at = self._at
        if self.registers.mode != NORMAL:
            self._attempt, self.due_s = None, inf
        elif now_s >= self.due_s:
            self._finish()
        waiting = [n for n, control in enumerate(TXB) if at[control] & 0x08]
        if not (waiting and self.registers.mode == NORMAL) and self.fault != "stuck_dominant":
            at[CANSTAT] = at[CANCTRL] & 0xE0
        if self.registers.mode != NORMAL or self.due_s < inf:
            return
        if at[EFLG] & 0x20:
            self.due_s = now_s + 128 * 11 / self._bitrate
        elif waiting:
            buffer = max(waiting, key=lambda n: (at[TXB[n]] & 3, n))
            self._attempt = buffer, to_send(at[TXB[buffer] + 1 : TXB[buffer] + 14])
            self.due_s = now_s + self._attempt[1].bits / self._bitrate

    def _finish(self) -> None:
        at, attempt = self._at, self._attempt
        self._attempt, self.due_s = None, inf
        if attempt is None:
            if self.fault != "stuck_dominant":
                self._count(0, 0)
            return
        self.attempts += 1
        if self.fault == "no_ack":
            self._count(at[TEC] + 8 if at[TEC] < 128 else at[TEC], at[REC])
        elif self.fault or self._mistimed():
            self._count(at[TEC] + 8, at[REC])
        else:
            self.sent.append(attempt[1])
            at[TXB[attempt[0]]] &= ~0x08
            at[CANINTF] |= 4 << attempt[0]
            self._count(max(at[TEC] - 1, 0), at[REC])

    def _accepts(self, buffer: int, frame: Frame) -> bool:
        at = self._at
        if at[RXB[buffer]] & 0x60 == 0x60:
            return True
        if frame.damaged:
            return False
        mask, filters = MASK_AND_FILTERS[buffer]
        high_mask, low_mask, _ = split_id(at[mask : mask + 4])
        if frame.extended:
            high, low = divmod(frame.can_id, 1 << 18)
        else:
            high, low, low_mask = frame.can_id, int.from_bytes(frame.data[:2].ljust(2, b"\0")), low_mask & 0xFFFF
        return any(
            extended == frame.extended and not (high ^ its_high) & high_mask and not (low ^ its_low) & low_mask
            for its_high, its_low, extended in (split_id(at[n : n + 4]) for n in filters)
        )

    def _mistimed(self) -> bool:
        cycles, quanta = self.registers.quanta()
        return abs(self._crystal_hz / cycles / quanta / self._bitrate - 1) > 0.005

    def _count(self, tec: int, rec: int) -> None:
        self._at[TEC], self._at[REC] = min(tec, 255), rec
        levels = (max(tec, rec) >= 96, rec >= 96, tec >= 96, rec > 127, tec > 127, tec > 255)
        self._flag(self._at[EFLG] & 0xC0 | sum(level << n for n, level in enumerate(levels)))

    def _flag(self, errors: int) -> None:
        if errors & ~self._at[EFLG]:
            self._at[CANINTF] |= 0x20
        self._at[EFLG] = errors
