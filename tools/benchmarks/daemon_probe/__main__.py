"""`python -m tools.benchmarks.daemon_probe KIND CONFIG` runs a daemon on standard input, and prints JSON."""

import json
import sys
from importlib import import_module
from pathlib import Path

from bmsd.cli.run import prepare

kind, path = sys.argv[1:]
config = prepare(Path(path))  # before any other import, as in `bmsd run`
print(json.dumps(import_module(f"{__package__}.{kind}").measure(config, sys.stdin.buffer)))
