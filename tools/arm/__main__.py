"""Installs the last commit for Debian's arm64 Python under qemu-user, and compares its estimates with those on x86.

    sudo .venv/bin/python -m tools.arm [--data ../shared/data] [--short]

Runs the installer's pip step, the demo, replays and `bmsd life`, with each TFLite runtime. Halfway through each replay
the two sides swap their states. Needs Debian on x86-64, Python 3.11, and the packages qemu-user-static and mmdebstrap.
It downloads into a temporary folder and installs nothing on this computer. Exits 1 if a check fails.
Emulation says nothing about speed or memory on a Pi.
"""

import argparse
import os
import platform
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from tools.arm.checks import Checks
from tools.arm.compare import PERCENT, POINTS, TOLERANCES, summary
from tools.arm.inputs import Log, measured_logs, simulated_logs
from tools.arm.machines import QEMU, ArmSystem, CheckError, Machine, snapshot, x86_with_other_runtime

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
PACKAGES = {QEMU: "qemu-user-static", "mmdebstrap": "mmdebstrap", "git": "git"}


def say(name: str, result: str) -> None:
    print(f"{name:27}{result}", flush=True)


def compare(checks: Checks, runtime: str, logs: list[Log]) -> None:
    say("installed", checks.imports(runtime))
    say("demo", checks.demo())
    for log in logs:
        say(log.name, checks.replay(log))
    say("life", checks.life())
    say(runtime, f"on ARM {summary(checks.largest)}")


def check(scratch: Path, data: Path, short: bool) -> None:
    say("commit", snapshot(source := scratch / "source"))
    logs = simulated_logs() + ([] if short else measured_logs(data))
    arm = ArmSystem(scratch, source)
    arm.install()
    compare(Checks(Machine(Path(sys.executable), source), arm.machine, scratch), "tflite_runtime", logs)
    if not short:
        arm.change_runtime()
        compare(Checks(x86_with_other_runtime(scratch / "x86", source), arm.machine, scratch), "ai_edge_litert", logs)
    print(f"All passed, within {TOLERANCES[POINTS]:g} {POINTS} and {TOLERANCES[PERCENT]:g} {PERCENT}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=DATA, help="the measured data, used if it is there")
    parser.add_argument("--short", action="store_true", help="only simulated logs, and the installer's own runtime")
    args = parser.parse_args()
    if (platform.machine(), sys.version_info[:2]) != ("x86_64", (3, 11)):
        parser.error("this Python is the reference, and compiles for the other. Run it with Python 3.11 on x86-64")
    if os.geteuid():
        parser.error("unpacking Debian's packages needs root. Run it with sudo")
    if missing := [package for program, package in PACKAGES.items() if not shutil.which(program)]:
        parser.error(f"some programs are missing. Run: apt-get install {' '.join(missing)}")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that the folder goes too
    try:
        with tempfile.TemporaryDirectory(prefix="bmsd-arm-") as folder:
            os.chmod(folder, 0o755)  # apt downloads as its own user
            check(Path(folder), args.data, args.short)
    except CheckError as error:
        sys.exit(f"tools.arm: {error}")


if __name__ == "__main__":
    main()
