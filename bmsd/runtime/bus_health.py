"""Counts what happens on the bus, and says what is wrong with it.

Frames that the kernel drops from a full socket buffer are not counted.
"""

import time
from dataclasses import dataclass
from math import inf

import can

# From linux/can/error.h: the class is in the id, and the controller's detail in byte 1.
CONTROLLER, NO_ACK, BUS_OFF, RESTARTED = 0x04, 0x20, 0x40, 0x100
RX_OVERFLOW, RX_PASSIVE, TX_PASSIVE = 0x01, 0x10, 0x20
LIKE_SOCKETCAN = ("gs_usb", "mcp2515", "socketcan", "socketcand", "virtual")
"""Other drivers put their maker's codes in an error frame's id and data."""
RECENT_S = 10.0

_WIRING = "Check the wiring, the termination and the bit rate."
_PASSING = {
    "no_ack": f"no node acknowledges the frames that bmsd sends. {_WIRING}",
    "passive": f"the CAN controller sees many errors. {_WIRING}",
    "restarted": f"the CAN controller went bus-off and was restarted. {_WIRING}",
    "overflow": "the CAN controller is losing frames. Use its interrupt pin, or lighten the computer's load.",
    "backlog": "frames come faster than bmsd handles them, so some may be lost. Look for a node that floods the bus.",
}


@dataclass(slots=True)
class BusCounts:
    received: int = 0
    sent: int = 0
    send_errors: int = 0
    receive_errors: int = 0
    error_frames: int = 0
    no_ack: int = 0
    bus_off: int = 0
    overflows: int = 0
    backlogs: int = 0
    connections: int = 0


class BusHealth:
    """Written by the link's threads and read by the loop."""

    def __init__(self, interface: str = "socketcan") -> None:
        self._has_classes = interface in LIKE_SOCKETCAN
        self.counts = BusCounts()
        self.down = ""
        """Why there is no connection."""
        self.bus_off = False
        self._send_error = ""
        self._seen_s = dict.fromkeys((*_PASSING, "send"), -inf)

    def error_frame(self, message: can.Message) -> None:
        counts, kind = self.counts, message.arbitration_id if self._has_classes else 0
        detail = message.data[1] if kind & CONTROLLER and len(message.data) > 1 else 0
        counts.error_frames += 1
        if kind & BUS_OFF:
            counts.bus_off += 1
            self.bus_off = True
            self._see("restarted")  # which may be sooner than the loop looks
        if kind & RESTARTED:
            self.bus_off = False
        if kind & NO_ACK:
            counts.no_ack += 1
            self._see("no_ack")
        if detail & RX_OVERFLOW:
            counts.overflows += 1
            self._see("overflow")
        if detail & (RX_PASSIVE | TX_PASSIVE):
            self._see("passive")

    def send_failed(self, cause: object) -> None:
        self.counts.send_errors += 1
        self._send_error = f"cannot send ({cause}); still trying. Another node must be awake to acknowledge. {_WIRING}"
        self._see("send")

    def backlog(self) -> None:
        self.counts.backlogs += 1
        self._see("backlog")

    def problems(self) -> dict[str, str]:
        if self.down:
            return {"link": self.down}
        since_s = time.monotonic() - RECENT_S
        texts = {**_PASSING, "send": self._send_error}
        problems = {kind: text for kind, text in texts.items() if self._seen_s[kind] > since_s}
        if self.bus_off:
            problems.pop("restarted", None)
            problems["bus_off"] = f"the CAN controller is bus-off. {_WIRING} A SocketCAN link needs `restart-ms`."
        return problems

    def _see(self, kind: str) -> None:
        self._seen_s[kind] = time.monotonic()
