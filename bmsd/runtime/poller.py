"""Decides when to ask a pack for its cells. Pure: time is passed in. The sampler decodes the replies.

can-isotp is not used: it runs on a clock of its own, and grants flow control to any long reply, even another tester's.
"""

from dataclasses import dataclass
from math import ceil, inf

from bmsd.io.can.ids import id_text
from bmsd.io.vehicle.isotp import CONSECUTIVE, FIRST, SINGLE, Reassembler
from bmsd.io.vehicle.report_layout import POSITIVE_REPLY, READ_SERVICES, IsoTp

FRAME_BYTES = 8
FLOW_CONTROL, REFUSAL, STILL_WORKING = 0x30, 0x7F, 0x78

REPEAT_S = 15.0  # other tools ask every 10 to 60 s
LONGEST_REPEAT_S = 600.0  # it doubles up to this while a request keeps failing
BETWEEN_REQUESTS_S = 0.1
REPLY_WAIT_S, WORKING_WAIT_S = 1.5, 5.0  # the standards' 1 s for each frame and 5 s after "still working"
LONGEST_EXCHANGE_S = 15.0
LATE_REPLY_S = 5.0  # a pack has one channel, and may yet be busy with a request that was given up
LISTEN_S = 12.0  # long enough to hear a tester that asks every 10 s
YIELD_S = 100.0  # outlasts a tester that asks once a minute
SILENT_AFTER_S = 1.0
# Polling can keep a parked car awake, which drains its 12 V battery. Only current or a real sleep renews the allowance.
REST_ALLOWANCE_S, SLEEP_S = 300.0, 600.0
FLOWING_A, FLOWING_RATE = 2.0, 0.05  # the lesser of the two: above a sensor's offset and an idle car's own draw
FLOWING_S = 10.0  # a shorter current may be a spike, or a top-up of the 12 V battery
FAILURES_TO_REPORT = 3


@dataclass
class PollCounts:
    """Each request ends as one of the next four."""

    requests: int = 0
    answered: int = 0
    refused: int = 0
    lost: int = 0
    abandoned: int = 0
    yields: int = 0


@dataclass
class _Exchange:
    request: bytes
    asked_s: float
    deadline_s: float
    reply: Reassembler
    owes_flow_control: bool = False
    frames_to_come: int = 0
    frames_in_block: int = 0
    begun: bool = False


def permitted_frames(isotp: IsoTp) -> frozenset[bytes]:
    """All that may ever go out on the request id, whatever a profile or the poller says."""
    bodies = [bytes([len(x)]) + x for x in isotp.requests if x[0] in READ_SERVICES]
    if isotp.flow_control[0] == FLOW_CONTROL:
        bodies.append(isotp.flow_control)
    return frozenset(frame for body in bodies if len(frame := _frame(isotp, body)) == FRAME_BYTES)


def _frame(isotp: IsoTp, body: bytes) -> bytes:
    return (isotp.request_address + body).ljust(FRAME_BYTES, b"\0")


class Poller:
    """One request is open at a time. Give `hear` the frames of both ids, then send what `step` returns."""

    def __init__(self, isotp: IsoTp, nominal_ah: float) -> None:
        self.counts = PollCounts()
        self.mode = "asleep"
        """Or `held` while bmsd may not send, `yielding`, `resting`, `listening` or `polling`."""
        self.can_ids = frozenset((isotp.request_id, isotp.reply_id))
        self._isotp, self._flowing_a = isotp, min(FLOWING_A, FLOWING_RATE * nominal_ah)
        self._due_s = dict.fromkeys(isotp.requests, -inf)
        self._failures = dict.fromkeys(isotp.requests, 0)
        self._exchange: _Exchange | None = None
        self._broadcast_s = self._rest_ends_s = self._yield_ends_s = self._late_ends_s = self._free_s = -inf
        self._listen_ends_s = self._flowing_since_s = inf

    @property
    def waiting(self) -> bool:
        """Whether a reply is under way, whose flow control must not be kept waiting."""
        return self._exchange is not None

    @property
    def problem(self) -> str:
        """Packs of one family differ in what they answer, so it is a problem only if every request fails."""
        if self.mode != "polling" or min(self._failures.values()) < FAILURES_TO_REPORT:
            return ""
        return (
            f"the pack answers no request on {id_text(self._isotp.request_id)}, so bmsd asks ever more rarely. "
            "Check `vehicle` in the config and that no gateway is in between, or turn `poll` off."
        )

    def hear(self, time_s: float, can_id: int, data: bytes) -> None:
        """A frame that another node sent."""
        isotp = self._isotp
        if can_id == isotp.request_id:
            if data.startswith(isotp.request_address):  # otherwise it is meant for another unit
                self._yield(time_s)
        elif not data.startswith(isotp.reply_address):
            # With extended addressing the car has testers of its own, all day long. Theirs is only a turn to wait.
            self._free_s = max(self._free_s, time_s + REPLY_WAIT_S)
        elif len(data) >= len(isotp.reply_address) + 2:
            self._hear_reply(time_s, data)

    def step(self, time_s: float, broadcast_s: float, current_a: float, may_send: bool) -> bytes | None:
        """The frame to send on the request id now. `broadcast_s` is when the pack last gave its current unasked."""
        self.mode = self._follow(time_s, broadcast_s, current_a, may_send)
        if self.mode in ("asleep", "held"):
            self._abandon(time_s)
        if exchange := self._exchange:  # it is seen through even if the rest's allowance has just run out
            if time_s > min(exchange.deadline_s, exchange.asked_s + LONGEST_EXCHANGE_S):
                self.counts.lost += 1
                self._end(exchange, time_s, answered=False)
                self._late_ends_s = time_s + LATE_REPLY_S
            elif exchange.owes_flow_control:
                exchange.owes_flow_control, exchange.deadline_s = False, time_s + REPLY_WAIT_S
                return _frame(self._isotp, self._isotp.flow_control)
            return None
        request = min(self._due_s, key=self._due_s.__getitem__)
        if self.mode != "polling" or time_s < max(self._due_s[request], self._free_s, self._late_ends_s):
            return None
        self.counts.requests += 1
        self._exchange = _Exchange(request, time_s, time_s + REPLY_WAIT_S, Reassembler(self._isotp.reply_address))
        return _frame(self._isotp, bytes([len(request)]) + request)

    def _follow(self, time_s: float, broadcast_s: float, current_a: float, may_send: bool) -> str:
        awake = time_s - broadcast_s <= SILENT_AFTER_S
        flowing = awake and abs(current_a) >= self._flowing_a
        self._flowing_since_s = min(self._flowing_since_s, time_s) if flowing else inf
        if awake:
            if time_s - self._flowing_since_s >= FLOWING_S or broadcast_s - self._broadcast_s >= SLEEP_S:
                self._rest_ends_s = time_s + REST_ALLOWANCE_S
            self._broadcast_s = broadcast_s
        if not (awake and may_send):
            self._listen_ends_s = inf
            return "held" if awake else "asleep"
        self._listen_ends_s = min(self._listen_ends_s, time_s + LISTEN_S)
        if time_s < self._yield_ends_s:
            return "yielding"
        return "resting" if time_s >= self._rest_ends_s else "listening" if time_s < self._listen_ends_s else "polling"

    def _hear_reply(self, time_s: float, data: bytes) -> None:
        body, exchange = data[len(self._isotp.reply_address) :], self._exchange
        kind = body[0] >> 4
        start = body[2:] if kind == FIRST else body[1:]
        if kind in (SINGLE, FIRST) and not (exchange and _answers(exchange.request, start)):
            if time_s >= self._late_ends_s:  # someone asked for it, though a gateway may have hidden the request
                self._yield(time_s)
            return
        if exchange is None or kind > CONSECUTIVE:
            return
        exchange.deadline_s = time_s + REPLY_WAIT_S
        reply = exchange.reply.feed(time_s, data)
        if reply is None:
            self._count_block(exchange, kind, body)
        elif reply[0] != REFUSAL:
            self.counts.answered += 1
            self._end(exchange, time_s, answered=True)
        elif reply[2:3] == bytes([STILL_WORKING]):
            exchange.deadline_s = time_s + WORKING_WAIT_S
        else:
            self.counts.refused += 1
            self._end(exchange, time_s, answered=False)

    def _count_block(self, exchange: _Exchange, kind: int, body: bytes) -> None:
        """Flow control is owed after the first frame, and after each block if the profile sets a block size."""
        if kind == FIRST:
            bytes_to_come = ((body[0] & 0xF) << 8 | body[1]) - len(body[2:])
            exchange.frames_to_come, exchange.frames_in_block = ceil(bytes_to_come / (len(body) - 1)), 0
            exchange.owes_flow_control = exchange.frames_to_come > 0 and not exchange.begun
            exchange.begun = True  # a pack that is stuck on its first frame is not answered again
        elif kind == CONSECUTIVE:
            exchange.frames_to_come -= 1
            exchange.frames_in_block += 1
            if exchange.frames_in_block == self._isotp.flow_control[1] and exchange.frames_to_come > 0:
                exchange.owes_flow_control, exchange.frames_in_block = True, 0

    def _end(self, exchange: _Exchange, time_s: float, answered: bool) -> None:
        request = exchange.request
        self._failures[request] = failures = 0 if answered else self._failures[request] + 1
        doublings = min(max(failures - 1, 0), 16)  # one loss is common, and is no reason to slow down
        self._due_s[request] = exchange.asked_s + min(REPEAT_S * 2**doublings, LONGEST_REPEAT_S)
        self._exchange, self._free_s = None, max(self._free_s, time_s + BETWEEN_REQUESTS_S)

    def _yield(self, time_s: float) -> None:
        self._abandon(time_s)
        self.counts.yields += time_s >= self._yield_ends_s
        self._yield_ends_s = time_s + YIELD_S

    def _abandon(self, time_s: float) -> None:
        if self._exchange:
            self.counts.abandoned += 1
            self._exchange, self._late_ends_s = None, time_s + LATE_REPLY_S


def _answers(request: bytes, start: bytes) -> bool:
    return start.startswith((bytes([request[0] + POSITIVE_REPLY]) + request[1:], bytes([REFUSAL, request[0]])))
