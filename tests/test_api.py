"""The public Python API."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bmsd

PAGE = (Path(__file__).parents[1] / "docs/reference/python.md").read_text()
CONFIG = {"battery": {"model": "nmc", "nominal_ah": 2}}


def test_the_example_prints_what_the_page_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*  # (.*)", example, re.MULTILINE) != []


def test_the_names_are_those_of_the_page_and_nothing_inner_shows():
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.MULTILINE)) == bmsd.__all__ == dir(bmsd)
    assert all(callable(getattr(bmsd, name)) for name in bmsd.__all__)
    assert [name for name in dir(bmsd.Estimator(CONFIG)) if not name.startswith("_")] == ["step"]
    assert not hasattr(bmsd, "load_config")


def test_importing_it_loads_nothing_more():
    code = "import sys, bmsd; sys.exit(any(x.startswith(('numpy', 'bmsd.')) for x in sys.modules))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_file_and_a_notebooks_values_give_the_same(tmp_path):
    (tmp_path / "c.yaml").write_text("battery: {model: nmc, nominal_ah: 2}")
    plain = bmsd.Estimator(tmp_path / "c.yaml")
    notebook = bmsd.Estimator({"battery": {"model": Path("nmc"), "nominal_ah": np.int64(2)}})
    for row in np.array([(n, -1.1, 3.8, 20) for n in range(30)], np.float32):
        assert repr(notebook.step(*row)) == repr(plain.step(*row.tolist()))


def test_the_first_health_is_filled_in_and_marked_as_assumed():
    estimate = bmsd.Estimator(CONFIG).step(0, 0, 3.8)
    assert (estimate.soh_pct > 0, estimate.soh_measured) == (True, 0)


def test_none_is_no_reading():
    assert repr(bmsd.Estimator(CONFIG).step(0, 1, None, None)) == repr(bmsd.Estimator(CONFIG).step(0, 1, np.nan))


def test_bad_input_raises_the_one_error(tmp_path):
    with pytest.raises(bmsd.InputError, match=r"config: battery\.nominal_ah: is missing"):
        bmsd.replay("any.csv", {"battery": {"model": "nmc"}})
    with pytest.raises(bmsd.InputError, match="cannot be a setting"):
        bmsd.Estimator({"battery": {"nmc"}})
    with pytest.raises(bmsd.InputError, match=r"absent\.csv: cannot be read"):
        list(bmsd.replay(tmp_path / "absent.csv", CONFIG))
