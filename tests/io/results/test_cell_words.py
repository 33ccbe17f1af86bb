"""The verdict on single cells, and their history. The findings are made up."""

import json
from math import nan
from types import SimpleNamespace

import numpy as np
import pytest

from bmsd.estimation.cells.findings import FLAGS, CellFinding
from bmsd.io.results.cell_history import CellHistory
from bmsd.io.results.cell_words import FLAG_WORDS, REPAIRS, cells_text, claims_text

FIGURES = {"soc_offset_pct": -6.14, "capacity_pct": 91.8, "resistance_pct": 140.2, "drain_pct_per_month": 3.96}


def found(flags, balancing_ah=1.24, replacing_ah=12.3, others=()):
    cells = [{"cell": n, "flags": x, **FIGURES} for n, x in enumerate([[], flags, *others], 1)]
    verdict = {"cell": 2, "flags": flags, "balancing_ah": balancing_ah, "replacing_ah": replacing_ah}
    return {"cells": cells, "cell_verdict": verdict}


@pytest.mark.parametrize(
    ("flags", "why"),
    [
        (["low_charge"], "low charge (-6.1 points). Balance the pack."),
        (["low_capacity"], "low capacity (92 % of the median cell's). Balancing cannot cure that: replace it."),
        (["high_resistance"], "high resistance (140 % of the median cell's). Check its terminals"),
        (
            ["low_charge", "self_discharge"],
            "self-discharge (4.0 points a month) and low charge (-6.1 points). Balancing h",
        ),
    ],
)
def test_each_fault_has_its_size_its_repair_and_its_gain(flags, why):
    words = cells_text(found(flags))
    assert words.startswith(f"Cell 2 limits the pack: {why}")
    assert words.endswith("Balancing would give back about 1.2 Ah, and replacing the cell about 12 Ah.")
    assert set(FLAGS) == set(REPAIRS) == set(FLAG_WORDS)


def test_no_cell_is_offered_for_replacing_without_evidence():
    sound = "Cell 2 limits the pack, but shows no fault so far. Balancing would give back nothing."
    assert cells_text(found([], balancing_ah=0.0)) == sound
    doubtful = cells_text(found(["low_capacity", "sensor"]))
    assert ("sense wire" in doubtful, "replac" in doubtful, "Ah" in doubtful) == (True, False, False)


def test_what_is_not_known_is_said_to_be_so():
    assert cells_text(found(["low_charge"], None, None)).endswith("would give back is not known yet.")
    assert cells_text(found([]) | {"cell_verdict": None}).startswith("It is not yet known which of the 2 cells")
    assert cells_text({"cells": [], "cell_verdict": None}) == claims_text({"pack_claims": {"soc_pct": None}}) == ""


def test_other_flagged_cells_are_named_up_to_a_few():
    words = cells_text(found(["low_charge"], others=[["sensor"]] * 5))
    assert "Also flagged: cell 3, doubtful sensor; cell 4" in words
    assert words.endswith("; and 2 more.")


def test_a_history_is_bounded_spans_all_the_time_and_comes_back_from_json():
    history, cells = CellHistory(("soc_offset_pct",), 20), SimpleNamespace()
    for hour in range(5000):
        cells.readings = hour + 1
        cells.findings = lambda hour=hour: [CellFinding(3, 3.7, -hour / 100, *[nan] * 7, ())]
        history.read(SimpleNamespace(cells=cells), 3600.0 * hour, is_last=hour == 4999)
    again = CellHistory(history.keys, 20)
    again.restore(json.loads(json.dumps(history.stored(), allow_nan=False)))
    hours, offsets_pct = (again.line("soc_offset_pct", 3) / (3600, 1)).T
    assert (len(hours), hours[0], hours[-1]) == (20, 0, 4999)
    assert np.diff(hours).max() < 2.5 * 5000 / 20
    assert offsets_pct == pytest.approx(-hours / 100)
    assert [len(again.line("soc_offset_pct", cell)) for cell in (1, 4)] == [0, 0]
