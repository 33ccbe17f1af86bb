import logging
import pty
import re
import sys
import termios
import tty

import pytest

from bmsd.cli.main import main
from bmsd.runtime import progress as module
from bmsd.runtime.progress import progress


@pytest.fixture
def on_terminal(monkeypatch):
    """Runs a function with standard error on a terminal of 40 columns, and returns what it wrote there."""
    monkeypatch.setattr(module, "FIRST_S", 0)
    monkeypatch.setattr(module, "EVERY_S", 0)

    def on_terminal(work):
        screen, device = pty.openpty()
        tty.setraw(device)
        termios.tcsetwinsize(device, (24, 40))
        with open(screen, "rb", 0) as reader, open(device, "w") as terminal, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal)
            patch.setattr(logging.root, "handlers", [logging.StreamHandler()])
            work()
            print(end="\0", file=terminal, flush=True)
            seen = b""
            while not seen.endswith(b"\0"):
                seen += reader.read(4096)
        return seen[:-1].decode()

    return on_terminal


def test_the_line_is_redrawn_gives_way_to_a_message_and_is_erased(on_terminal):
    def work():
        with progress("a") as line:
            assert list(line.over(["long", "x", "y"], lambda done, item: f"{done} {item}", every=2)) == [
                "long",
                "x",
                "y",
            ]
            logging.getLogger("bmsd").warning("note")
            line.show("z")

    assert on_terminal(work) == "\ra: 0 long\ra: 2 y   \r      \rnote\n\ra: z\r    \r"


def test_the_line_fits_the_terminal_and_holds_no_control_codes(on_terminal):
    assert on_terminal(lambda: module.Progress("\x1b[2J\n").show("x" * 99)) == "\r?[2J?: " + "x" * 32


def test_short_work_shows_nothing(on_terminal, monkeypatch):
    monkeypatch.setattr(module, "FIRST_S", 1e9)
    assert on_terminal(lambda: module.Progress("a").show("x")) == ""


def test_a_pipe_gets_nothing_and_costs_nothing(capfd, monkeypatch):
    monkeypatch.setattr(module, "FIRST_S", 0)
    items = iter("abc")
    with progress("a") as line:
        line.show("x")
        assert line.over(items, str) is items
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("replay in/a --config c.yaml --out /dev/null", r"replaying: [3-6]\d %, 256 rows, 4.3 min of"),
        ("evaluate in/a --config c.yaml", r"a: [3-6]\d %, 256 rows"),
        ("synth in/a --config c.yaml --out b --hours 0.2", r"simulating: 71 %, 256 rows"),
        ("grade in --config c.yaml", r"grading: 1 of 1, a"),
    ],
)
def test_a_command_shows_how_far_it_is(on_terminal, tmp_path, monkeypatch, command, shown):
    monkeypatch.setattr("bmsd.io.logs.source.CHUNK_BYTES", 512)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "c.yaml").write_text("battery: {model: nmc, nominal_ah: 3}")
    (tmp_path / "in").mkdir()
    rows = (f"{n},{-1 - n % 7 / 10},3.7,0.5\n" for n in range(500, 1000))
    (tmp_path / "in" / "a").write_text("time_s,current_a,voltage_v,soc_true\n" + "".join(rows))
    seen = on_terminal(lambda: main(command.split()))
    assert re.search(f"\r{shown}", seen)
    assert " \r" in seen
