"""Checks the config's `serve:` and `mqtt:` sections and the files that they name. It opens no connection."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.config.live import PASSWORD_FOLDER, read_mqtt, read_password, read_serve, tls_context
from bmsd.io.files.yaml_file import Section, read_yaml
from bmsd.onboarding.finding import Finding, Level

SERVICE_CONFIG = Path("/etc/bmsd.yaml")
LOOPBACK = ("localhost", "127.", "::1")


def check_live(path: Path) -> Iterator[Finding]:
    """One finding for each of the two sections that the config has."""
    top = read_yaml(path)
    for key, topic, library, check in (("serve", "Page", "aiohttp", _serve), ("mqtt", "MQTT", "aiomqtt", _mqtt)):
        if key not in top:
            continue
        try:
            level, text = check(top)
        except InputError as error:
            level, text = Level.FAIL, str(error)
        if level is not Level.FAIL and not find_spec(library):
            remedy = 'In a checkout, run `sudo systemd/install.sh --serve`, or `pip install ".[serve]"`.'
            level, text = Level.WARN, f"`bmsd serve` is not installed. {remedy}"
        yield Finding(topic, level, text)


def _serve(top: Section) -> tuple[Level, str]:
    settings = read_serve(top)
    place = f"{settings.host}, port {settings.port}"
    if settings.password_file:
        return _password(settings.password_file, top.path) or (Level.OK, f"{place}, with a password")
    if settings.host.startswith(LOOPBACK):
        return Level.OK, f"{place}, for this computer only"
    return Level.WARN, f"anyone who can reach {place} can see the page. Set serve.password_file."


def _mqtt(top: Section) -> tuple[Level, str]:
    settings = read_mqtt(top)
    assert settings
    tls_context(settings)
    if settings.password_file and (fault := _password(settings.password_file, top.path)):
        return fault
    way = "with TLS" if settings.tls else "without TLS"
    return Level.OK, f"{settings.topic}/state on {settings.host}, port {settings.port}, {way}; the broker was not tried"


def _password(path: Path, config: Path) -> tuple[Level, str] | None:
    """None if all is well. Raises InputError for a file that cannot serve."""
    if path.parent == PASSWORD_FOLDER and os.path.isdir(path.parent) and not os.access(path.parent, os.X_OK):
        return Level.UNKNOWN, f"only root may read {path}. Check it with `sudo bmsd doctor`."
    read_password(path)
    if config == SERVICE_CONFIG and path.parent != PASSWORD_FOLDER:
        return Level.WARN, f"the service can read {path} only if every user can. Move it to {PASSWORD_FOLDER}."
    return None
