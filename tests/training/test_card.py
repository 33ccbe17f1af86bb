"""A card claims only what the logs showed."""

from pathlib import Path

import numpy as np
import pytest

from bmsd.io.models.store import load_model
from bmsd.training.capacity.transient.fit import shortfall
from bmsd.training.card import card
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.job import Job
from bmsd.training.train import train


def test_charges_are_no_drives_and_the_generic_test_is_no_measurement():
    rows = np.arange(400)
    c_rate, tests = 0.3 * (rows % 2), np.array([(0, 1, 0.9), (400, 401, 0.9)])
    log = CellLog("simulated", 1.0 * rows, c_rate, 3.7 + 0.1 * c_rate, 25.0 + 0 * rows, np.nan * rows, tests)
    assert log.dynamic
    text = card(train(Job("cell", load_model("nca", Path()), 2.0, 4.2), [log], []))
    assert "(0 of them drives)" in text
    assert "Capacity: 1.8 Ah, the median of the cells' first tests, whose current and temperature are not" in text


@pytest.mark.parametrize(
    ("error", "spread", "why"), [(0.009, 0.015, "varies too little"), (0.036, 0.2, "the limit is 3")]
)
def test_rests_that_are_not_used_get_the_reason_that_applies(error, spread, why):
    assert why in shortfall(error, spread)
    assert shortfall(error / 2, spread) == ""
