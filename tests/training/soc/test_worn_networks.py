"""Networks for a whole life, from simulated logs with no temperature of a cell that loses a third of its capacity."""

from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np
import pytest

from bmsd.estimation.cell.view import CellView
from bmsd.estimation.cell.wear import UNKNOWN_WEAR, Wear
from bmsd.estimation.soc.reading import SocReader
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.inputs.aged_cells import aged_cells
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.labels import Limits, label
from bmsd.training.inputs.worn_cycles import span_ages
from bmsd.training.soc.worn_networks import fit_worn


def life(tester, name, healths):
    """Each cycle is the new cell's, in less time."""
    cycle = tester().rest().discharge(period_s=60).rest().charge().log()
    end = int(cycle.cell_v.argmin())
    steps_s = np.outer(healths, np.diff(cycle.time_s, prepend=0.0))
    time_s = steps_s.cumsum().reshape(steps_s.shape)
    c_rate, cell_v = np.tile(cycle.c_rate, len(healths)), np.tile(cycle.cell_v, len(healths))
    tests = np.c_[time_s[:, 0], time_s[:, end], healths]
    return CellLog(name, time_s.ravel(), c_rate, cell_v, nan * c_rate, nan * c_rate, tests)


@pytest.fixture(scope="module")
def trained(tester, tmp_path_factory):
    logs = [life(tester, name, np.linspace(1, last, 12)) for name, last in (("a", 0.65), ("b", 0.75))]
    generic = load_model("nmc", Path())
    young, reference, _ = label(logs, Limits(4.2))
    model = replace(generic, nominal_ah=2.0, reference=reference)
    cells = aged_cells(logs, model)
    assert span_ages(cells)
    fit = fit_worn(model, young, cells, generic.circuit, 0.05, np.random.default_rng(0), lambda _: None)
    folder = tmp_path_factory.mktemp("worn") / "cell"
    save_model(fit.model, "", folder)
    return load_model(str(folder), folder), fit.held_out


def read(model, tester, wear=UNKNOWN_WEAR, stranded=0.0, temperature_c=nan):
    log, view = tester().rest().discharge(to_soc=0.4, period_s=60).log(), CellView(model.circuit)
    for step_s, c_rate, cell_v in zip(log.step_s, log.c_rate, log.cell_v, strict=True):
        block = view.add(step_s, c_rate, cell_v, temperature_c, 0.0)
    reading, _, point = SocReader(model.networks).read(view, block, 0.0, wear, stranded)
    return reading, point


def test_the_networks_name_their_inputs(trained):
    model, held_out = trained
    assert "log_health" in model.networks["discharge"].names
    assert "temperature_c" not in model.networks["discharge"].names
    assert max(score.rmse_pct for score in held_out.values()) < 5


def test_capacity_reaches_the_filters_reading_and_never_the_capacity_methods(trained, tester):
    (new, new_point), (worn, worn_point) = (read(trained[0], tester, Wear.of(x, 0.01)) for x in (1.0, 0.7))
    assert new.soc != worn.soc
    assert new_point == worn_point == read(trained[0], tester)[1]


def test_a_capacity_outside_its_range_is_not_told(trained, tester):
    assert read(trained[0], tester, Wear.of(0.2, 0.01)) == read(trained[0], tester)


def test_its_zero_is_the_stranded_soc(trained, tester):
    soc = read(trained[0], tester)[0].soc
    assert soc == pytest.approx(0.4, abs=0.05)
    assert read(trained[0], tester, stranded=0.1)[0].soc == pytest.approx(0.1 + 0.9 * soc)


def test_trained_without_temperature_it_speaks_only_in_a_room(trained, tester):
    model, own = trained[0], trained[0].networks["discharge"]
    mute = replace(model, networks={"discharge": replace(own, low=own.high + 1)})
    spoke = [read(model, tester, temperature_c=x) != read(mute, tester, temperature_c=x) for x in (0.0, 25.0, 45.0)]
    assert spoke == [False, True, False]


def test_given_tests_define_the_reference_though_the_tester_goes_deeper(tester):
    log = life(tester, "a", np.linspace(1, 0.7, 12))
    _, reference, min_v = label([replace(log, tests=log.tests * (1, 1, 0.9))], Limits(4.2))
    assert reference.capacity_share == pytest.approx(0.9 * log.tests[1, 2], abs=1e-3)
    assert reference.c_rate == pytest.approx(0.5)
    assert min_v == pytest.approx(np.interp(0.1, *(x[::-1] for x in falling(tester))), abs=0.03)


def falling(tester):
    log = tester().discharge().log()
    return log.soc, log.cell_v
