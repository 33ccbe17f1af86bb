"""A Leaf's bus, recorded and simulated, and the daemon on top."""

import asyncio
import time
from dataclasses import replace
from itertools import count
from math import inf
from pathlib import Path

import can
import pytest

from bmsd.errors import InputError
from bmsd.io.can.bus import open_bus
from bmsd.io.can.published_dbc import published_database
from bmsd.io.config.settings import parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.bus_health import BusHealth
from bmsd.runtime.daemon import Clock, Daemon
from tools.benchmarks.mcp2515 import RECORDING, leaf_ids, read_recording, receive
from tools.mcp2515_emulator import Frame

PATIENCE_S = 60  # only so that a failure does not hang


def leaf(board, **bus):
    bus = {"interface": "mcp2515", "channel": board.channel, "bitrate": 500_000, "crystal_hz": 16_000_000, **bus}
    return parse_config(Section({"vehicle": "leaf_ze0", "bus": bus}, Path("leaf.yaml")))


def wanted(traffic):
    can_ids = leaf_ids()
    return [frame for _, frame in traffic if frame.can_id in can_ids]


def test_the_recording_comes_through_whole(shared_data, waking):
    traffic = read_recording(shared_data / RECORDING)
    assert len(wanted(traffic)) == 3023
    assert receive(traffic, 0.0005, **waking) == (wanted(traffic), 0)


def test_a_slow_host_loses_part_of_the_recording_and_says_so(shared_data):
    traffic = read_recording(shared_data / RECORDING)
    frames, overflows = receive(traffic, 0.05, interrupt_gpio=25)
    assert 0 < overflows <= len(wanted(traffic)) - len(frames)
    in_order = iter(wanted(traffic))
    assert all(frame in in_order for frame in frames if frame.can_id == 0x1DB)


def test_the_filters_buy_time():
    traffic = [(n / 100, Frame(can_id, n.to_bytes(8))) for n in range(100) for can_id in (0x1D4, 0x1DA, 0x1DB, 0x1DC)]
    assert receive(traffic, 0.005, interrupt_gpio=25) == (wanted(traffic), 0)
    assert receive(traffic, 0.005, interrupt_gpio=25, listen_only=True) == ([], 100)


def test_the_daemon_hears_and_publishes_its_longest_burst(board):
    config = replace(leaf(board, interrupt_gpio=25), publish_inverter=True)
    encoder, database = Encoder(config.vehicle), published_database(config.publish_base_id)
    daemon = Daemon(config, Clock(lambda: -inf, lambda message: message.timestamp, 0.001))

    def drive():
        for tenth in count(1):
            time.sleep(0.001)  # or simulated time would run far ahead of the daemon's loop
            for n, frame in enumerate([(0x1DA, bytes(8)), *encoder.frames(-36.0, 380.0, 20.0)]):
                yield tenth / 10 + n / 100, Frame(*frame)

    board.play(drive())
    deadline_s = time.monotonic() + PATIENCE_S
    asyncio.run(daemon.run(lambda: len(board.chip.sent) >= 16 or time.monotonic() > deadline_s))
    for thread in daemon.link.threads:
        thread.join(PATIENCE_S)
    sent = board.chip.sent[:14]
    assert [frame.can_id for frame in board.chip.sent[:16]] == [*range(0x6D0, 0x6DE), 0x355, 0x356]
    signals = {k: v for frame in sent for k, v in database.decode_message(frame.can_id, frame.data).items()}
    assert [signals[name] for name in ("current_a", "voltage_v", "temperature_c")] == pytest.approx([-36, 380, 20])
    assert board.chip.lost == 0


def test_the_daemon_understands_the_error_frames(board):
    health = BusHealth()
    with open_bus(leaf(board)) as bus:
        board.play([(0, Frame(0x1DB))] * 3)
        board.sleep(0.01)
        board.chip.fault = "bit_errors"
        with pytest.raises(can.CanOperationError):
            bus.send(can.Message())
        states = []
        while message := bus.recv(0.1):
            if message.is_error_frame:
                health.error_frame(message)
                states.append(health.bus_off)
    assert (health.counts.overflows, health.counts.bus_off, states[-2:]) == (1, 1, [True, False])


def test_the_daemon_refuses_impossible_timing(board):
    with pytest.raises(InputError, match=r"leaf\.yaml: bus: .* from a crystal of 8 MHz"):
        open_bus(leaf(board, crystal_hz=8_000_000, bitrate=1_000_000))
