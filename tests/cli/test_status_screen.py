"""The fullest status still fits a terminal."""

from collections import defaultdict

from bmsd.cli.status_screen import screen
from bmsd.estimation.types import Estimate
from bmsd.io.results.health_findings import MORE_USE

NOTE = "the test crossed no window of SOC at a current and temperature that the model knows"
MEASURED = {"measured": True, "soh_pct": 95.7, "soh_low_pct": 92.6, "soh_high_pct": 98.9}
ASSUMED = {"measured": False, "soh_pct": 90.0, "assumed_low_pct": 76.3, "assumed_high_pct": 106.1}


def report(methods, capacity=MEASURED):
    said = {"capacity_ah": 212.5, "capacity_sigma_ah": 4.2, "readings": 3, "note": NOTE}
    estimate = dict.fromkeys(Estimate._fields, 123.4) | {name: 1.25e6 for name in Estimate._fields if name[-2:] == "_w"}
    estimate |= {"status": "ok", "energy_wh": 61250.0, "time_to_empty_s": 5400.0, "time_to_full_s": None}
    return {
        "version": "0.1.0",
        "pid": 1,
        "uptime_s": 9.0,
        "config": "/etc/bmsd.yaml",
        "vehicle": "tesla_3",
        "battery": {"model": "nca", "series": 96, "nominal_ah": 222.0},
        "memory": {"resident_mib": 55.0, "peak_mib": 55.0},
        "estimate": estimate | {"imbalance_v": 0.024, "ageing_fast": 1.0},
        "capacity": capacity,
        "coverage": {"advice": MORE_USE},
        "totals": defaultdict(lambda: 123_456_789.0, cycles=1234.5),
        "input_age_s": defaultdict(float),
        "capacity_methods": dict.fromkeys(methods, said),
        "storage": {"parked_days": 400.0, "temperature_c": 15.0, "soc_pct": 60.0, "fade_pct": 2.5},
        "bus": defaultdict(int, name="socketcan channel can0", up=True),
        "frames": defaultdict(int),
        "publishing": "sending",
        "state": defaultdict(int, file="/var/lib/bmsd/nca-96s-222Ah.state"),
        "problems": {},
    }


def test_five_methods_fit():
    text = screen(report(["counting", "structured", "drive", "charge", "transient"]))
    assert len(text.splitlines()) <= 24
    assert max(map(len, text.splitlines())) <= 80
    for part in ("61.2 kWh", "empty in 90 min", "24 mV", "out 1250/1250/1250 kW", "ageing fast", "in 123.5 MAh"):
        assert part in text
    for part in ("96 % of the nameplate (likely 93 to 99 %)", MORE_USE, "transient 212.5"):
        assert part in " ".join(text.split())
    assert "assumed" not in text


def test_the_cell_that_limits_the_pack_and_the_packs_claims_are_told():
    cell = {"cell": 83, "flags": ["low_capacity"], "capacity_pct": 91.8, "soc_offset_pct": -3.0}
    found = {"cells": [cell], "cell_verdict": cell | {"balancing_ah": 0.4, "replacing_ah": 17.0}}
    text = screen(report(["counting"]) | found | {"pack_claims": {"soc_pct": 61.0, "soh_pct": None}})
    for part in (
        "Cell 83 limits the pack: low capacity (92 %",
        "replacing the cell about 17 Ah",
        "61 % charge: its own claim",
    ):
        assert part in " ".join(text.split())


def test_every_figure_that_is_assumed_says_so():
    rows = {line[:12].strip(): line[12:] for line in screen(report(["counting"], ASSUMED)).splitlines()}
    assert rows["Health"] == "not measured yet; 90 % is assumed (likely 76 to 106 %)"
    assert ("assumed" in rows["Capacity"], "assumed" in rows["Counting"]) == (True, True)
    assert rows["To measure"] == MORE_USE


def test_a_daemon_of_an_older_release_is_shown_with_no_health():
    older = {key: value for key, value in report(["counting"]).items() if key not in ("capacity", "coverage")}
    assert "Health      may be assumed: restart" in screen(older)


def test_a_note_is_whole_where_there_is_room():
    assert NOTE in " ".join(screen(report(["counting"])).split())


def test_the_rules_that_fire_are_shown_and_the_weaker_give_way_first():
    rule = {"corrects": "soc", "if": ["not LFP", "cold"], "then": "cold", "strength": 0.6, "abstained": False}
    weak = rule | {"if": ["not cold"], "then": "boot", "strength": 0.4, "abstained": True}
    roomy = report(["counting"]) | {"storage": None, "problems": {}}
    networks = {"soc_shift_pct": 1.24, "capacity_shift_pct": -2.0, "rules": [rule, weak]}
    text = screen(roomy | {"networks": networks})
    assert "Networks    move SOC by +1.2 points and capacity by -2.0 %\n" in text
    assert " 40% not cold: boot network, out of range\n" in text
    text = screen(roomy | {"networks": networks | {"rules": [weak] * 7 + [rule]}})
    assert " 60% not LFP, cold: cold network\n" in text
    assert "boot" not in text
