import can
import pytest

from bmsd.errors import InputError
from bmsd.runtime import bus_link

PATIENCE_S = 30  # only so that a failure does not hang


@pytest.mark.parametrize("base_id", [0x6D0, 0x18FF5000])
def test_publishes_goes_stale_sleeps_and_wakes(running, drive, base_id):
    with running(publish_base_id=base_id) as rig:
        rig.play(drive(50, 52.1))
        heard = [rig.hear() for _ in range(3)]
        for rig.now_s in range(54, 62):
            heard.append(rig.hear())
        rig.now_s = 1000
        rig.play(drive(1000, 1000.5))
        heard.append(rig.hear())
    assert [x["time_s"] for x in heard] == [*range(11), 950]
    assert [x["counter"] for x in heard] == list(range(12))
    assert [x["status"] == "stale" for x in heard] == [False] * 6 + [True] * 5 + [False]
    assert [heard[2][name] for name in ("current_a", "voltage_v", "net_ah")] == pytest.approx([-36, 380, -0.02])
    assert len({x["soc_pct"] for x in heard[3:11]}) == 1


def test_other_traffic_does_not_wake_it(running, drive):
    with running() as rig:
        rig.car.send(can.Message(0, 0x123, is_extended_id=False, data=bytes(8)))
        rig.car.send(can.Message(1, 0x1DB, is_extended_id=True, data=bytes(8)))
        rig.car.send(can.Message(2, 0x1DB, is_extended_id=False, is_remote_frame=True))
        rig.car.send(can.Message(3, 0x1DB, is_extended_id=False, is_error_frame=True))
        rig.play(drive(50, 50.5))
        first = rig.hear()
    assert (first["time_s"], first["counter"], first["status"]) == (0, 0, "ok")


def test_a_full_inbox_loses_nothing_and_publish_false_sends_nothing(running, drive, monkeypatch):
    monkeypatch.setattr(bus_link, "INBOX_FRAMES", 4)
    with running(publish=False) as rig:
        rig.play(drive(0, 10))
        while rig.daemon.pipeline.sampler.last_current_s != 10:
            assert rig.car.recv(0.01) is None
            assert not rig.ending.done()
        rig.stop.set()
        rig.ending.result()
        assert rig.car.recv(0) is None
    assert rig.daemon.pipeline.finish().net_ah == pytest.approx(-0.1)


def test_says_why_frames_are_dropped(running, caplog):
    with caplog.at_level("INFO", "bmsd"), running() as rig:
        rig.play([(time_s, 0x1DB, bytes.fromhex("F280C04000000100")) for time_s in (0, 1.5)])
        assert rig.hear()["status"] == "starting"
    assert "status starting; frames dropped so far: 2 with a wrong CRC" in caplog.text


def test_a_deeply_discharged_pack_is_a_fault_and_does_not_end_it(running, drive):
    with running(publish=False) as rig:
        rig.play(drive(0, 33, current_a=0.0, voltage_v=235.0))
        rig.settle()
        report = rig.report()
        assert report["estimate"]["status"] == "fault"
        assert "a fault of the pack" in report["problems"]["estimator"]
        rig.play(drive(33.1, 36, current_a=5.0, voltage_v=290.0))
        rig.settle()
        assert rig.report()["estimate"]["status"] == "ok"
        rig.finish()


def test_a_wrong_series_count_ends_it(running, drive):
    with running(battery={"series": 48}) as rig:
        rig.play(drive(0, 6))
        with pytest.raises(InputError, match=r"battery\.series: the pack reads 380\.0 V"):
            rig.ending.result(PATIENCE_S)
