"""The single cells, for JSON. Scripts depend on the keys: add to them, never change them."""

from typing import Any

from bmsd.estimation.cells.findings import CellFinding, CellVerdict
from bmsd.estimation.estimator import Estimator
from bmsd.io.results.json_null import nan_as_null

DECIMALS = 4  # a tenth of a millivolt


def cell_findings(estimator: Estimator) -> dict[str, Any]:
    """With None for what is not known."""
    cells, verdict = estimator.cells, estimator.cells.verdict()
    found = {
        "cells": [_entry(finding) for finding in cells.findings()],
        "cell_verdict": verdict and _entry(verdict),
        "cell_temperatures_c": list(cells.temperatures_c),
        "pack_claims": {"soc_pct": estimator.own_figures.soc_pct, "soh_pct": estimator.own_figures.soh_pct},
    }
    return {key: nan_as_null(value) for key, value in found.items()}


def _entry(found: CellFinding | CellVerdict) -> dict[str, Any]:
    entry = {key: round(x, DECIMALS) if isinstance(x, float) else x for key, x in found._asdict().items()}
    return entry | {"cell": int(found.cell), "flags": list(found.flags)}
