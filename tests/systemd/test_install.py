"""install.sh and uninstall.sh. Their paths lead into a folder, and their commands are stand-ins."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from bmsd.io.config.settings import load_config

SYSTEMD = Path(__file__).resolve().parents[2] / "systemd"
UNIT = "usr/local/lib/systemd/system/bmsd-serve.service"


@pytest.fixture
def script(tmp_path):
    """Runs one, and returns its exit status and the commands that it called."""
    folder, commands, calls = shutil.copytree(SYSTEMD, tmp_path / "systemd"), tmp_path / "usr/bin", tmp_path / "calls"
    for name in ("usr/bin", "usr/local/bin", "opt/bmsd/bin", "etc"):
        (tmp_path / name).mkdir(parents=True)
    for path in folder.glob("*.sh"):
        path.write_text(re.sub(r"(?<![\w!])/(?=(opt|etc|usr|run|sys|var)/)", f"{tmp_path}/", path.read_text()))
    (folder / "apply-config.sh").write_text("#!/bin/sh\n")
    (tmp_path / "etc/bmsd.yaml").write_text("bus: {interface: mcp2515}")
    answers = {"id": "echo 0", "dpkg-query": "echo installed", "dpkg": "echo arm64", "uname": "echo aarch64"}
    for name in (*answers, "systemctl", "apt-get", "python3", "../../opt/bmsd/bin/python"):
        (commands / name).write_text(f'#!/bin/sh\necho "$*" >>"{calls}"\n{answers.get(name, "")}\n')
        (commands / name).chmod(0o755)

    def script(name, *flags):
        calls.write_text("")
        done = subprocess.run(["bash", folder / name, *flags], env={"PATH": f"{commands}:{os.defpath}"})
        return done.returncode, calls.read_text()

    return script


def test_the_page_is_installed_when_asked_for_and_kept_by_an_upgrade(script, tmp_path):
    for flags, extras, enabled in (
        ((), "[mcp2515]", False),
        (("--serve", "--vehicle", "kona"), "[mcp2515,serve]", True),
        ((), "[mcp2515,serve]", False),
    ):
        status, calls = script("install.sh", *flags)
        assert (status, f"{tmp_path}{extras}\n" in calls, "enable bmsd-serve" in calls) == (0, True, enabled)
        assert (tmp_path / UNIT).exists() == ("serve" in extras)
    assert (tmp_path / "etc/bmsd/passwords").stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(("flags", "sends"), [([], True), (["--listen-only"], False)])
def test_a_new_config_sends_unless_asked_only_to_listen_and_an_upgrade_keeps_that(script, tmp_path, flags, sends):
    shutil.copytree(SYSTEMD.parent / "firmware_bridge/vehicles", tmp_path / "firmware_bridge/vehicles")
    (config := tmp_path / "etc/bmsd.yaml").unlink()
    for given in (["--vehicle", "kona", *flags], flags, []):
        assert (script("install.sh", *given)[0], load_config(config).publish) == (0, sends)


@pytest.mark.parametrize("line", ["", "publish: true", "# publish: false", "publish_inverter: false"])
def test_listening_only_is_refused_with_a_config_that_sends(script, tmp_path, line):
    (config := tmp_path / "etc/bmsd.yaml").write_text(text := f"vehicle: kona\n{line}\n")
    assert script("install.sh", "--listen-only") == (2, "-u\n-m\n")  # only `id` and `uname` have run
    assert config.read_text() == text


@pytest.mark.parametrize("flags", [["--vehicle"], ["--serv"], ["--serve", "kona"]])
def test_a_wrong_flag_does_nothing(script, flags):
    assert script("install.sh", *flags) == (2, "")


@pytest.mark.parametrize("has_password", [True, False])
def test_removal_keeps_only_a_folder_that_holds_passwords(script, tmp_path, has_password):
    script("install.sh", "--serve")
    if has_password:
        (tmp_path / "etc/bmsd/passwords/mqtt").write_text("secret")
    assert script("uninstall.sh")[0] == 0
    assert ((tmp_path / UNIT).exists(), (tmp_path / "etc/bmsd").exists()) == (False, has_password)
