"""Makes the README's picture of the live page: the demo's SIMULATED drive, on a desktop and on a phone."""

import argparse
import re
import subprocess
import sys
from base64 import b64encode
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.pages.browser import Browser

DESKTOP, PHONE, HEIGHT, MARGIN = 1060, 390, 962, 20
FRAME = f"""<body style="margin: 0; padding: {MARGIN}px; display: flex; gap: {MARGIN}px; background: #dfe4ea">
<style>img {{ border-radius: 20px; box-shadow: 0 2px 10px #0003 }}</style>"""


@contextmanager
def live_demo() -> Iterator[str]:
    """Yields its address."""
    with subprocess.Popen([sys.executable, "-m", "bmsd", "demo", "--live"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            yield next(found[0] for line in demo.stdout or () if (found := re.search(r"http://\S+", line)))
        finally:
            demo.terminate()


def photograph(url: str, folder: Path) -> bytes:
    with closing(Browser("chromium", folder / "profile")) as browser:
        images = ""
        for width, dark in ((DESKTOP, False), (PHONE, True)):
            browser.open(url, width, HEIGHT, dark)
            browser.wait_for("/kW/.test(document.querySelector('#power .big').innerText)")  # not at a red light
            images += f'<img src="data:image/png;base64,{b64encode(browser.picture()).decode()}">'
        (both := folder / "both.html").write_text(FRAME + images)
        browser.open(both, DESKTOP + PHONE + 3 * MARGIN, HEIGHT + 2 * MARGIN)
        return browser.picture()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder, live_demo() as url:
        args.picture.write_bytes(photograph(url, Path(folder)))
