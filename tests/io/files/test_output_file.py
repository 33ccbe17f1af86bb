import errno
import os
from pathlib import Path

import pytest

from bmsd.errors import InputError
from bmsd.io.files.output_file import open_output
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model


def write(path, inputs=(), fail=False):
    with open_output(path, inputs) as file:
        file.write("new")
        if fail:
            raise KeyboardInterrupt


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


def test_replaces_the_file_behind_a_link_and_keeps_its_mode(tmp_path, earlier):
    earlier.chmod(0o640)
    (tmp_path / "link").symlink_to(earlier)
    write(tmp_path / "link")
    assert (earlier.read_text(), earlier.stat().st_mode & 0o777) == ("new", 0o640)
    assert sorted(os.listdir(tmp_path)) == ["link", "out.csv"]


def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, earlier):
    for path in (earlier, tmp_path / "other.csv"):
        with pytest.raises(KeyboardInterrupt):
            write(path, fail=True)
    assert (os.listdir(tmp_path), earlier.read_text()) == (["out.csv"], "old")


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_refuses_an_input_under_any_name(tmp_path, earlier, link):
    link(tmp_path / "alias", earlier)
    with pytest.raises(InputError, match="also an input"):
        write(tmp_path / "alias", inputs=[tmp_path / "absent", earlier])
    assert earlier.read_text() == "old"


@pytest.mark.parametrize(("name", "cause"), [("absent/out.csv", "No such file"), (".", "Is a directory")])
def test_says_why_it_cannot_write(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot be written .{cause}"):
        write(tmp_path / name)


@pytest.mark.parametrize("save", [write, lambda path: save_model(load_model("lco", Path()), "", path)])
def test_a_full_disk_names_the_output_and_not_its_draft(tmp_path, monkeypatch, save):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as caught:
        save(tmp_path / "out")
    assert (caught.value.filename, os.listdir(tmp_path)) == (str(tmp_path / "out"), [])


def test_standard_output_is_continued_not_replaced(capfd):
    os.write(1, b"first ")
    write(Path("/dev/stdout"))
    assert capfd.readouterr().out == "first new"


def test_a_named_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(pipe)
        assert (reader.read(), pipe.is_fifo()) == ("new", True)
