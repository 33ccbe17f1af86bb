import gzip
from importlib.util import find_spec

import can
import pytest

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs import open_log

needs_extra = pytest.mark.skipif(not find_spec("asammdf"), reason="the mf4 extra is not installed")


@pytest.fixture
def written(tmp_path, frames):
    with can.MF4Writer(tmp_path / "a.mf4") as writer:
        for t, i, d in frames:
            writer(can.Message(1.7e9 + t, i & ~EXTENDED, bool(i & EXTENDED), data=d, channel=1))
        writer(can.Message(1.7e9 + 70, 0x1DB, False, is_remote_frame=True, channel=1))
    return (tmp_path / "a.mf4").read_bytes()


@needs_extra
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_reads_the_data_frames(save, written, frames, pack):
    log = open_log(save(pack(written)))
    found = list(log.frames(frozenset(frame[1] for frame in frames)))
    assert [frame[1:] for frame in found] == [frame[1:] for frame in frames]
    assert [x[0] - found[0][0] for x in found] == pytest.approx([x[0] - frames[0][0] for x in frames], abs=1e-4)
    assert (log.damage, log.ids_held()) == ([], sorted({frame[1] for frame in frames}))


@needs_extra
def test_a_cut_off_file_gets_one_message(save, written, capfd):
    with pytest.raises(InputError, match="is a damaged MF4 file"):
        list(open_log(save(written[:200])).frames(frozenset({0x1DB})))
    assert capfd.readouterr() == ("", "")


@needs_extra
def test_decoded_signals_are_not_frames(tmp_path):
    from asammdf import MDF, Signal

    with MDF() as mdf:
        mdf.append([Signal([1.0, 2.0], [0.0, 1.0], name="Current")])
        path = mdf.save(tmp_path / "a.mf4")
    with pytest.raises(InputError, match=r"no CAN frames.*export them as CSV"):
        list(open_log(path).frames(frozenset({0x1DB})))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"MDF     4.11    ", r'needs asammdf.*pip install "\.\[mf4\]"'),
        (b"UnFinMF 4.11    ", "Install the mf4 extra"),
        (b"MDF     3.30    ", "older than version 4. Export"),
    ],
)
def test_the_extra_is_offered_only_where_it_helps(save, monkeypatch, start, message):
    monkeypatch.setattr("bmsd.io.logs.sheets.find_spec", lambda name: None)
    with pytest.raises(InputError, match=message):
        open_log(save(start + bytes(48)))
