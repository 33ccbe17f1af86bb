"""Joins the frames of ISO-TP replies by listening. can-isotp is not used: its receiver keeps time by the wall clock."""

from math import nan

from bmsd.estimation.stored import Stored, keys

SINGLE, FIRST, CONSECUTIVE = 0, 1, 2
TIMEOUT_S = 1.5  # the standard's 1 s between frames, and room for logs stamped in whole seconds


class Reassembler(Stored):
    """Holds at most one reply, of at most 4095 bytes. One with a lost, repeated or late frame is dropped whole."""

    STORED = keys(payload="_payload_hex", length="_length", sequence="_sequence", time_s="_time_s")

    def __init__(self, address: bytes = b"") -> None:
        self._address = address
        self._payload = b""
        self._length = self._sequence = 0
        self._time_s = nan

    @property
    def _payload_hex(self) -> str:
        return self._payload.hex()

    @_payload_hex.setter
    def _payload_hex(self, text: str) -> None:
        self._payload = bytes.fromhex(text)

    def feed(self, time_s: float, data: bytes) -> bytes | None:
        if not data.startswith(self._address) or len(data) < len(self._address) + 2:
            return None
        data = bytes(data[len(self._address) :])
        kind, low = divmod(data[0], 16)
        if kind > CONSECUTIVE:
            return None
        length, late, self._length = self._length, abs(time_s - self._time_s) > TIMEOUT_S, 0
        if kind == SINGLE:
            return data[1 : 1 + low] if 0 < low < len(data) else None
        if kind == FIRST:
            length, self._payload = low << 8 | data[1], data[2:]
        elif length and low == self._sequence and not late:
            self._payload += data[1:]
            if len(self._payload) >= length:
                return self._payload[:length]
        else:
            return None
        if len(self._address) + len(data) >= 8:  # only the last frame may be short
            self._length, self._sequence, self._time_s = length, 1 if kind == FIRST else (low + 1) % 16, time_s
        return None
