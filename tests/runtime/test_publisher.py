"""What may go onto the bus, and when."""

import can
import pytest

from bmsd.estimation.types import Estimate
from bmsd.runtime.publisher import Publisher


def sent_at(publisher, times_s):
    return [time_s for time_s in times_s if publisher.frames(Estimate(time_s))]


def test_listens_whenever_the_vehicle_wakes(leaf):
    assert sent_at(Publisher(leaf()), [0, 1, 2, 3, 500, 501, 502]) == [2, 3, 502]


def test_yields_until_the_other_node_has_kept_silent_for_ten_waking_minutes(leaf):
    publisher = Publisher(leaf())
    assert sent_at(publisher, range(5)) == [2, 3, 4]
    publisher.clash(0x6D3)
    assert sent_at(publisher, [*range(5, 305), *range(9000, 9302)]) == [9300, 9301]
    assert publisher.problem == ""


def test_listens_again_on_a_new_connection(running, drive):
    with running(listens=True) as rig:
        rig.play(drive(0, 2.5))
        assert rig.hear()["time_s"] == 2
        rig.settle()
        rig.faults.receive.append(KeyError("lost"))
        rig.wait_for(lambda: rig.daemon.link.health.counts.connections == 2)
        rig.play(drive(2.6, 5.5))
        assert rig.hear()["time_s"] == 5


@pytest.mark.parametrize(
    ("settings", "can_id", "remedy"),
    [
        ({}, 0x6D6, "Move publish_base_id"),
        ({"publish_base_id": 0x18FF5000}, 0x18FF5000, "Move publish_base_id"),
        ({"publish_inverter": True}, 0x355, "Turn publish_inverter off"),
    ],
)
def test_sends_nothing_beside_a_node_with_one_of_its_ids(running, drive, settings, can_id, remedy):
    with running(listens=True, **settings) as rig:
        rig.play(drive(0, 1.8))
        # SocketCAN marks a frame from another program on the same computer as not received.
        rig.daemon.link._dispatch(can.Message(1.8, can_id, can_id > 0x7FF, data=bytes(8), is_rx=False))
        rig.problem("id_clash")
        rig.play(drive(1.9, 10))
        rig.wait_for(lambda: rig.daemon.time_s == 10)
        rig.finish()
        assert (rig.car.recv(0), rig.daemon.link._outbox.unfinished_tasks) == (None, 0)
    assert f"{can_id:X}, so bmsd sends nothing. {remedy}" in rig.problem("id_clash")
    assert (rig.report()["publishing"], rig.report()["estimate"]["status"]) == ("clash", "ok")


def test_a_clash_gets_through_the_filters(running):
    with running() as rig:
        assert {x["can_id"] for x in rig.daemon.link._bus.filters} == {
            0x1DB,
            0x5BC,
            0x55B,
            0x79B,
            0x7BB,
            *range(0x6D0, 0x6DE),
        }
        rig.play([(0, 0x6D0, b"")])
        assert "0x6D0" in rig.problem("id_clash")


def test_its_own_echo_is_no_clash(running, drive):
    with running() as rig:
        rig.daemon.link._bus.receive_own_messages = True
        rig.play(drive(0, 0.5))
        rig.hear()
        rig.play(drive(0.6, 1.5))
        assert rig.hear()["counter"] == 1
        assert rig.daemon.problems() == {}


def test_sends_the_inverter_frames_when_asked(running, drive):
    with running(publish_inverter=True) as rig:
        rig.play(drive(0, 0.5))
        heard = rig.hear()
    assert heard["inverter_soc_pct"] == pytest.approx(heard["soc_pct"], abs=0.51)
    assert (heard["inverter_current_a"], str(heard["inverter_voltage_v"])) == (-36, "not available")
