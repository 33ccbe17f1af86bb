import json
from math import nan

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.cells.window import Point
from bmsd.estimation.estimator import Estimator
from bmsd.io.results.cell_findings import cell_findings


def test_each_figure_is_rounded_or_null(shipped):
    estimator = Estimator(Battery(shipped("nmc"), 5, 100.0))
    assert cell_findings(estimator)["cells"] == []
    cells = estimator.cells
    cells.add_temperatures(np.array([nan, 21.0]))
    for n in range(12):
        cells.end_block(300.0, Point(0.7 - 0.03 * n, 0.01, 0.7 - 0.03 * n, 1.0, 0.08), 100.0)
        cell_v = np.array([3.90025, 3.90125, nan, 3.8, 3.9]) - 0.025 * n
        cells.add(cell_v, 0.0, 3.88 - 0.025 * n)
    found = json.loads(json.dumps(cell_findings(estimator), allow_nan=False))

    def plain(x):
        return list(x) if isinstance(x, tuple) else round(x, 4) if x == x else None

    for entry, source in zip(
        [*found["cells"], found["cell_verdict"]], [*cells.findings(), cells.verdict()], strict=True
    ):
        assert json.dumps(entry) == json.dumps({key: plain(x) for key, x in source._asdict().items()})
    assert [cell["cell"] for cell in found["cells"]] == [1, 2, 4, 5]
    assert (found["cells"][2]["flags"], found["cells"][2]["resistance_pct"]) == (["low_charge"], None)
    assert (found["cell_temperatures_c"], found["pack_claims"]) == ([None, 21.0], {"soc_pct": None, "soh_pct": None})


def test_an_answer_follows_what_changes_between_corrections(shipped):
    estimator = Estimator(Battery(shipped("nmc"), 5, 100.0))

    def after(*cell_v, sweeps=1):
        for _ in range(sweeps):
            estimator.cells.add(np.array(cell_v), 0.0, 3.9)
        return {cell["cell"]: (cell["voltage_v"], cell["flags"]) for cell in cell_findings(estimator)["cells"]}

    assert list(after(3.9, nan, 3.9, 3.9)) == [1, 3, 4]
    assert list(after(3.9, 3.9, 3.9, 3.9)) == [1, 2, 3, 4]
    assert after(3.9, 3.9, 3.9, 3.9, 3.901)[5] == (3.901, [])
    kept = estimator.cells.assessment()
    assert after(3.9, 3.9, 3.9, 3.9, 3.902)[5] == (3.902, [])
    assert estimator.cells.assessment() is kept
    assert after(3.9, 3.9, 3.9, 3.9, 0.0, sweeps=10)[5] == (3.902, ["sensor"])
