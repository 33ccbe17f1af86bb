"""Logs of more than one bus, and logs that end in mid-frame."""

import can
import pytest

from bmsd.errors import InputError
from bmsd.io.config.log import LogSettings
from bmsd.io.logs import open_log

WANTED = frozenset({0x1DB})
FORMS = {
    "candump": ("", "({t}.000000) {bus} 1DB#1{bus}"),
    "console": ("", " ({t}.000000)  {bus}  1DB   [1]  1{bus}"),
    "crtd": ("", "{t}.0 {bus}R11 1DB 1{bus}"),
    "savvycan": ("Time Stamp,ID,Extended,Dir,Bus,LEN,D1\n", "{t}000000,000001DB,false,Rx,{bus},1,1{bus}"),
    "busmaster": ("***BUSMASTER Ver 3.2.2***\n", "0:0:{t}:0000 Rx {bus} 0x1DB s 1 1{bus}"),
    "asc": ("date Fri Jan 5 10:00:00 2024\nbase hex timestamps absolute\n", "{t}.0 {bus} 1DB Rx d 1 1{bus}"),
}


def text(form, buses):
    header, line = FORMS[form]
    return header + "".join(line.format(t=t, bus=bus) + "\n" for t, bus in enumerate(buses, 1))


def data(path, **settings):
    log = open_log(path, LogSettings(**settings))
    return "".join(frame[2].hex() for frame in log.frames(WANTED)), log


@pytest.mark.parametrize("form", [*FORMS, can.BLFWriter, can.TRCWriter])
def test_two_channels_with_the_same_id_are_never_mixed(save, form):
    path = save(text(form, [1, 2] * 3) if form in FORMS else "")
    if form not in FORMS:
        with form(path) as writer:
            for t, bus in enumerate([1, 2] * 3):
                writer(can.Message(1.7e9 + t, 0x1DB, False, data=[16 + bus], channel=bus - 1))
    with pytest.raises(InputError, match=r"several channels: 1, 2\. Choose with `log: {channel: NAME}`"):
        data(path)
    with pytest.raises(InputError, match="on channel 1, 2, not on 3"):
        data(path, channel="3")
    assert [data(path, channel=name)[0] for name in "12"] == ["111111", "121212"]


def test_the_daemons_channel_decides_if_it_is_one_of_them(save):
    found, log = data(save(text("candump", [1, 2] * 3)), live_channel="2")
    assert found == "121212"
    assert "2 was read, as in bus.channel, not 1" in log.warnings[0]
    assert data(save(text("candump", [1, 1])), live_channel="2")[0] == "1111"


def test_a_channel_with_other_ids_needs_no_choice(save):
    found, log = data(save("(0.5) car 123#00\n" + text("candump", [1, 1])))
    assert (found, log.skipped, log.warnings) == ("1111", 0, [])


def test_one_garbled_name_is_no_channel(save):
    found, log = data(save(text("candump", [1] * 20 + [7, 1])))
    assert (found, log.skipped) == ("11" * 21, 1)


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_last_frame_is_left_out_and_told(save, form):
    whole = text(form, [1] * 12).rstrip()
    assert data(save(whole))[0] == "11" * 12
    for lost in range(1, 12):
        found, log = data(save(whole[:-lost]))
        assert found == "11" * 11
        assert "cut off" in log.warnings[0]
