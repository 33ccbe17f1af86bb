"""Builds the battery from the config's `battery` section, laid over the vehicle's defaults."""

from dataclasses import replace

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.battery import WHOLE_RANGE_PCT, Battery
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
    "usable_soc_pct",
)
HIGHEST_PRIOR_PCT = 200
# Beyond these a figure is more likely the pack's than a cell's, or that of another chemistry.
LOWEST_EMPTY, HIGHEST_EMPTY_SOC, LOWEST_FULL_SOC, HIGHEST_FULL = 0.65, 0.15, 0.75, 1.08
TEST_RATES = (0.01, 5.0)
NARROWEST_WINDOW_PCT = 10  # any narrower, and the SOC's own error would fill much of the gauge


def read_battery(given: Section, defaults: Section | None, damage: list[str] | None) -> Battery:
    """`damage` is as for `load_model`."""
    layers = [section.only(*KEYS) for section in (given, defaults) if section is not None]

    def holder(*keys: str) -> Section:
        return next((section for section in layers if any(key in section for key in keys)), given)

    model = _model(holder("model"), damage)
    prior = _prior(holder("soh_prior_pct"))
    if prior and model.transient:
        model = replace(model, transient=replace(model.transient, prior=prior))
    series = holder("series").integer("series", 1, low=1, high=1000)
    return Battery(
        model=model,
        series=series,
        # Two ways to say one thing: either of them in the config overrides both in the profile.
        nominal_ah=_nominal_ah(holder("parallel", "nominal_ah"), given, model),
        end_of_life_soh_pct=holder("end_of_life_soh_pct").number("end_of_life_soh_pct", 80.0, low=1, high=99),
        empty_v=_cell_v(holder("empty_v"), "empty_v", _empty_range_v(model), model, series),
        full_v=_cell_v(holder("full_v"), "full_v", _full_range_v(model), model, series),
        test_c_rate=_test_rate(holder("test_c_rate")),
        usable_soc_pct=_window(holder("usable_soc_pct")),
    )


def _window(section: Section) -> tuple[float, float]:
    key = "usable_soc_pct"
    if key not in section:
        return WHOLE_RANGE_PCT
    ends = [each.number(key, low=0, high=100) for each in section.each(key)]
    if len(ends) != 2 or ends[1] - ends[0] < NARROWEST_WINDOW_PCT:
        raise section.error(
            key, f"must be a lowest and a highest SOC in %, {NARROWEST_WINDOW_PCT} or more apart, such as [10, 90]."
        )
    return ends[0], ends[1]


def _cell_v(section: Section, key: str, range_v: tuple[float, float], model: CellModel, series: int) -> float | None:
    if key not in section:
        return None
    given_v, (low_v, high_v) = section.number(key), range_v
    if low_v <= given_v <= high_v:
        return given_v
    remedy = "Take it from the cell's data sheet, and check that battery.model is the cell's chemistry."
    if low_v <= given_v / series <= high_v:
        remedy = f"That looks like the whole pack's: with {series} in series, write {given_v / series:.3g}."
    raise section.error(
        key, f"must be the volts of one cell, {low_v:g} to {high_v:g} for {model.name}, not {given_v:g}. {remedy}"
    )


def _test_rate(section: Section) -> float | None:
    if "test_c_rate" not in section:
        return None
    c_rate, (low, high) = section.number("test_c_rate"), TEST_RATES
    if low <= c_rate <= high:
        return c_rate
    remedy = "Divide the data sheet's test current in A by the cell's Ah: a 5-hour discharge is 0.2."
    raise section.error("test_c_rate", f"must be a C-rate from {low:g} to {high:g}, not {c_rate:g}. {remedy}")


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
