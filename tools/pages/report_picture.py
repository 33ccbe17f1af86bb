"""Makes the README's picture of a report, from the first 33 days of NASA's cell B0005."""

import argparse
import gzip
import shutil
import subprocess
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from bmsd.io.logs.reference_tests import tests_path
from tools.pages.browser import Browser

LINES, SHOWN_S = 220_000, 5.6 * 86400
CONFIG = "battery: {model: nasa_18650, end_of_life_soh_pct: 70}"  # NASA's own end of life
WIDTH = 1100


def replay(whole: Path, folder: Path) -> Path:
    log, config, page = folder / whole.stem, folder / "cell.yaml", folder / "report.html"
    with gzip.open(whole) as lines:
        log.write_bytes(b"".join(islice(lines, LINES)))
    shutil.copyfile(tests_path(whole), tests_path(log))
    config.write_text(CONFIG)
    subprocess.run([sys.executable, "-m", "bmsd", "replay", log, "--config", config, "--report", page], check=True)
    return page


def photograph(page: Path, profile: Path) -> bytes:
    """From the top to the capacity plot, zoomed to the last days."""
    with closing(Browser("chromium", profile)) as browser:
        browser.open(page, WIDTH)
        bottom = browser.value("document.getElementById('capacity').parentElement.getBoundingClientRect().bottom")
        browser.open(page, WIDTH, int(bottom) + 7)
        browser.value(f"view('time', groups.time.whole[1] - {SHOWN_S}, groups.time.whole[1])")
        return browser.picture()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="B0005.csv.gz, with B0005.truth.csv beside it")
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        args.picture.write_bytes(photograph(replay(args.log, Path(folder)), Path(folder, "profile")))
