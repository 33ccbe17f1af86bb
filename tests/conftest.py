import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tools.pages.browser import Browser


@pytest.fixture(autouse=True)
def apart_from_any_service(monkeypatch):
    for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "STATE_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    with TemporaryDirectory() as folder:  # short, as a socket's path must be
        monkeypatch.setenv("RUNTIME_DIRECTORY", folder)
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The measured data, which lies beside the checkout and is not part of it."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the measured data (../shared/data) is absent")
    return path


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()
