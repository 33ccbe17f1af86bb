"""The check of dependencies against a made-up index, and the installer on a made-up processor."""

import os
import subprocess
from pathlib import Path
from zipfile import ZipFile

import pytest

from tools.check_platforms import MISSING, SOURCE, TARGETS, resolve, surprises

ROOT = Path(__file__).resolve().parents[2]
BOOKWORM, TRIXIE = TARGETS[:2]


def test_markers_are_read_for_the_target():
    requirements = ["old; python_version == '3.11'", "new; python_version > '3.11'", "tests; extra == 'test'"]
    requirements += ["arm; platform_machine == 'aarch64'", "intel; platform_machine == 'x86_64'"]
    assert [[x.name for x in target.needs(requirements)] for target in (BOOKWORM, TRIXIE)] == [
        ["old", "arm"],
        ["new", "arm"],
    ]


def test_a_wheel_for_a_later_glibc_leaves_the_source(tmp_path, monkeypatch):
    for name, tag, needs in [("top", "2_34", "Requires-Dist: Low_Level>=1\n"), ("low_level", "2_39", "")]:
        with ZipFile(tmp_path / f"{name}-1.0-py3-none-manylinux_{tag}_aarch64.whl", "w") as wheel:
            metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n{needs}"
            wheel.writestr(f"{name}-1.0.dist-info/METADATA", metadata)
            wheel.writestr(f"{name}-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    (tmp_path / "low_level-1.0.tar.gz").touch()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    assert resolve(BOOKWORM, ["top"]) == {"top": "1.0", "low-level": SOURCE}


@pytest.mark.parametrize(
    ("found", "names"),
    [({"spidev": SOURCE, "numpy": "2.0"}, []), ({"spidev": MISSING, "numpy": SOURCE}, ["spidev", "numpy"])],
)
def test_only_spidev_may_need_a_compiler(found, names):
    assert surprises(found) == names


@pytest.mark.parametrize(("machine", "status", "text"), [("armv6l", 2, "no TFLite runtime"), ("aarch64", 99, "")])
def test_the_installer_refuses_the_oldest_pis_before_it_changes_anything(tmp_path, machine, status, text):
    stand_ins = {"id": "echo 0", "uname": f"echo {machine}"}
    for name, line in (stand_ins | dict.fromkeys(("systemctl", "dpkg-query", "apt-get"), "exit 99")).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    command = [ROOT / "systemd/install.sh", "--vehicle", "kona"]
    said = subprocess.run(command, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, capture_output=True, text=True)
    assert (said.returncode, text in said.stderr) == (status, True)
