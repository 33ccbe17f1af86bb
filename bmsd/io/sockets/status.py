"""How `bmsd status` reaches a daemon: a Unix socket that answers each connection with JSON, and reads nothing.

Nothing is written to a disk, and unlike a file, an answer cannot be out of date.
"""

import json
import os
import socket
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

SERVICE_FOLDER = Path("/run/bmsd")
MEMORY_FOLDER = Path("/dev/shm")
KIND = "status"
PATIENCE_S = 5.0

Report = dict[str, Any]


class NoDaemonError(OSError):
    pass


class Listener:
    """A socket of this process in the runtime folder."""

    def __init__(self, kind: str, mode: int = 0o666) -> None:
        """By default the folder's mode decides who may ask. Raises OSError if there is no place for the socket."""
        folder = _given_folder() or _own_folder()
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder == _own_folder() and not _is_mine(folder):
            raise PermissionError(f"{folder} belongs to another user")
        for path in folder.glob(f"{kind}-*.sock"):
            _remove_if_dead(path)
        self.path, draft = folder / f"{kind}-{os.getpid()}.sock", folder / f"{os.getpid()}.new"
        self.socket = socket.socket(socket.AF_UNIX)
        try:
            draft.unlink(missing_ok=True)
            self.socket.bind(str(draft))
            draft.chmod(mode)  # before it listens
            self.socket.listen()
            self.socket.setblocking(False)
            draft.replace(self.path)  # only now, or another daemon could take it for a dead one
        except OSError:
            self.socket.close()
            raise

    def close(self) -> None:
        with suppress(OSError):
            self.path.unlink()
        self.socket.close()


class StatusServer(Listener):
    def __init__(self, report: Callable[[], Report]) -> None:
        super().__init__(KIND)
        self._report = report

    def answer(self) -> None:
        """Never waits: the answer is far smaller than the socket's buffer."""
        with suppress(OSError), self.socket.accept()[0] as client:
            client.setblocking(False)
            client.sendall(json.dumps(self._report(), allow_nan=False).encode())


def ask(config: Path | None) -> Report:
    """From the daemon with this config, or else the service, or else the only one. Raises OSError if none answers."""
    wanted = config and os.path.realpath(config)
    others: list[Report] = []
    for folder in _folders():
        reports, unanswered = _ask_all(folder)
        matching = [report for report in reports if wanted in (None, report["config"])]
        if len(matching) > 1:
            raise OSError(f"several daemons are running: {_listed(matching)}. Name one with --config.")
        if matching:
            return matching[0]
        if unanswered:
            raise OSError(unanswered)
        others += reports
    if others:
        raise NoDaemonError(f"no daemon is running with {wanted}. Running now: {_listed(others)}.")
    raise NoDaemonError(
        "no daemon is running. Start one with `systemctl start bmsd` or `bmsd run --config FILE`; "
        "`journalctl -u bmsd` tells why the service stopped."
    )


def ask_every() -> list[Report]:
    """From each daemon within reach. Raises OSError if one is there and does not answer."""
    every = []
    for folder in _folders():
        reports, unanswered = _ask_all(folder)
        if unanswered:
            raise OSError(unanswered)
        every += reports
    return every


def _folders() -> list[Path]:
    given, own = _given_folder(), _own_folder()
    return [given] if given else [SERVICE_FOLDER, *([own] if _is_mine(own) else [])]


def _ask_all(folder: Path) -> tuple[list[Report], str]:
    """The answers, and what to say if a daemon gave none."""
    reports, unanswered = [], ""
    if folder.is_dir() and not os.access(folder, os.R_OK | os.X_OK):
        return [], f"{folder}: may not be read by this user. Try `sudo bmsd status`."
    for path in sorted(folder.glob(f"{KIND}-*.sock")):
        try:
            with socket.socket(socket.AF_UNIX) as client:
                client.settimeout(PATIENCE_S)
                client.connect(str(path))
                reports.append(json.loads(b"".join(iter(lambda: client.recv(65536), b""))))
        except (ConnectionRefusedError, FileNotFoundError):  # left by a daemon that was killed
            continue
        except (OSError, ValueError) as error:
            unanswered = f"{path}: the daemon does not answer ({error}). Try again; if it is frozen, restart it."
    return reports, unanswered


def _listed(reports: list[Report]) -> str:
    return ", ".join(f"pid {report['pid']} with {report['config']}" for report in reports)


def _remove_if_dead(path: Path) -> None:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            path.unlink()


def _given_folder() -> Path | None:
    first = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return Path(first) if first else None


def _own_folder() -> Path:
    return (MEMORY_FOLDER if MEMORY_FOLDER.is_dir() else Path(tempfile.gettempdir())) / f"bmsd-{os.getuid()}"


def _is_mine(folder: Path) -> bool:
    """Anyone can make a folder of this name first."""
    return folder.exists() and folder.lstat().st_uid == os.getuid()
