"""A replay says so when a real share of its time or charge fell in gaps."""

import csv
from pathlib import Path

import pytest

REPLAY = "replay log --config c.yaml --out out.csv"
PACK = "battery: {model: lfp, series: 16, nominal_ah: 280}"


def write(rows):
    lines = (f"{time_s},{current_a},{52.8 + 0.003 * (current_a or 0):.3f}\n" for time_s, current_a in rows)
    Path("log").write_text("time_s,current_a,voltage_v\n" + "".join(lines))


@pytest.mark.parametrize("period_s", [900, 3600])
def test_a_slow_log_is_counted_whole(bmsd, period_s):
    write((n * period_s + 2 * (n % 3), -5 - n % 2) for n in range(13))
    assert bmsd(REPLAY, PACK) == (0, "", "")
    *_, last = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert float(last["net_ah"]) == pytest.approx(-5.5 * 12 * period_s / 3600, rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ([(7200 * n, -5) for n in range(5)], "gaps of 8 hours in all, 100 % of its time. By the current on either"),
        ([(n, "" if 50 < n <= 90 else -5) for n in range(201)], "gaps of 40 s in all, 20 % of its time."),
        ([(n + 900 * (n > 100), 0) for n in range(200)], "gaps of 15 min in all, 82 % of its time. That is harmless"),
        (
            [(600 * n, 0) for n in range(100)] + [(59_400 + n + 360 * (n > 30), -100) for n in range(1, 60)],
            "0.6 % of its time. By the current on either side, 10.03 Ah may be missing.",
        ),
    ],
    ids=["too slow", "no current", "parked", "little time but much charge"],
)
def test_what_was_not_counted_is_told(bmsd, rows, told):
    write(rows)
    status, _, err = bmsd(REPLAY, PACK)
    assert (status, err.count("no charge was counted")) == (0, 1)
    assert told in err


def test_a_short_gap_and_the_time_between_logs_are_not_told(bmsd):
    for start_s in (0, 50_000):
        write((start_s + 5 * n, "" if n in (70, 71, 72) else -5 - n % 2) for n in range(300))
        assert bmsd(f"{REPLAY} --state s", PACK) == (0, "", "")
