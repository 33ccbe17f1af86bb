"""The single cells, for JSON. Scripts depend on the keys: add to them, never change them."""

from functools import lru_cache
from math import isfinite
from typing import Any

import numpy as np

from bmsd.estimation.cells.findings import Assessment, CellVerdict
from bmsd.estimation.estimator import Estimator
from bmsd.io.results.json_null import nan_as_null

DECIMALS = 4  # a tenth of a millivolt


def cell_findings(estimator: Estimator) -> dict[str, Any]:
    """With None for what is not known."""
    cells, verdict, own = estimator.cells, estimator.cells.verdict(), estimator.own_figures
    voltage_v = cells.voltage_v.tolist()
    return {
        "cells": [x | {"voltage_v": _rounded(voltage_v[x["cell"] - 1])} for x in _entries(cells.assessment())],
        "cell_verdict": verdict and _verdict_entry(verdict),
        "cell_temperatures_c": nan_as_null(cells.temperatures_c),
        "pack_claims": nan_as_null({"soc_pct": own.soc_pct, "soh_pct": own.soh_pct}),
    }


@lru_cache(maxsize=1)
def _entries(assessment: Assessment) -> list[dict[str, Any]]:
    """Without the voltages, which alone change between assessments. The daemon's loop waits for this at each status."""
    findings = assessment.findings()
    table = np.array([found[2:-1] for found in findings]).round(DECIMALS)
    rows = np.where(np.isfinite(table), table, np.array(None)).tolist()
    return [
        dict(zip(found._fields, (found.cell, None, *row, list(found.flags)), strict=True))
        for found, row in zip(findings, rows, strict=True)
    ]


def _verdict_entry(verdict: CellVerdict) -> dict[str, Any]:
    gains = {"balancing_ah": _rounded(verdict.balancing_ah), "replacing_ah": _rounded(verdict.replacing_ah)}
    return {"cell": verdict.cell, "flags": list(verdict.flags), **gains}


def _rounded(value: float) -> float | None:
    return round(value, DECIMALS) if isfinite(value) else None
