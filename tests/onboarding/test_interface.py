"""The interface's checks, on made-up sysfs trees, made-up output of `ip`, and the emulated MCP2515."""

import json
from itertools import count

import pytest

from bmsd.io.vehicle.encoder import Encoder
from bmsd.onboarding import link_checks
from bmsd.onboarding.doctor import check_bus
from bmsd.onboarding.frame_checks import check_ids
from bmsd.onboarding.link_checks import check_link
from bmsd.onboarding.survey import Survey
from tools.mcp2515_emulator import Board, Frame

CAN0 = {"interface": "socketcan", "channel": "can0", "bitrate": 500_000}
SPI = "bus/spi/devices/spi0.0/modalias"


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    def sysfs(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(link_checks, "SYS", tmp_path)
    return sysfs


@pytest.mark.parametrize(
    ("interface", "files", "text"),
    [
        ("socketcan", {}, "SPI is off: add dtparam=spi=on"),
        ("socketcan", {SPI: "spi:spidev"}, "MCP2515, add dtoverlay=mcp2515-can0"),
        ("socketcan", {SPI: "spi:mcp2515"}, "got no answer"),
        ("socketcan", {"class/net/can1/type": "280\n", "class/net/eth0/type": "1\n"}, "one that there is: can1."),
        ("mcp2515", {}, "SPI is off"),
        ("mcp2515", {SPI: "spi:mcp2515"}, "The kernel's driver has the chip"),
        ("slcan", {}, "Plug the adapter in"),
    ],
)
def test_an_absent_adapter(sysfs, interface, files, text):
    sysfs(files)
    (finding,) = check_link(CAN0 | {"interface": interface}, 13)
    assert (finding.level, text in finding.text) == ("FAIL", True)


@pytest.mark.parametrize(
    ("link", "details", "level", "text"),
    [
        ({}, {}, None, ""),
        ({"flags": ["NOARP"]}, {}, "FAIL", "down; sudo ip link set can0 type can restart-ms 100; sudo"),
        ({"flags": ["NOARP"]}, {}, "FAIL", "up txqueuelen 32 type can bitrate 500000"),
        ({}, {"bittiming": {"bitrate": 250_000}}, "FAIL", "runs at 250000 bit/s, not 500000"),
        ({}, {"state": "ERROR-PASSIVE"}, "FAIL", "crystal is marked 16 MHz"),
        ({}, {"state": "BUS-OFF"}, "FAIL", "120 lacks a terminator"),
        ({}, {"ctrlmode": ["LISTEN-ONLY"]}, "warn", "is listen-only"),
        ({"txqlen": 10}, {}, "warn", "ip link set can0 txqueuelen 32"),
    ],
)
def test_a_links_settings(sysfs, tmp_path, monkeypatch, link, details, level, text):
    usual = {"bittiming": {"bitrate": 500_000}, "bittiming_const": {"name": "mcp251x"}, "clock": 8_000_000}
    said = [{"flags": ["UP"], "txqlen": 32, "linkinfo": {"info_data": usual | details}} | link]
    sysfs({"class/net/can0/type": "280", "ip": f"#!/bin/sh\necho '{json.dumps(said)}'"})
    (tmp_path / "ip").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert [(x.level, text in x.text) for x in check_link(CAN0, 13)] == ([(level, True)] if level else [])


@pytest.mark.parametrize(
    ("crystal_hz", "bitrate", "text"),
    [
        (16_000_000, 500_000, "the chip only listens"),
        (8_000_000, 500_000, "It is heard with crystal_hz: 8000000 and bitrate: 500000"),
        (16_000_000, 250_000, "crystal_hz: 16000000 and bitrate: 250000"),
    ],
)
def test_an_mcp2515_is_tried_at_other_timings_without_driving_the_bus(config, monkeypatch, crystal_hz, bitrate, text):
    with Board(crystal_hz, bitrate).plugged_in() as board:
        monkeypatch.setattr("bmsd.onboarding.listen.time", board)
        leaf = config(bus={"interface": "mcp2515", "channel": board.channel, "crystal_hz": 16_000_000})
        encoder, modes = Encoder(leaf.vehicle), set()

        def drive():
            for tenth in count():
                modes.add(board.chip.registers.mode)
                yield from ((tenth / 10, Frame(*frame)) for frame in encoder.frames(-36.0, 380.0, 20.0))

        board.play(drive())
        assert text in next(check_bus(leaf, 0.5, acknowledge=False)).text
        assert (board.chip.attempts, 0 in modes) == (0, False)  # 0 is the normal mode


def test_the_daemon_tells_its_own_frames_from_a_clash(config):
    leaf = config()
    survey, daemon = Survey(frozenset(), {0x6D0}), {"published_ids": sorted(leaf.published_ids), "problems": {}}
    assert check_ids(survey, leaf, daemon, live=True).level == "ok"
    assert check_ids(survey, leaf, None, live=True).level == "FAIL"
    assert check_ids(survey, leaf, daemon | {"published_ids": []}, live=True).level == "FAIL"
    assert check_ids(survey, leaf, daemon | {"problems": {"id_clash": "taken"}}, live=True)[1:] == ("FAIL", "taken")
