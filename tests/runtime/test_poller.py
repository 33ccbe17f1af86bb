"""The poller against an emulated pack, alone and in the daemon."""

import random
from dataclasses import replace
from math import inf, nan
from pathlib import Path

import pytest

from bmsd.errors import InputError
from bmsd.estimation.estimator import Estimator
from bmsd.io.config.settings import parse_config
from bmsd.io.files.section import Section
from bmsd.io.vehicle.profile import load_profile, shipped_vehicles
from bmsd.io.vehicle.report_layout import Read
from bmsd.runtime.bus_link import BusLink
from bmsd.runtime.poller import Poller, permitted_frames

ASK_CELLS, FLOW = bytes.fromhex("0221020000000000"), bytes.fromhex("3000000000000000")
CELLS_MV = [3950 + n % 7 for n in range(96)]
CELLS = b"\x61\x02" + b"".join(x.to_bytes(2, "big") for x in CELLS_MV) + bytes(4)


class Pack:
    """Has one channel, and answers each request with `reply` as the next of `fates` says."""

    def __init__(self, isotp, reply=lambda request: CELLS, fates=()):
        self.isotp, self.reply, self.fates = isotp, reply, iter(fates)
        self.queue, self.unsent = [], []

    def hear(self, time_s, data):
        assert len(data) == 8
        body = data[len(self.isotp.request_address) :]
        if body[0] == 0x30:
            assert self.unsent, "flow control that nothing waits for"
            size = body[1] or len(self.unsent)
            block, self.unsent = self.unsent[:size], self.unsent[size:]
            self.queue += [(time_s + n / 100, x) for n, x in enumerate(block, 1)]
            return
        assert not self.queue, "a request during a reply"
        request, fate = body[1 : 1 + body[0]], next(self.fates, "well")
        reply = bytes([0x7F, request[0], 0x31]) if fate == "refuses" else self.reply(request)
        first, *self.unsent = self._frames(reply)
        if fate == "works":
            self.queue.append((time_s, self._frames(bytes([0x7F, request[0], 0x78]))[0]))
        if fate == "gap":
            del self.unsent[3]
        if fate != "silent":
            self.queue.append((time_s + {"slow": 1, "late": 3, "works": 4}.get(fate, 0.01), first))

    def due(self, time_s):
        due, self.queue = [x for at_s, x in self.queue if at_s <= time_s], [x for x in self.queue if x[0] > time_s]
        return due

    def _frames(self, reply):
        room = 7 - len(address := self.isotp.reply_address)
        if len(reply) <= room:
            return [address + bytes([len(reply)]) + reply]
        rest = enumerate(range(room - 1, len(reply), room), 1)
        first = (0x1000 + len(reply)).to_bytes(2, "big") + reply[: room - 1]
        return [address + x for x in (first, *(bytes([0x20 + n % 16]) + reply[at : at + room] for n, at in rest))]


class Bench:
    def __init__(self, isotp, **pack):
        self.isotp, self.pack, self.poller = isotp, Pack(isotp, **pack), Poller(isotp, 66)
        self.time_s, self.broadcast_s = 0.0, nan

    def run(self, seconds, current_a=-30.0, awake=True, may_send=True):
        """The frames that the poller sends."""
        sent = []
        for _ in range(round(seconds * 10)):
            self.time_s += 0.1
            self.broadcast_s = self.time_s if awake else self.broadcast_s
            for data in self.pack.due(self.time_s):
                self.poller.hear(self.time_s, self.isotp.reply_id, data)
            if data := self.poller.step(self.time_s, self.broadcast_s, current_a, may_send):
                self.pack.hear(self.time_s, data)
                sent.append(data)
        return sent

    @property
    def outcomes(self):
        counts = self.poller.counts
        return counts.answered, counts.refused, counts.lost, counts.abandoned


@pytest.fixture(scope="module")
def isotp():
    """A Leaf's, with the request for the cells alone."""
    return replace(load_profile("leaf_ze0", Path()).isotp, reads=(Read(b"\x21\x02", frozenset(), ()),))


def test_listens_first_then_asks_four_times_a_minute(isotp):
    bench = Bench(isotp)
    assert (bench.run(11.5), bench.poller.mode) == ([], "listening")
    assert bench.run(60) == [ASK_CELLS, FLOW] * 4
    assert bench.outcomes == (4, 0, 0, 0)


@pytest.mark.parametrize(
    ("fate", "flow_controls", "outcomes"),
    [
        ("silent", 1, (1, 0, 1, 0)),
        ("gap", 2, (1, 0, 1, 0)),
        ("late", 1, (1, 0, 1, 0)),
        ("slow", 2, (2, 0, 0, 0)),
        ("works", 2, (2, 0, 0, 0)),
        ("refuses", 1, (1, 1, 0, 0)),
    ],
)
def test_one_bad_reply_costs_no_more_than_itself(isotp, fate, flow_controls, outcomes):
    bench = Bench(isotp, fates=[fate])
    sent = bench.run(35)
    assert (sent.count(ASK_CELLS), sent.count(FLOW), bench.outcomes) == (2, flow_controls, outcomes)
    assert (bench.poller.counts.yields, bench.poller.problem) == (0, "")


@pytest.mark.parametrize("fate", ["silent", "refuses"])
def test_a_pack_that_never_answers_is_asked_rarely_and_reported_until_it_does(isotp, fate):
    bench = Bench(isotp, fates=[fate] * 8)
    assert bench.run(1800) == [ASK_CELLS] * 8  # after 15, 30, 60, 120, 240, 480 and 600 s
    assert "answers no request on 0x79B" in bench.poller.problem
    bench.run(400)
    assert (bench.poller.problem, bench.run(60).count(ASK_CELLS)) == ("", 4)


def test_a_pack_that_is_forever_working_is_given_up(isotp):
    bench = Bench(isotp, fates=["silent"])
    bench.run(13)
    for _ in range(16):
        bench.poller.hear(bench.time_s, 0x7BB, bytes.fromhex("037F2178"))
        bench.run(1)
    assert bench.outcomes == (0, 0, 1, 0)


@pytest.mark.parametrize(("state", "mode"), [({"awake": False}, "asleep"), ({"may_send": False}, "held")])
def test_stops_with_the_broadcasts_or_the_leave_to_send(isotp, state, mode):
    bench = Bench(isotp)
    assert bench.run(60, **state) == []
    assert bench.run(20) == [ASK_CELLS, FLOW]
    assert (bench.run(60, **state), bench.poller.mode) == ([], mode)
    assert (bench.run(11), bench.run(2)) == ([], [ASK_CELLS, FLOW])


@pytest.mark.parametrize("rest_a", [0.0, -1.5, nan])
def test_a_rest_is_polled_for_five_minutes_until_current_or_a_real_sleep(isotp, rest_a):
    bench = Bench(isotp)
    assert bench.run(301, rest_a).count(ASK_CELLS) == 20
    assert (bench.run(900, rest_a), bench.poller.mode) == ([], "resting")
    assert bench.run(60, rest_a, awake=False) + bench.run(60, rest_a) == []
    assert bench.run(601, rest_a, awake=False) + bench.run(20, rest_a) == [ASK_CELLS, FLOW]
    bench.run(300, rest_a)
    assert bench.run(9, 6.0) + bench.run(1, rest_a) + bench.run(9, 6.0) == []  # a short current renews nothing
    assert bench.run(10, 6.0) == [ASK_CELLS, FLOW]


def test_a_pack_that_is_stuck_on_its_first_frame_gets_one_flow_control(isotp):
    poller, sent = Poller(isotp, 66), []
    for time_s in (n / 10 for n in range(250)):
        if poller.waiting:
            poller.hear(time_s, isotp.reply_id, bytes.fromhex("10c6610200000000"))
        sent.append(poller.step(time_s, time_s, -30.0, True))
    assert [frame for frame in sent if frame] == [ASK_CELLS, FLOW]


def test_estimates_may_not_be_published_on_the_diagnostic_id():
    with pytest.raises(InputError, match="kona uses for diagnostics"):
        parse_config(Section({"vehicle": "kona", "publish_base_id": 0x7E0}, Path("kona.yaml")))


@pytest.mark.parametrize(("can_id", "data"), [(0x79B, ASK_CELLS), (0x7BB, bytes.fromhex("1029610100000000"))])
@pytest.mark.parametrize("mid_request", [False, True])
def test_yields_to_another_tester_or_its_replies(isotp, can_id, data, mid_request):
    bench = Bench(isotp)
    while not bench.run(0.1):
        pass
    bench.run(0 if mid_request else 5)
    for _ in range(3):
        bench.poller.hear(bench.time_s, can_id, data)
        assert (bench.run(60), bench.poller.mode) == ([], "yielding")
    assert (bench.run(39), bench.run(3)) == ([], [ASK_CELLS, FLOW])
    assert (bench.poller.counts.yields, bench.poller.counts.abandoned) == (1, mid_request)


@pytest.mark.parametrize(("block_size", "flow_controls"), [(1, 28), (4, 7), (5, 6)])
def test_gives_flow_control_for_each_block(isotp, block_size, flow_controls):
    bench = Bench(replace(isotp, flow_control=bytes([0x30, block_size, 0])))
    assert (len(bench.run(20)), bench.outcomes) == (1 + flow_controls, (1, 0, 0, 0))


def test_extended_addressing_waits_only_a_turn_for_the_cars_own_tester():
    bench = Bench(load_profile("bmw_i3_60", Path()).isotp, reply=lambda request: b"\x62" + request[1:] + bytes(4))
    bench.run(11.5)
    bench.poller.hear(bench.time_s, 0x6F1, bytes.fromhex("1203220101000000"))  # to another unit
    bench.poller.hear(bench.time_s, 0x607, bytes.fromhex("F0037F2278"))
    assert bench.run(1.4) == []
    flow = "0730000200000000"
    assert [x.hex() for x in bench.run(5)] == ["070322ddbf000000", flow, "0703226335000000", flow]
    assert bench.outcomes == (2, 0, 0, 0)


def test_every_shipped_pack_is_only_ever_read_whatever_it_does():
    chance = random.Random(1)
    isotps = {load_profile(name, Path()).isotp for name in shipped_vehicles()} - {None}
    assert {x.request_id for x in isotps} == {0x6F1, 0x79B, 0x7E4}
    for isotp in sorted(isotps, key=lambda x: x.requests):
        fates = chance.choices(["well", "well", "silent", "gap", "late", "slow", "works", "refuses"], k=500)
        bench = Bench(isotp, reply=lambda x: bytes([x[0] + 0x40]) + x[1:] + bytes(60), fates=fates)
        assert set(bench.run(600)) == permitted_frames(isotp)
        assert all(bench.outcomes[:3])
        assert sum(bench.outcomes) + bench.poller.waiting == bench.poller.counts.requests


def test_junk_on_the_reply_id_gets_no_flow_control(isotp):
    chance, poller = random.Random(2), Poller(isotp, 66)
    for tenth in range(5000):
        poller.hear(tenth / 10, 0x7BB, chance.randbytes(chance.randrange(9)))
        assert poller.step(tenth / 10, tenth / 10, -30.0, True) in (None, ASK_CELLS)


def test_the_link_refuses_all_but_the_listed_reads(leaf):
    config = leaf(poll=True)
    isotp = config.vehicle.isotp
    isotp = replace(isotp, reads=(*isotp.reads, Read(b"\x10\xc0", frozenset(), ())))
    link = BusLink(replace(config, vehicle=replace(config.vehicle, isotp=isotp)), lambda _: 0.0)  # never opened
    link.ask(ASK_CELLS)
    for frame in ("0210C00000000000", "0221990000000000", "3001000000000000"):
        with pytest.raises(RuntimeError, match="not one that bmsd may send"):
            link.ask(bytes.fromhex(frame))
    with pytest.raises(RuntimeError, match="not one that bmsd may send"):
        BusLink(leaf(), lambda _: 0.0).ask(ASK_CELLS)


def test_the_config_must_ask_and_allow_sending(leaf):
    assert leaf(poll=True).poll
    assert not leaf().poll
    assert not leaf(poll=True, publish=False).poll
    assert not leaf(poll=True, bus={"listen_only": True}).poll
    with pytest.raises(InputError, match="poll: the profile tesla_s lists nothing to ask for"):
        leaf(poll=True, vehicle="tesla_s")


def converse(rig, drive, start_s, end_s, pack):
    """Drives in half seconds. Returns what the daemon sent to the pack."""
    asked, link = [], rig.daemon.link
    for half in range(2 * start_s, 2 * end_s):
        time_s = half / 2 + 0.4
        rig.play(drive(half / 2, time_s) + [(time_s, 0x7BB, x) for x in pack.due(time_s)])
        rig.settle()
        rig.wait_for(link._outbox.empty)
        while message := rig.car.recv(0.005):
            if message.arbitration_id == 0x79B:
                asked.append(bytes(message.data))
                pack.hear(time_s, asked[-1])
    return asked


def test_the_daemon_reads_the_cells_of_an_unreliable_pack_and_yields(running, drive, monkeypatch):
    monkeypatch.setattr("bmsd.runtime.poller.LISTEN_S", 1.0)
    monkeypatch.setattr("bmsd.runtime.poller.REPEAT_S", 1.0)
    reports, step = [], Estimator.step
    monkeypatch.setattr(Estimator, "step", lambda *arguments: reports.append(arguments[3]) or step(*arguments))
    with running(poll=True) as rig:
        isotp = rig.daemon.config.vehicle.isotp
        pack = Pack(isotp, lambda x: CELLS if x == b"\x21\x02" else bytes([0x61, x[1], 0]), ["gap", "refuses", "slow"])
        assert set(converse(rig, drive, 0, 25, pack)) == permitted_frames(isotp)
        rig.play([(24.95, 0x79B, ASK_CELLS)])
        pack.queue.clear()
        assert converse(rig, drive, 25, 30, pack) == []
        counts = rig.daemon.poller.counts
        assert (counts.lost, counts.refused, counts.yields, rig.daemon.poller.mode) == (1, 1, 1, "yielding")
        rig.finish()
    sweeps = {tuple((1000 * x.cell_v).round()) for x in reports if x and x.cell_v is not None}
    assert sweeps == {tuple(CELLS_MV)}


@pytest.mark.parametrize("settings", [{}, {"poll": True, "publish": False}, {"poll": True, "clash": True}])
def test_the_daemon_asks_nothing_unless_it_may(running, drive, monkeypatch, settings):
    monkeypatch.setattr("bmsd.runtime.poller.LISTEN_S", -inf)
    with running(**{key: value for key, value in settings.items() if key != "clash"}) as rig:
        if "clash" in settings:
            rig.play([(0.0, 0x6D0, bytes(8))])
        assert converse(rig, drive, 0, 4, Pack(rig.daemon.config.vehicle.isotp)) == []
