"""What is run on ARM. Each check has a folder of its own, and returns its result in words or raises CheckError."""

import re
import shutil
from pathlib import Path
from tempfile import mkdtemp

import yaml

from tools.arm.compare import Differences, beyond_tolerance, differences, summary
from tools.arm.inputs import Log, capacity_histories
from tools.arm.machines import CheckError, Machine

DEMO_SOC = re.compile(r"^ *\d+:00(?: +\S+){3} +([\d.]+) ", re.MULTILINE)
"""The estimate in each minute's row of the demo's table."""
WHAT_RUNS = """
import platform, numpy, bmsd.live.server, bmsd.live.mqtt.publisher
from bmsd.estimation.cell.interpreter import Interpreter
print(platform.machine(), Interpreter.__module__.partition(".")[0], platform.python_version(), numpy.__version__)
"""


class Checks:
    def __init__(self, x86: Machine, arm: Machine, scratch: Path) -> None:
        self._x86, self._arm, self._scratch = x86, arm, scratch
        self.largest: Differences = {}

    def imports(self, runtime: str) -> str:
        processor, found, python, numpy = self._arm.run("-c", WHAT_RUNS, cwd=self._folder()).split()
        if (processor, found) != ("aarch64", runtime):
            raise CheckError(f"{runtime} on aarch64 was expected, but this is {found} on {processor}.")
        return f"{processor}, Python {python}, numpy {numpy}, {found}; the serve extra loads"

    def demo(self) -> str:
        """It stops by the clock, so only the minutes that both sides reach are compared."""
        folder, sides = self._folder(), {"x86": self._x86, "arm": self._arm}
        socs = [DEMO_SOC.findall(one.bmsd("demo", f"--report={side}.html", cwd=folder)) for side, one in sides.items()]
        rows = min(map(len, socs))
        for side, soc in zip(sides, socs, strict=True):
            (folder / f"{side}.csv").write_text("\n".join(["soc_pct", *soc[:rows]]))
        if "uPlot" not in (folder / "arm.html").read_text():
            raise CheckError("the demo's report has no plots.")
        return f"{self._agree((folder / 'x86.csv', folder / 'arm.csv'))} over {rows} rows, and the report is written"

    def replay(self, log: Log) -> str:
        """Both replay the first half, and each carries on from the other's state. x86 alone is the reference."""
        folder = self._folder()
        (folder / "bmsd.yaml").write_text(yaml.safe_dump(log.settings))
        for half, text in zip(("first", "second"), log.halves(), strict=True):
            (folder / f"{half}{log.suffix}").write_text(text)

        def replay(machine: Machine, half: str, state: str) -> Path:
            out = folder / f"{half}-{state}.csv"
            machine.bmsd("replay", half + log.suffix, "--config=bmsd.yaml", "--state", state, "--out", out, cwd=folder)
            return out

        first = replay(self._x86, "first", "x86")
        shutil.copytree(folder / "x86", folder / "x86-then-arm")
        second = replay(self._x86, "second", "x86")
        return self._agree(
            (first, replay(self._arm, "first", "arm-then-x86")),
            (second, replay(self._x86, "second", "arm-then-x86")),
            (second, replay(self._arm, "second", "x86-then-arm")),
        )

    def life(self) -> str:
        folder = self._folder()
        (folder / "cells.csv").write_text(capacity_histories())
        for machine, out in ((self._x86, "x86.csv"), (self._arm, "arm.csv")):
            machine.bmsd("life", "cells.csv", "--out", out, cwd=folder)
        return self._agree((folder / "x86.csv", folder / "arm.csv"))

    def _agree(self, *pairs: tuple[Path, Path]) -> str:
        largest: Differences = {}
        for expected, found in pairs:
            these = differences(expected, found)
            if columns := beyond_tolerance(these):
                raise CheckError(f"{found.name} {summary(these)}. Beyond the tolerance: {', '.join(columns)}.")
            for record in (largest, self.largest):
                record.update({name: max(x, record.get(name, 0.0)) for name, x in these.items()})
        return summary(largest)

    def _folder(self) -> Path:
        return Path(mkdtemp(prefix="check-", dir=self._scratch))
