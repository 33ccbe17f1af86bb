"""The config's `serve:` and `mqtt:` sections. The daemon passes over both, so a slip in them never stops the gauge."""

import hashlib
import ipaddress
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.errors import InputError
from bmsd.io.files.small_file import read_small
from bmsd.io.files.text import decoded
from bmsd.io.files.yaml_file import Section, read_yaml

if TYPE_CHECKING:
    import ssl

PASSWORD_FOLDER = Path("/etc/bmsd/passwords")
"""Only root may read it. systemd hands its files to bmsd-serve.service, each as `password_<name>`."""
MOST_PASSWORD_BYTES = 1024
MOST_TEXT = 100


@dataclass(frozen=True)
class ServeSettings:
    host: str = "127.0.0.1"
    port: int = 8080
    allowed_hosts: tuple[str, ...] = ()
    password_file: Path | None = None
    history_dir: Path | None = None
    """None keeps the history in memory only."""
    history_mb: float = 20


@dataclass(frozen=True)
class MqttSettings:
    host: str
    port: int = 1883
    username: str | None = None
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = None
    name: str = "Battery"
    """As the user wrote it, so it may stand only in JSON."""
    node_id: str = "battery"
    """Tells packs on one broker apart, in the letters that Home Assistant allows in a discovery topic."""
    topic_prefix: str = "bmsd"
    discovery_prefix: str | None = "homeassistant"
    """None announces nothing."""
    interval_s: float = 5

    @property
    def topic(self) -> str:
        return f"{self.topic_prefix}/{self.node_id}"


@dataclass(frozen=True)
class LiveSettings:
    serve: ServeSettings
    mqtt: MqttSettings | None


def load_live_settings(path: Path | None) -> LiveSettings:
    """Loads no model and no DBC. None gives the defaults."""
    top = read_yaml(path) if path else Section({}, Path())
    return LiveSettings(read_serve(top), read_mqtt(top))


def read_serve(top: Section) -> ServeSettings:
    serve = top.section("serve").only("host", "port", "allowed_hosts", "password_file", "history_dir", "history_mb")
    state_dir = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]  # systemd may give a list
    return ServeSettings(
        host=_host(serve, "host", ServeSettings.host),
        port=serve.integer("port", ServeSettings.port, low=0, high=65535),
        allowed_hosts=tuple(_host(one, "allowed_hosts") for one in serve.each("allowed_hosts")),
        password_file=_path(serve, "password_file"),
        history_dir=_path(serve, "history_dir") or (Path(state_dir) if state_dir else None),
        history_mb=serve.number("history_mb", ServeSettings.history_mb, low=1, high=1000),
    )


def read_mqtt(top: Section) -> MqttSettings | None:
    if "mqtt" not in top:
        return None
    mqtt = top.section("mqtt").only(
        *("host", "port", "username", "password_file", "tls", "ca_file"),
        *("name", "topic_prefix", "discovery", "discovery_prefix", "interval_s"),
    )
    tls = mqtt.flag("tls", "ca_file" in mqtt)
    if "ca_file" in mqtt and not tls:
        raise mqtt.error("ca_file", "has no use with `tls: false`. Remove one of the two.")
    if "password_file" in mqtt and "username" not in mqtt:
        raise mqtt.error("username", "is missing, and MQTT sends no password without one. Add it.")
    name = _line(mqtt, "name", MqttSettings.name)
    discovery_prefix = _topic(mqtt, "discovery_prefix", "homeassistant")
    return MqttSettings(
        host=_host(mqtt, "host"),
        port=mqtt.integer("port", 8883 if tls else 1883, low=1, high=65535),
        username=_line(mqtt, "username") if "username" in mqtt else None,
        password_file=_path(mqtt, "password_file"),
        tls=tls,
        ca_file=_path(mqtt, "ca_file"),
        name=name,
        node_id=_node_id(name) if "name" in mqtt else f"battery_{_digest(_installation(top.path))}",
        topic_prefix=_topic(mqtt, "topic_prefix", MqttSettings.topic_prefix),
        discovery_prefix=discovery_prefix if mqtt.flag("discovery", True) else None,
        interval_s=mqtt.number("interval_s", MqttSettings.interval_s, low=1, high=300),
    )


def read_password(path: Path) -> str:
    """The file's one line. No message shows any of it."""
    source = path
    if (handed := os.environ.get("CREDENTIALS_DIRECTORY")) and path.parent == PASSWORD_FOLDER:
        source = Path(handed) / f"password_{path.name}"
    try:
        content = read_small(
            source,
            MOST_PASSWORD_BYTES,
            f"Check the path. For the service, put it in {PASSWORD_FOLDER}, and run: sudo bmsd-apply-config",
            f"{MOST_PASSWORD_BYTES} bytes. Write only the password in it.",
        )
    except InputError as error:
        raise InputError(str(error).replace(str(source), str(path), 1)) from None
    password = decoded(content).rstrip("\r\n")
    if not password or re.search(r"[\r\n\0]", password):
        raise InputError(f"{path}: is empty, or is not one line of text. Write only the password in it.")
    return password


def tls_context(settings: MqttSettings) -> "ssl.SSLContext | None":
    """It checks the broker's certificate and name, against `ca_file` alone if there is one."""
    import ssl

    try:
        return ssl.create_default_context(cafile=settings.ca_file) if settings.tls else None
    except ssl.SSLError:
        raise InputError(f"{settings.ca_file}: holds no certificate. Give the CA's, in PEM form.") from None
    except OSError as error:
        remedy = "Put it in a place such as /etc/bmsd/, readable by all."
        raise InputError(f"{settings.ca_file}: cannot be read ({error.strerror}). {remedy}") from None


def _line(section: Section, key: str, default: str | None = None) -> str:
    text = section.text(key, default).strip()
    if not (0 < len(text) <= MOST_TEXT and text.isprintable()):
        raise section.error(key, f"must be one line of 1 to {MOST_TEXT} characters.")
    return text


def _path(section: Section, key: str) -> Path | None:
    if key not in section:
        return None
    if not (text := section.text(key)) or not text.isprintable():
        raise section.error(key, "is not a path. Give one, or remove the key.")
    return section.path.parent / text


def _host(section: Section, key: str, default: str | None = None) -> str:
    host = section.text(key, default)
    with suppress(ValueError):
        return str(ipaddress.ip_address(host.removeprefix("[").removesuffix("]")))
    with suppress(UnicodeError):
        if re.fullmatch(r"[\w.-]{1,253}", name := host.encode("idna").decode().lower()):
            return name
    raise section.error(key, f"{host!r:.60} is not a host. Give a name or an address alone, with no scheme or port.")


def _topic(section: Section, key: str, default: str) -> str:
    topic = _line(section, key, default).rstrip("/")
    if not topic or re.search(r"[+#]|^\$", topic):
        raise section.error(key, f"{topic!r} is not a topic to publish on. Leave out +, # and a leading $.")
    return topic


def _node_id(name: str) -> str:
    """A name that loses letters gains a digest, so that two names never share an id."""
    plain = "_".join(re.findall(r"[A-Za-z0-9-]+", name))
    return name if plain == name else f"{plain or 'battery'}_{_digest(name)}"


def _installation(config: Path) -> str:
    """The host's name alone would not do: most are called raspberrypi."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine = Path("/etc/machine-id").read_text().strip() or machine
    return f"{machine} {os.path.realpath(config)}"


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:6]
