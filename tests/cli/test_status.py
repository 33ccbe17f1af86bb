"""`bmsd status` with no daemon, or with stand-ins. test_run.py asks a real one."""

import json
import os
import threading
from contextlib import closing, contextmanager
from pathlib import Path
from select import select

import pytest

from bmsd.io.sockets import status as status_socket
from bmsd.io.sockets.status import StatusServer


@contextmanager
def answering(monkeypatch, pid, config):
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: pid)
        server = StatusServer(lambda: {"pid": pid, "config": os.path.realpath(config)})
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if select([server.socket], [], [], 0.01)[0]:
                server.answer()

    (thread := threading.Thread(target=serve)).start()
    with closing(server):
        try:
            yield
        finally:
            stop.set()
            thread.join()


def pid_from(bmsd, flags=""):
    return json.loads(bmsd(f"status --json {flags}")[1])["pid"]


def test_a_killed_daemon_is_no_daemon_and_the_next_clears_up(bmsd, monkeypatch):
    StatusServer(dict).socket.close()
    status, out, err = bmsd("status")
    assert (status, out) == (1, "")
    assert err.startswith("bmsd: no daemon is running. Start one")
    with answering(monkeypatch, 0, "c.yaml"):
        assert os.listdir(os.environ["RUNTIME_DIRECTORY"]) == ["status-0.sock"]


def test_a_frozen_daemon_is_told_from_none(bmsd, monkeypatch):
    monkeypatch.setattr(status_socket, "PATIENCE_S", 0.01)
    with closing(StatusServer(dict)):
        assert "the daemon does not answer" in bmsd("status")[2]


def test_the_config_picks_one_of_several(bmsd, monkeypatch):
    with answering(monkeypatch, 11, "a.yaml"), answering(monkeypatch, 12, "b.yaml"):
        assert pid_from(bmsd, "--config b.yaml") == 12
        assert "Name one with --config" in bmsd("status")[2]
        assert "c.yaml. Running now: pid 11 with" in bmsd("status --config c.yaml")[2]


def test_finds_the_service_before_a_daemon_run_by_hand(bmsd, monkeypatch):
    run = Path(os.environ["RUNTIME_DIRECTORY"])
    monkeypatch.setattr(status_socket, "SERVICE_FOLDER", run)
    monkeypatch.setattr(status_socket, "MEMORY_FOLDER", run)
    with answering(monkeypatch, 11, "service.yaml"):
        monkeypatch.delenv("RUNTIME_DIRECTORY")
        with answering(monkeypatch, 12, "c.yaml"):
            assert (pid_from(bmsd), pid_from(bmsd, "--config c.yaml")) == (11, 12)


def test_a_folder_that_another_user_made_is_not_trusted(monkeypatch):
    monkeypatch.setattr(status_socket, "MEMORY_FOLDER", Path(os.environ["RUNTIME_DIRECTORY"]))
    monkeypatch.delenv("RUNTIME_DIRECTORY")
    other = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other)
    with pytest.raises(PermissionError, match="another user"):
        StatusServer(dict)
