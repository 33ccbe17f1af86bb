"""Installs bmsd in a small Debian, boots that under QEMU, and checks the service with real systemd and SocketCAN.

    sudo .venv/bin/python -m tools.real_kernel [--data ../shared/data] [--short]

Needs Debian on x86-64, Python 3.11, and the packages qemu-system-x86, mmdebstrap and e2fsprogs. It downloads the
guest's packages into a temporary folder and installs nothing on this computer. Exits 1 if a check fails.

A full run takes about 20 minutes on two slow cores. It covers neither a real bus-off nor an SPI device.
"""

import argparse
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from tools.real_kernel.checks import Checks
from tools.real_kernel.drive import Drive, candump_log, leaf_drive, parked
from tools.real_kernel.guest import CheckError, Guest

TOOLS = Path(__file__).resolve().parents[1]
PACKAGES = {"qemu-system-x86_64": "qemu-system-x86", "mmdebstrap": "mmdebstrap", "mke2fs": "e2fsprogs"}


def build(image: Path, drive: Drive) -> None:
    (image / "drive.log").write_text(candump_log(drive.frames))
    (image / "parked.log").write_text(candump_log(parked(drive.readings()[-1][2])))
    wanted = (f"{TOOLS.parent}[serve]", "hatchling")
    wheels = [sys.executable, "-m", "pip", "wheel", "--wheel-dir", f"{image}/wheels", *wanted]
    for command in (wheels, [f"{TOOLS}/real_kernel/build_image.sh", str(image)]):
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
        if done.returncode:
            raise CheckError(f"the image could not be built:\n{done.stdout[-6000:]}")


def check(image: Path, drive: Drive, short: bool) -> None:
    guest = Guest(image)
    try:
        for one in Checks(guest, drive).in_order(short):
            start_s = time.monotonic()
            print(f"{one.__name__.replace('_', ' '):18}", end="", flush=True)
            print(f"{one()} [{time.monotonic() - start_s:.0f} s]", flush=True)
    except CheckError:
        print("FAILED")
        with suppress(CheckError):
            print(guest.attempt("journalctl --boot --lines 60 --no-pager; bmsd status")[1], flush=True)
        raise
    finally:
        guest.cut_power()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=TOOLS.parents[1] / "shared" / "data", help="the measured data")
    parser.add_argument("--short", action="store_true", help="only boot, a drive, a kill, a power cut, `set`, the page")
    args = parser.parse_args()
    if (platform.machine(), sys.version_info[:2]) != ("x86_64", (3, 11)):
        parser.error("the guest gets this Python's wheels. Run it with Python 3.11 on x86-64")
    if os.geteuid():
        parser.error("building the guest needs chroot. Run it with sudo")
    if missing := [package for program, package in PACKAGES.items() if not shutil.which(program)]:
        parser.error(f"some programs are missing. Run: apt-get install {' '.join(missing)}")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that QEMU and the image go too
    drive, start_s = leaf_drive(args.data), time.monotonic()
    try:
        with tempfile.TemporaryDirectory(prefix="bmsd-guest-") as folder:
            os.chmod(folder, 0o755)  # apt downloads as its own user
            build(Path(folder), drive)
            print(f"{'image':18}installed, then upgraded [{time.monotonic() - start_s:.0f} s]", flush=True)
            check(Path(folder), drive, args.short)
    except CheckError as error:
        sys.exit(f"check_real_kernel: {error}")
    print(f"All passed in {time.monotonic() - start_s:.0f} s.")


if __name__ == "__main__":
    main()
