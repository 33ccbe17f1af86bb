"""The parts of `spidev` and `gpiod` that a driver needs, wired to a board."""

import os
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tools.mcp2515_emulator.board import Board


def fake_spidev(board: "Board") -> Any:
    class SpiDev:
        mode, max_speed_hz, _fd = 3, 125_000_000, -1  # settings outlive a program, so a driver must make its own

        def open_path(self, path: str) -> None:
            self._fd = os.open(path, os.O_RDWR)

        def fileno(self) -> int:
            return self._fd

        def xfer2(self, values: list[int]) -> list[int]:
            os.fstat(self._fd)
            if self.mode != 0 or self.max_speed_hz > 10_000_000:
                raise ValueError("the chip needs SPI mode 0, at 10 MHz or less")
            values[:] = board.transfer(values, self.max_speed_hz)  # spidev too answers in the list that it was given
            return values

        def close(self) -> None:
            if self._fd >= 0:
                os.close(self._fd)
            self._fd = -1

    return SimpleNamespace(SpiDev=SpiDev)


def fake_gpiod(board: "Board") -> Any:
    class Request:
        def __init__(self, path: str, config: dict[int, dict[str, str]], consumer: str) -> None:
            ((self._line, settings),) = config.items()
            if settings["edge_detection"] != "falling":
                raise NotImplementedError("INT is active low")

        def get_value(self, line: int) -> str:
            return "low" if line == board.interrupt_gpio and board.chip.registers.interrupting else "high"

        def wait_edge_events(self, timeout_s: float) -> bool:
            return board.wait_for_edge(timeout_s)

        def read_edge_events(self) -> None:
            board.edges = 0

        def release(self) -> None:
            pass

    line = SimpleNamespace(
        Value=SimpleNamespace(INACTIVE="low", ACTIVE="high"),
        Direction=SimpleNamespace(INPUT="input"),
        Edge=SimpleNamespace(FALLING="falling", RISING="rising"),
        Bias=SimpleNamespace(PULL_UP="pull up"),
    )
    return SimpleNamespace(line=line, LineSettings=dict, request_lines=Request)
