"""apply-config.sh. Its paths lead into a folder, and its commands are stand-ins."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

SYSTEMD = Path(__file__).resolve().parents[2] / "systemd"
PASSES = "echo socketcan can0 500000"


@pytest.fixture
def apply(tmp_path):
    """Runs the script, with `trial` in place of Python. Returns (exit status, what it said, the commands it called)."""

    def moved(name):
        return re.sub(r"(?<![\w!])/(?=(opt|etc|usr|run|sys|var)/)", f"{tmp_path}/", (SYSTEMD / name).read_text())

    def apply(trial=PASSES, bitrate=500000, booted=True):
        commands, calls = tmp_path / "opt/bmsd/bin", tmp_path / "calls"
        commands.mkdir(parents=True)
        (tmp_path / ("run/systemd/system" if booted else "run")).mkdir(parents=True)
        unit = dict(re.findall(r"(?m)^(\w+)=(?:file:)?(.*)", moved("bmsd-trial.service")))
        start = "CONFINED=1 {ExecStart} >{StandardOutput} 2>{StandardError}".format_map(unit)
        for name, body in {
            "python": f'[ "$CONFINED" ] || exit 99; {trial}',
            "id": "echo 0",
            "ip": f"echo '  bitrate {bitrate}'",
            "sync": "",
            "setpriv": f'echo "$*" >>"{calls}"; while [ "$1" != "{commands}/python" ]; do shift; done; CONFINED=1 "$@"',
            "systemd-escape": "echo bmsd-can@can0.service",
            "systemctl": f'echo "$*" >>"{calls}"; case $2 in is-enabled) exit 1;; start) {start};; esac',
        }.items():
            (commands / name).write_text(f"#!/bin/sh\n{body}\n")
            (commands / name).chmod(0o755)
        env = {"PATH": f"{commands}:{os.defpath}"}
        result = subprocess.run(["bash", "-c", moved("apply-config.sh")], env=env, capture_output=True, text=True)
        assert not list(tmp_path.glob("run/bmsd-trial*"))
        return result.returncode, result.stdout + result.stderr, calls.read_text()

    return apply


@pytest.mark.parametrize(
    ("bitrate", "status", "words", "taken_over"),
    [(0, 0, "left as it is", False), (250000, 2, "up at 250000 bit/s", False), (500000, 0, "is running", True)],
)
def test_a_link_is_taken_over_only_at_the_configured_rate(apply, bitrate, status, words, taken_over):
    got, said, calls = apply(bitrate=bitrate)
    assert (got, words in said, " enable bmsd-can@can0" in calls) == (status, True, taken_over)


def test_the_real_trial_gives_the_link_its_rate(apply, tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/bmsd.yaml").write_text("vehicle: leaf_ze0\nbus: {bitrate: 250000}")
    status, said, _ = apply(f'exec {shlex.quote(sys.executable)} "$@"', bitrate=250000)
    assert status == 0, said
    assert "BITRATE=250000\n" in next(tmp_path.rglob("10-bitrate.conf")).read_text()


def test_without_systemd_the_trial_runs_as_nobody(apply):
    status, said, calls = apply(booted=False)
    assert (status, said) == (0, "bmsd starts at the next boot.\n")
    assert calls.startswith("--reuid nobody --regid nogroup --clear-groups --no-new-privs ")


@pytest.mark.parametrize("booted", [True, False])
@pytest.mark.parametrize(
    ("trial", "words"),
    [
        (r"printf 'a warning\nbmsd: c.yaml: \033is wrong.\n' >&2; exit 2", "bmsd: c.yaml: is wrong. Then run"),
        (f"{PASSES}; exit 139", "crashed"),
        ("true", "crashed"),
        ("echo ../../x can0 500000", "crashed"),
        ("echo socketcan can0 0x10", "crashed"),
        (f"{PASSES}; {PASSES}", "crashed"),
    ],
)
def test_a_failed_trial_or_a_strange_answer_changes_nothing(apply, tmp_path, booted, trial, words):
    status, said, calls = apply(trial, booted=booted)
    assert (status, said.count("\n"), words in said) == (2, 1, True)
    assert not re.search("enable|restart", calls)
    assert not (tmp_path / "usr").exists()
