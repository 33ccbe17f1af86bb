"""The library of whole lives."""

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.estimation.life.curves import KNOT_SPANS, SPAN_FADE
from bmsd.io.models.lives import LIBRARY, population, read_curves, write_curves
from bmsd.io.models.store import shipped_models
from bmsd.training.lives import SIMULATED, curve_of, library
from tools.benchmarks.lives import Case, life_of, line_miss, scores
from tools.models.lives import CREDITS


@pytest.mark.parametrize("life", [300, 40_000])
def test_a_simulated_cell_gives_its_shape_without_its_scale_or_spikes(life):
    ages = np.linspace(0, 1.2, 120)
    soh = 0.97 - SPAN_FADE * ages**3 + 0.001 * np.random.default_rng(0).normal(size=120)
    soh[40] = 0.6
    first_soh, lost = curve_of(life * ages, soh)
    assert first_soh == pytest.approx(0.97, abs=0.002)
    assert lost[KNOT_SPANS < 1.1] == pytest.approx(SPAN_FADE * KNOT_SPANS[KNOT_SPANS < 1.1] ** 3, abs=0.004)
    assert curve_of(life * ages[:30], soh[:30]) is None


def test_the_shipped_library_is_whole_and_credited(tmp_path):
    curves = population()
    assert [np.interp(1, KNOT_SPANS, row) for row in curves.lost] == pytest.approx([0.2] * len(curves.lost), abs=0.01)
    write_curves(library([]), tmp_path / "c.npy")
    assert read_curves(tmp_path / "c.npy").lost == pytest.approx(curves.lost[-2 * SIMULATED :], abs=1e-6)
    assert all(credit in LIBRARY.with_name("README.md").read_text() for credit in CREDITS.values())
    assert "lives" not in shipped_models()


def test_a_damaged_library_is_named(tmp_path):
    (tmp_path / "c.npy").write_bytes(LIBRARY.read_bytes()[:1000])
    with pytest.raises(InputError, match="Install bmsd again"):
        read_curves(tmp_path / "c.npy")


def test_the_benchmark_scores_in_percent_of_life():
    cycles = np.arange(20.0)
    assert life_of(cycles, 1 - cycles / 52.5, 0.8) == pytest.approx(10.5)
    assert line_miss(Case("", cycles[:5], 1 - cycles[:5] / 60, 0.8, 10.0)) == pytest.approx(20)
    assert scores([np.array([-5, 2, 5]), np.array([-30, -10, -2])]) == [6, -4, 50, 19]
