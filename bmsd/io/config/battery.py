"""Builds the battery from the config's `battery` section, laid over the vehicle's defaults."""

from dataclasses import replace

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.transient.model import Prior
from bmsd.estimation.model import CellModel
from bmsd.io.files.yaml_file import Section
from bmsd.io.models.store import load_model

KEYS = (
    "model",
    "series",
    "parallel",
    "nominal_ah",
    "end_of_life_soh_pct",
    "soh_prior_pct",
    "empty_v",
    "full_v",
    "test_c_rate",
)
HIGHEST_PRIOR_PCT = 200
# Beyond these a figure is more likely the pack's than a cell's, or that of another chemistry.
LOWEST_EMPTY, HIGHEST_EMPTY_SOC, LOWEST_FULL_SOC, HIGHEST_FULL = 0.65, 0.15, 0.75, 1.08
TEST_RATES = (0.01, 5.0)


def read_battery(given: Section, defaults: Section | None, damage: list[str] | None) -> Battery:
    """`damage` is as for `load_model`."""
    layers = [section.only(*KEYS) for section in (given, defaults) if section is not None]

    def holder(*keys: str) -> Section:
        return next((section for section in layers if any(key in section for key in keys)), given)

    model = _model(holder("model"), damage)
    prior = _prior(holder("soh_prior_pct"))
    if prior and model.transient:
        model = replace(model, transient=replace(model.transient, prior=prior))
    return Battery(
        model=model,
        series=holder("series").integer("series", 1, low=1, high=1000),
        # Two ways to say one thing: either of them in the config overrides both in the profile.
        nominal_ah=_nominal_ah(holder("parallel", "nominal_ah"), given, model),
        end_of_life_soh_pct=holder("end_of_life_soh_pct").number("end_of_life_soh_pct", 80.0, low=1, high=99),
        empty_v=_optional(holder("empty_v"), "empty_v", *_empty_range_v(model)),
        full_v=_optional(holder("full_v"), "full_v", *_full_range_v(model)),
        test_c_rate=_optional(holder("test_c_rate"), "test_c_rate", *TEST_RATES),
    )


def _optional(section: Section, key: str, low: float, high: float) -> float | None:
    return section.number(key, low=low, high=high) if key in section else None


def _empty_range_v(model: CellModel) -> tuple[float, float]:
    return round(LOWEST_EMPTY * model.min_v, 2), _ocv_v(model, HIGHEST_EMPTY_SOC)


def _full_range_v(model: CellModel) -> tuple[float, float]:
    return _ocv_v(model, LOWEST_FULL_SOC), round(HIGHEST_FULL * model.max_v, 2)


def _ocv_v(model: CellModel, soc: float) -> float:
    return round(float(np.interp(soc, model.circuit.ocv_soc, model.circuit.ocv_v)), 2)


def _model(section: Section, damage: list[str] | None) -> CellModel:
    if "model" not in section:
        raise section.error("model", "is missing. Add a chemistry such as nmc, a cell such as lg_hg2, or a folder.")
    spec = section.text("model")
    try:
        return load_model(spec, section.path.parent, damage)
    except InputError as error:
        raise section.error("model", str(error)) from None


def _prior(section: Section) -> Prior | None:
    if "soh_prior_pct" not in section:
        return None
    ends = [each.number("soh_prior_pct", low=0, high=HIGHEST_PRIOR_PCT) for each in section.each("soh_prior_pct")]
    if len(ends) != 2 or ends[1] - ends[0] < 1:
        raise section.error("soh_prior_pct", "must be a lowest and a highest SOH, 1 or more apart, such as [60, 90].")
    return Prior(ends[0] / 100, ends[1] / 100)


def _nominal_ah(section: Section, given: Section, model: CellModel) -> float:
    if "nominal_ah" in section:
        if "parallel" in section:
            raise section.error("parallel", "nominal_ah already gives the whole pack's capacity. Keep one of the two.")
        return section.number("nominal_ah", low=0.001, high=100_000)
    if model.nominal_ah is None:
        instead = " in place of parallel" if "parallel" in given else ""
        raise given.error(
            "nominal_ah", f"is missing, and {model.name} stands for cells of any size. Add the pack's Ah{instead}."
        )
    return section.integer("parallel", 1, low=1, high=10_000) * model.nominal_ah
