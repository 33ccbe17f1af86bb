"""A TFLite runtime that is missing or broken. The packages are stand-ins."""

import sys
from types import SimpleNamespace

import pytest

from bmsd.cli.main import main
from bmsd.estimation.cell import interpreter

NUMPY_2 = "import sys; sys.stderr.write('a page from NumPy'); raise ImportError('multiarray failed to import')"


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(**sources):
        for name in interpreter.PACKAGES:
            for module in (name, f"{name}.interpreter"):
                monkeypatch.setitem(sys.modules, module, None)  # so that the end puts back what was there
                del sys.modules[module]
        for name, source in sources.items():
            (tmp_path / name).mkdir()
            (tmp_path / name / "interpreter.py").write_text(source)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", [str(tmp_path)])
            return interpreter._find()

    return install


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("tflite_runtime", NUMPY_2, "tflite-runtime 'numpy<2'`"),
        ("tflite_runtime", "import its_own_wrapper", "No module named 'its_own_wrapper'"),
        ("ai_edge_litert", "raise OSError('GLIBC_2.38 not found')", "GLIBC_2.38"),
    ],
)
def test_the_package_that_fails_is_named(install, capsys, name, source, words):
    runtime, problem = install(**{name: source})
    assert (runtime, words in problem, capsys.readouterr().err) == (None, True, "")
    assert [key for key, package in interpreter.PACKAGES.items() if package in problem] == [name]


@pytest.mark.parametrize(("platform", "minor", "package"), [("linux", 11, "tflite-"), ("linux", 13, "ai-edge-")])
def test_with_none_the_one_for_this_python_is_named(install, monkeypatch, platform, minor, package):
    monkeypatch.setattr(interpreter, "sys", SimpleNamespace(platform=platform, version_info=(3, minor), executable=""))
    problem = install()[1]
    assert (problem.startswith(package), "is not installed" in problem) == (True, True)


def test_a_sound_runtime_stands_in_for_a_broken_one(install):
    assert install(tflite_runtime=NUMPY_2, ai_edge_litert="")[0].__name__ == "ai_edge_litert.interpreter"


def test_one_that_fails_only_when_used_gets_one_message(monkeypatch, tmp_path, capsys):
    """As tflite-runtime 2.14 does under NumPy 2."""

    def fail(**_):
        print("a page from NumPy", file=sys.stderr)
        raise SystemError("returned a result with an exception set") from ImportError("multiarray failed to import")

    monkeypatch.setattr(interpreter, "Interpreter", fail)
    monkeypatch.setattr("bmsd.cli.main._log_to_stderr", lambda: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.yaml").write_text("vehicle: leaf_ze0")
    (tmp_path / "a.csv").write_text("time_s,current_a,voltage_v\n0,0,380\n")
    assert main(["replay", "a.csv", "--config", "c.yaml", "--out", "out.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "is installed but does not load (multiarray failed to import)" in line
