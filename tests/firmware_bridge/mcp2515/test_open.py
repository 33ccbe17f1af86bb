import sys
from types import SimpleNamespace

import can
import pytest

from firmware_bridge.mcp2515.options import OptionError, Options
from firmware_bridge.mcp2515.timing import timing_registers
from firmware_bridge.mcp2515.wiring import InterruptPin, Spi
from tools.mcp2515_emulator import Frame
from tools.mcp2515_emulator.registers import CNF3, CONFIGURATION, Registers


@pytest.mark.parametrize(
    ("crystal_mhz", "kbit_s", "cnf"),
    [
        (8, 125, "01B501"),
        (8, 250, "00B501"),
        (8, 500, "009101"),
        (16, 125, "03B501"),
        (16, 250, "01B501"),
        (16, 500, "00B501"),
        (16, 1000, "009101"),
    ],
)
def test_timing_worked_out_from_the_data_sheet(crystal_mhz, kbit_s, cnf):
    assert timing_registers(crystal_mhz * 10**6, kbit_s * 1000)[::-1] == bytes.fromhex(cnf)


@pytest.mark.parametrize("crystal_mhz", [8, 10, 12, 16, 20])
def test_every_common_rate_is_legal_and_right(crystal_mhz):
    registers = Registers()
    for bitrate in (10_000, 20_000, 33_333, 50_000, 83_333, 100_000, 125_000, 250_000, 500_000):
        registers.at[CNF3 : CNF3 + 3] = timing_registers(crystal_mhz * 10**6, bitrate)
        cycles, quanta = registers.quanta()
        assert crystal_mhz * 1e6 / cycles / quanta == pytest.approx(bitrate, rel=1e-4)
        assert 0.75 <= 1 - (registers.at[CNF3] + 1) / quanta <= 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crystal_hz": 8_000_000, "bitrate": 1_000_000}, "cannot make 1000000 bit/s from a crystal of 8 MHz: check"),
        ({"crystal_hz": 12_000_000, "bitrate": 800_000}, "cannot make 800000 bit/s"),
        ({"crystal_hz": None}, "crystal_hz is missing: set it to the frequency marked"),
        ({"bitrate": None}, "bitrate is missing"),
        ({"crystal_hz": 16}, "crystal_hz cannot be 16:"),
        ({"spi_hz": 20_000_000}, "spi_hz cannot be"),
        ({"channel": 0}, "channel cannot be 0: set it to the path"),
        ({"listen_only": "no"}, "listen_only cannot be 'no'"),
        ({"interrupt_gpio": True}, "interrupt_gpio cannot be True"),
        ({"poll_interval_s": float("nan")}, "poll_interval_s cannot be nan"),
        ({"listen_onyl": True}, "no option listen_onyl: .* listen_only"),
        ({"fd": True}, "no option fd"),
    ],
)
def test_bad_options_never_reach_the_chip(board, open_bus, options, message):
    with pytest.raises(OptionError, match=message):
        open_bus(**options)
    assert board.transfers == 0


def test_what_the_tools_of_python_can_pass_is_accepted(open_bus):
    assert open_bus(single_handle=True, fd=False, timing=None, data_bitrate=None).state is can.BusState.ACTIVE


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_an_absent_chip_is_named_and_can_be_tried_again(board, open_bus, waking, level):
    board.floating = level
    with pytest.raises(can.CanInitializationError, match=r"no MCP2515 answers on .* check its supply") as failure:
        open_bus(**waking)
    assert not isinstance(failure.value, ValueError)
    board.floating = None
    assert open_bus(**waking).recv(0) is None


def test_noisy_wires(board, open_bus, monkeypatch):
    transfer = board.transfer
    monkeypatch.setattr(board, "transfer", lambda sent, hz: transfer([x & ~0x10 for x in sent], hz))
    with pytest.raises(can.CanInitializationError, match="lower spi_hz"):
        open_bus()
    assert board.chip.registers.mode == CONFIGURATION


def test_a_chip_that_cannot_join_is_left_off_the_bus(board, open_bus):
    board.chip.fault = "stuck_dominant"
    with pytest.raises(can.CanInitializationError, match="does not join the bus"):
        open_bus()
    board.chip.fault = None
    board.sleep(1)
    board.transfer([0xA0, 0], 10**6)
    assert board.chip.registers.mode == CONFIGURATION


def test_a_wrong_interrupt_line(open_bus):
    with pytest.raises(can.CanInitializationError, match="GPIO line 24 does not follow"):
        open_bus(interrupt_gpio=24)


def test_a_second_driver_does_not_disturb_the_first(board, open_bus, heard):
    first = open_bus()
    with pytest.raises(can.CanInitializationError, match="stop the other program"):
        open_bus()
    board.play([(0, Frame(1))])
    assert heard(first) == [Frame(1)]


def test_shutdown_leaves_the_bus_and_frees_the_device(board, open_bus):
    bus = open_bus()
    bus.shutdown()
    assert board.chip.registers.mode == CONFIGURATION
    for call in (bus.recv, lambda: bus.send(can.Message()), bus.set_filters):
        with pytest.raises(can.CanOperationError, match="shut down"):
            call()
    assert open_bus().recv(0) is None


@pytest.mark.parametrize("package", ["spidev", "gpiod"])
@pytest.mark.parametrize("module", [None, SimpleNamespace(SpiDev=object)], ids=["absent", "old"])
def test_a_missing_package_names_the_extra(open_bus, package, module):
    sys.modules[package] = module  # the board puts back what was there
    with pytest.raises(can.CanInterfaceNotImplementedError, match=rf"{package} is missing.*bmsd\[mcp2515\]"):
        open_bus(interrupt_gpio=25)


@pytest.mark.parametrize(("name", "remedy"), [("absent", "enable SPI"), ("plain", "set channel to an SPI device")])
def test_the_real_spidev_without_a_device(tmp_path, name, remedy):
    pytest.importorskip("spidev")
    (tmp_path / "plain").touch()
    with pytest.raises(can.CanInitializationError, match=remedy):
        Spi(Options(500_000, 16_000_000, str(tmp_path / name)))


def test_the_real_gpiod_without_a_device(tmp_path):
    pytest.importorskip("gpiod")
    with pytest.raises(can.CanInitializationError, match="or remove interrupt_gpio to poll"):
        InterruptPin(str(tmp_path / "absent"), 25)
