"""`python -m tools.benchmarks.contenders NAME FOLDER` runs one contender, and prints its costs as JSON."""

import json
import pickle
import re
import sys
import time
from array import array
from importlib import import_module
from pathlib import Path

name, folder = sys.argv[1:]
start = import_module(f"{__package__}.{name}").start
start_up_s = steps_s = 0.0
for path in sorted(Path(folder).glob("*.run")):
    setup, columns = pickle.loads(path.read_bytes())
    step = start(setup)
    start_up_s = start_up_s or time.process_time()
    began_s = time.process_time()
    socs = array("d", map(step, *columns))
    steps_s += time.process_time() - began_s
    path.with_suffix(".soc").write_bytes(socs)
peak_kib = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
print(json.dumps([steps_s, start_up_s, int(peak_kib) / 1024]))
