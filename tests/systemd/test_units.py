"""What systemd makes of the unit files. tools/real_kernel/__main__.py runs them."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from bmsd.io.config.live import PASSWORD_FOLDER

SYSTEMD = Path(__file__).resolve().parents[2] / "systemd"
HIGHEST_EXPOSURE = 2.5

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is absent")


def analyze(*args):
    return subprocess.run(["systemd-analyze", *args], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


@pytest.fixture(params=["", *sorted(path.name for path in SYSTEMD.glob("drop-ins/*.conf"))])
def unit(request, tmp_path):
    """bmsd.service, alone and with each drop-in."""
    if request.param:
        (tmp_path / "bmsd.service.d").mkdir()
        shutil.copy(SYSTEMD / "drop-ins" / request.param, tmp_path / "bmsd.service.d")
    return Path(shutil.copy(SYSTEMD / "bmsd.service", tmp_path))


def exposure(unit):
    said = analyze("security", "--offline=true", unit).stdout
    return float(re.search(r"Overall exposure level for \S+ ([\d.]+)", said)[1])


def test_the_exposure_is_low(unit):
    assert exposure(unit) <= HIGHEST_EXPOSURE


def test_only_a_drop_in_opens_devices(unit):
    assert (exposure(unit) > exposure(SYSTEMD / "bmsd.service")) == unit.with_suffix(".service.d").exists()


def complaints(unit):
    """systemd only warns of a misspelt setting, by file and line, and runs without it."""
    return re.findall(r".*bmsd.*:\d+: .*", analyze("verify", "--man=no", unit).stdout)


def test_systemd_knows_every_setting(unit):
    assert complaints(unit) == []


@pytest.mark.parametrize(
    "name", ["bmsd-can@.service", "bmsd-record.service", "bmsd-serve.service", "bmsd-trial.service"]
)
def test_systemd_knows_every_setting_of_the_other_units(name):
    assert complaints(SYSTEMD / name) == []


def test_the_recorder_is_confined():
    assert exposure(SYSTEMD / "bmsd-record.service") <= HIGHEST_EXPOSURE


def test_the_page_has_the_daemons_sandbox_but_for_the_network_and_a_user_and_folder_of_its_own():
    service, page = ((SYSTEMD / name).read_text() for name in ("bmsd.service", "bmsd-serve.service"))
    sandbox = re.findall(r"(?m)^\w+=.*", service[service.index("MemoryMax=") : service.index("[Install]")])
    assert set(sandbox) - set(page.splitlines()) == {"RestrictAddressFamilies=AF_CAN AF_UNIX", "IPAddressDeny=any"}
    assert re.findall(r"(?m)^(?:User|\w+Directory)=.*", page) == ["StateDirectory=bmsd-serve"]
    assert f"LoadCredential=password:{PASSWORD_FOLDER}" in page.splitlines()
    assert exposure(SYSTEMD / "bmsd-serve.service") <= HIGHEST_EXPOSURE


def test_a_model_is_tried_as_the_services_user_and_in_its_sandbox():
    service, trial = ((SYSTEMD / name).read_text() for name in ("bmsd.service", "bmsd-trial.service"))
    sandbox = re.findall(r"(?m)^\w+=.*", service[service.index("MemoryMax=") : service.index("[Install]")])
    assert set(sandbox) - set(trial.splitlines()) == {"RestrictAddressFamilies=AF_CAN AF_UNIX"}
    assert "User=bmsd" in trial.splitlines()  # the name that DynamicUser= takes from bmsd.service
    assert exposure(SYSTEMD / "bmsd-trial.service") <= exposure(SYSTEMD / "bmsd.service")


def test_a_misspelt_setting_would_be_noticed(tmp_path):
    unit = tmp_path / "bmsd.service"
    unit.write_text((SYSTEMD / unit.name).read_text().replace("MemoryMax", "MemMax"))
    assert "MemMax" in complaints(unit)[0]
