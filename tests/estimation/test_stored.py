"""An estimator carries on from its snapshot."""

import json

import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator


def reboot(rig, same_clock):
    state = json.loads(json.dumps(rig.estimator.snapshot()))
    rig.estimator = Estimator.restored(Battery(rig.model, 1, 1.0), state, same_clock)


@pytest.mark.parametrize("name", ["lg_hg2", "lfp"])
@pytest.mark.parametrize(("seconds", "period_s"), [(3.3, 0.1), (1234, 1.0)])
def test_a_split_run_is_the_unsplit_one(bench, name, seconds, period_s):
    ends = []
    for split in (False, True):
        rig = bench(name, 0.95)
        rig.drive(seconds, period_s)
        if split:
            reboot(rig, same_clock=True)
        ends.append([estimate._replace(net_ah=0) for estimate in rig.drive(900).estimates])
    assert repr(ends[0]) == repr(ends[1])


@pytest.mark.parametrize("same_clock", [False, True])
def test_stored_soc_is_weighed_against_the_voltage(bench, same_clock):
    rig = bench(soc=0.4)
    rig.drive(600)
    rig.unseen(0.1, 6 * 3600)
    reboot(rig, same_clock)
    rig.time_s = 0.0
    trace = rig.hold(0.0, 30)
    assert trace.error_pct[-1] < 5
    assert trace.covered[-1]


def test_a_fault_is_still_one_after_a_restore(bench):
    rig = bench("nmc", sensor=lambda sample: sample._replace(current_a=-sample.current_a))
    assert rig.drive(123).status[-1] == "fault"
    reboot(rig, same_clock=True)
    assert set(rig.drive(5).status) == {"fault"}


def test_a_flat_lfp_pack_remembers_what_its_voltage_cannot_tell(bench):
    rig = bench("lfp", 1.0)
    rig.hold(-0.3, 5000)
    rig.unseen(0.0, 8 * 3600)
    reboot(rig, same_clock=False)
    remembered = rig.hold(0.0, 30)
    rig.estimator = Estimator(Battery(rig.model, 1, 1.0))
    assert remembered.drawn_error_pct[-1] < 4
    assert remembered.soc_sigma_pct[-1] < rig.hold(0.0, 30).soc_sigma_pct[-1]


def test_what_an_older_state_lacks_starts_afresh(bench):
    rig = bench()
    before = rig.drive(600)
    state = rig.estimator.snapshot()
    del state["view"]["resistance"]
    rig.estimator = Estimator.restored(Battery(rig.model, 1, 1.0), state, same_clock=True)
    assert rig.hold(0.0, 1).soc_pct[0] == pytest.approx(before.soc_pct[-1], abs=0.5)


@pytest.mark.parametrize("wrong", [{"full_soc": "half"}, {"summary": [0.5]}, {"rivals": 1.0}, [], None])
def test_a_state_of_the_wrong_form_is_refused_by_its_place(shipped, wrong):
    with pytest.raises(ValueError, match=r"state\.filter"):
        Estimator.restored(Battery(shipped("nmc"), 1, 1.0), {"filter": wrong}, same_clock=True)
