"""Asks the package index what a Raspberry Pi would get for the on-board dependencies and the `mcp2515` extra.

    python -m tools.check_platforms

Exits 1 if a 64-bit system lacks a package, or must compile one that systemd/install.sh does not expect.
pip reads environment markers for the interpreter that runs it, whatever its --platform. So they are read here, and pip
is asked for each layer of dependencies in turn. Nothing is built, so those of a source package are not followed.

Without piwheels, 32-bit Bookworm needs build-essential, python3-dev, pkg-config and libopenblas-dev for pip to compile
numpy.
"""

import json
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
COMPILED_BY_INSTALLER = {"spidev"}
SOURCE, MISSING = "source only", "missing"

Wanted = dict[str, SpecifierSet]


class Target(NamedTuple):
    release: str
    machine: str
    python: str
    glibc_minor: int

    def needs(self, requirements: Iterable[str]) -> list[Requirement]:
        environment = {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux", "extra": ""}
        environment |= {"platform_machine": self.machine, "python_version": self.python}
        environment |= dict.fromkeys(("python_full_version", "implementation_version"), f"{self.python}.0")
        return [x for x in map(Requirement, requirements) if not x.marker or x.marker.evaluate(environment)]

    def pip(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        # pip does not take a newer glibc to imply the older ones.
        tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, self.glibc_minor + 1))]
        platforms = [f"--platform={tag}_{self.machine}" for tag in reversed(tags)]
        command = [sys.executable, "-m", "pip", *arguments, f"--python-version={self.python}", *platforms]
        return subprocess.run(command, capture_output=True, text=True)


TARGETS = [
    Target(release, machine, python, glibc_minor)
    for machine in ("aarch64", "armv7l")
    for release, python, glibc_minor in (("Bookworm", "3.11", 36), ("Trixie", "3.13", 41))
]


def resolve(target: Target, requirements: list[str]) -> dict[str, str]:
    """For each package the version of its wheel, or SOURCE, or MISSING."""
    wanted: Wanted = {}
    found: dict[str, str] = {}
    while requirements:
        layer: Wanted = {}
        for one in target.needs(requirements):
            name: str = canonicalize_name(one.name)
            wanted[name] = wanted.get(name, SpecifierSet()) & one.specifier
            if name not in found or (found[name] not in (SOURCE, MISSING) and found[name] not in wanted[name]):
                layer[name] = wanted[name]
        wheels = _wheels(target, layer)
        for name, versions in layer.items():
            found[name] = wheels[name]["version"] if name in wheels else _without_wheel(target, name, versions)
        requirements = [text for metadata in wheels.values() for text in metadata.get("requires_dist", ())]
    return found


def _wheels(target: Target, wanted: Wanted) -> dict[str, Any]:
    """The metadata of those that have one."""
    if not wanted:
        return {}
    with TemporaryDirectory() as folder:
        options = ("--dry-run", "--quiet", "--report=-", "--no-deps", "--only-binary=:all:", f"--target={folder}")
        said = target.pip("install", *options, *(f"{name}{versions}" for name, versions in wanted.items()))
    if not said.returncode:
        return {canonicalize_name(x["metadata"]["name"]): x["metadata"] for x in json.loads(said.stdout)["install"]}
    if not (lacking := re.search(r"No matching distribution found for ([\w-]+)", said.stderr)):
        sys.exit(said.stderr)
    return _wheels(target, {name: versions for name, versions in wanted.items() if name != lacking[1]})


def _without_wheel(target: Target, name: str, versions: SpecifierSet) -> str:
    listed = re.search(r"Available versions: (.*)", target.pip("index", "versions", "--no-binary=:all:", name).stdout)
    return SOURCE if listed and any(versions.filter(listed[1].split(", "))) else MISSING


def surprises(found: dict[str, str]) -> list[str]:
    return [name for name, x in found.items() if x == MISSING or (x == SOURCE and name not in COMPILED_BY_INSTALLER)]


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text())["project"]
    faults = []
    for target in TARGETS:
        found = resolve(target, project["dependencies"] + project["optional-dependencies"]["mcp2515"])
        print(title := f"{target.release}, {target.machine}, Python {target.python}")
        print(*(f"  {name:20} {found[name]}" for name in sorted(found)), sep="\n", flush=True)
        if target.machine == "aarch64":
            faults += [f"{title}: {name} is {found[name]}." for name in surprises(found)]
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
