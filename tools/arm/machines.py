"""The two sides: this computer's Python, and Debian's arm64 Python under qemu-user. Both run one commit."""

import os
import shlex
import subprocess
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from zipfile import ZipFile

from tools.check_platforms import TARGETS

HERE = Path(__file__).resolve().parent
QEMU = "qemu-aarch64-static"
PROCESSOR = "cortex-a53"
"""That of a Pi 3 and a Zero 2. Later ones have all its instructions, and QEMU's default has more than any Pi."""
CPUINFO = """\
processor\t: {number}
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd03
CPU revision\t: 4

"""
BOOKWORM = next(target for target in TARGETS if (target.release, target.machine) == ("Bookworm", "aarch64"))
OTHER_RUNTIME = ("ai-edge-litert", "numpy>=2")
"""With numpy 2, as on the systems that get this runtime."""
_CHANGE_RUNTIME = (("uninstall", "--yes", "tflite-runtime"), ("install", "--no-warn-conflicts", *OTHER_RUNTIME))
HUNG_S = 900


class CheckError(Exception):
    pass


def run(*command: str | Path, cwd: Path | None = None, env: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(
        command, cwd=cwd, env={**os.environ, **(env or {})}, capture_output=True, errors="replace", timeout=HUNG_S
    )
    if done.returncode:
        said = (done.stdout + done.stderr)[-6000:]
        raise CheckError(f"{shlex.join(map(str, command))} ended with status {done.returncode}:\n{said}")
    return done.stdout


@dataclass(frozen=True)
class Machine:
    python: Path
    source: Path | None = None
    """Where bmsd is taken from, if not from what is installed."""

    def run(self, *arguments: str | Path, cwd: Path) -> str:
        return run(self.python, *arguments, cwd=cwd, env={"PYTHONPATH": str(self.source or "")})

    def bmsd(self, *arguments: str | Path, cwd: Path) -> str:
        return self.run("-m", "bmsd", *arguments, cwd=cwd)


def snapshot(folder: Path) -> str:
    """Copies the last commit there, so that an edit meanwhile cannot set the two sides apart. Returns its name."""
    checkout = HERE.parents[1]
    commit = run("git", "rev-parse", "--short", "HEAD", cwd=checkout).strip()
    run("git", "archive", f"--output={folder}.zip", commit, cwd=checkout)
    with ZipFile(f"{folder}.zip") as archive:
        archive.extractall(folder)
    return commit


def x86_with_other_runtime(prefix: Path, source: Path) -> Machine:
    """The two runtimes round differently on any processor, so each is compared with itself."""
    run(sys.executable, "-m", "venv", prefix)
    for command in (("install", source), *_CHANGE_RUNTIME):
        run(prefix / "bin/pip", *command)
    return Machine(prefix / "bin/python")


class ArmSystem:
    """A root with Python in it, and a virtual environment as the installer's /opt/bmsd."""

    def __init__(self, folder: Path, source: Path) -> None:
        self._source, self._root, self._wheels = source, folder / "root", folder / "wheels"
        self._packages = folder / "venv/lib/python3.11/site-packages"
        self.machine = Machine(folder / "venv/bin/python")
        run(HERE / "extract_root.sh", folder)
        _compile(self._root / "usr/lib/python3.11")
        self._describe_processor()
        self._make_environment(folder / "venv")

    def install(self) -> None:
        """As `install.sh --serve` does."""
        settings = tomllib.loads((self._source / "pyproject.toml").read_text())
        wanted = [*settings["project"]["dependencies"], *settings["project"]["optional-dependencies"]["serve"]]
        self._download(*wanted, *settings["build-system"]["requires"])
        self._offline("bash", self._source / "systemd/pip-install.sh", self.machine.python, "serve")

    def change_runtime(self) -> None:
        self._download(*OTHER_RUNTIME)
        for command in _CHANGE_RUNTIME:
            self._offline(self.machine.python, "-m", "pip", *command)

    def _describe_processor(self) -> None:
        """QEMU would pass on this computer's /proc/cpuinfo, and ai-edge-litert for ARM crashes on that of an x86."""
        (self._root / "proc").mkdir(exist_ok=True)
        cores = range(os.cpu_count() or 1)  # as many as /sys shows
        (self._root / "proc/cpuinfo").write_text("".join(CPUINFO.format(number=number) for number in cores))

    def _make_environment(self, prefix: Path) -> None:
        """By hand, since `-m venv` would start an ARM program, which only the wrapper can."""
        (prefix / "bin").mkdir(parents=True)
        (prefix / "pyvenv.cfg").write_text(f"home = {self._root}/usr/bin\ninclude-system-site-packages = false\n")
        # With -0 Python takes the wrapper for itself. So it finds the environment, and pip can start more of it.
        python, wrapper = self._root / "usr/bin/python3.11", self.machine.python
        command = shlex.join(map(str, (QEMU, "-cpu", PROCESSOR, "-L", self._root, "-0", wrapper, python)))
        wrapper.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        wrapper.chmod(0o755)
        with ZipFile(next(self._root.glob("usr/share/python-wheels/pip-*.whl"))) as wheel:
            wheel.extractall(self._packages)
        _compile(self._packages)

    def _download(self, *requirements: str) -> None:
        """Fails if a package has no wheel. Reading the index under emulation would take minutes."""
        said = BOOKWORM.pip("download", "--only-binary=:all:", f"--dest={self._wheels}", *requirements)
        if said.returncode:
            raise CheckError(f"the aarch64 wheels could not be fetched:\n{said.stderr[-6000:]}")

    def _offline(self, *command: str | Path) -> None:
        run(*command, env={"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(self._wheels), "PIP_COMPILE": "0"})
        _compile(self._packages)


def _compile(folder: Path) -> None:
    """Byte code is the same on every processor, and is far quicker made here."""
    run(sys.executable, "-m", "compileall", "-q", "-x", "/tests/", folder)
