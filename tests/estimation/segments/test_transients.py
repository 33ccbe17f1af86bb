"""The finder and the two-RC fit, on curves made from known circuits."""

import numpy as np
import pytest

from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.segments.relaxation import fit_relaxation
from bmsd.estimation.segments.transients import SLOT_ENDS_S, Transient, TransientFinder

TIMES_S = np.array(SLOT_ENDS_S[:22], float)


def relaxing_v(since_s, c_rate, r1=0.03, tau1_s=12.0, r2=0.05, tau2_s=200.0):
    return 3.8 + c_rate * (r1 * np.exp(-since_s / tau1_s) + r2 * np.exp(-since_s / tau2_s))


def pulse(c_rate=-1.0, load_s=300.0, rest_s=600.0, step_s=1.0):
    load = [(step_s, c_rate, 3.8 + 0.18 * c_rate)] * round(load_s / step_s)
    return load + [(step_s, 0.0, relaxing_v(step_s * n, c_rate)) for n in range(round(rest_s / step_s))]


def find(rows):
    ticker, finder = Ticker(), TransientFinder()
    found = [finder.add(ticker, 20.0) for row in rows if ticker.add(*row)]
    return [each for each in (*found, finder.gap()) if each]


@pytest.mark.parametrize("c_rate", [-1.0, 0.5])
def test_a_pulse_gives_back_its_circuit(c_rate):
    (transient,) = find(pulse(c_rate))
    fit = fit_relaxation(transient)
    assert transient[:4] == pytest.approx((c_rate, 300, 3.8 + 0.18 * c_rate, 20))
    assert (fit.r0, fit.r1, fit.tau1_s, fit.r2, fit.tau2_s) == pytest.approx((0.1, 0.03, 12, 0.05, 200), rel=0.03)
    assert fit.ocv_v == pytest.approx(3.8, abs=3e-4)
    assert fit.cell_v(transient.times_s) == pytest.approx(transient.cell_v, abs=2e-4)


@pytest.mark.parametrize("load_s", [300.0, 300.3, 300.6, 300.9])
def test_the_current_may_stop_within_a_tick(load_s):
    (transient,) = find(pulse(load_s=load_s, step_s=0.1))
    assert (transient.c_rate, transient.loaded_v) == pytest.approx((-1, 3.62), abs=0.002)
    assert fit_relaxation(transient).r0 == pytest.approx(0.1, abs=0.005)


def test_a_short_last_row_of_a_slow_log_is_not_taken_for_a_lower_current():
    rows = pulse(step_s=10.0)
    (transient,) = find([*rows[:30], (0.2, -1.0, 3.62), *rows[30:]])
    assert (transient.c_rate, transient.times_s[0]) == pytest.approx((-1, 20))


def test_a_sensor_offset_cancels():
    (transient,) = find([(step_s, c_rate + 0.004, cell_v) for step_s, c_rate, cell_v in pulse(0.05)])
    assert transient.c_rate == pytest.approx(0.05)


def test_a_taper_in_slow_rows_is_steady():
    taper = [(120.0, c_rate, 4.2) for c_rate in (0.08, 0.07, 0.06, 0.05)]
    (transient,) = find([*taper, (1.0, 0.0, 4.18), *[(120.0, 0.0, 4.17)] * 13])
    assert (transient.c_rate, transient.steady_s) == (0.05, 480)
    assert transient.times_s.tolist() == list(range(1, 1562, 120))


def test_a_long_rest_is_bounded_and_reported_once():
    (transient,) = find(pulse(rest_s=20_000))
    assert len(transient.times_s) == len(SLOT_ENDS_S)


def test_each_pulse_of_a_test_is_found():
    assert [each.c_rate for each in find(pulse(-1.0) + pulse(0.5) + pulse(-1.0))] == [-1, 0.5, -1]


@pytest.mark.parametrize(
    "rows",
    [
        pulse(rest_s=40),
        pulse(load_s=5),
        pulse(c_rate=0.01),
        [(1.0, -1.0 - n % 2, 3.6) for n in range(300)] + pulse(load_s=0),
    ],
    ids=["short rest", "short load", "faint load", "unsteady load"],
)
def test_what_is_not_a_transient(rows):
    assert find(rows) == []


def test_the_fit_reaches_the_noise_on_any_circuit():
    random = np.random.default_rng(0)
    for _ in range(50):
        r1, r2, tau1_s, tau2_s = random.uniform((0.01, 0.01, 2, 80), (0.1, 0.1, 40, 1500))
        cell_v = relaxing_v(TIMES_S - TIMES_S[0], -1.0, r1, tau1_s, r2, tau2_s) + random.normal(0, 2e-4, len(TIMES_S))
        fit = fit_relaxation(Transient(-1.0, 600.0, 3.5, 20.0, TIMES_S, cell_v))
        assert fit.residual_v < 3e-4
        assert fit.residual_v == pytest.approx(np.sqrt(np.mean((fit.cell_v(TIMES_S) - cell_v) ** 2)), rel=1e-3)


def test_junk_still_gives_positive_ordered_parameters():
    random = np.random.default_rng(0)
    for cell_v in (np.full(22, 3.8), relaxing_v(TIMES_S, 1.0), *random.uniform(3, 4, (30, 22))):
        for points in (3, 22):
            fit = fit_relaxation(Transient(-1.0, 600.0, 3.9, 20.0, TIMES_S[:points], cell_v[:points]))
            assert np.isfinite(fit).all()
            assert min(fit.r0, fit.r1, fit.c1, fit.r2, fit.c2) > 0
            assert fit.tau1_s < fit.tau2_s
