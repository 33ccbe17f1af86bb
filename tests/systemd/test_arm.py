"""The comparison that tools/arm makes. The emulation itself is run by .ci/run."""

from math import inf

import pytest

from tools.arm.compare import beyond_tolerance, differences
from tools.arm.inputs import Log

HEADER = "time_s,soc_pct,current_offset_a,status\n"
X86 = f"{HEADER}1000,84.8,0,ok\n1001,84.8,-2,ok\n"


@pytest.mark.parametrize(
    ("first_row", "differing", "beyond"),
    [
        ("1000,84.8,-0,ok", {}, []),
        ("1000,84.9,0.01,ok", {"soc_pct": 0.1, "current_offset_a": 0.5}, []),
        ("1000,84.6,0.03,ok", {"soc_pct": 0.2, "current_offset_a": 1.5}, ["soc_pct", "current_offset_a"]),
        ("1000,,nan,ok", {"soc_pct": inf, "current_offset_a": inf}, ["soc_pct", "current_offset_a"]),
        ("1000.1,84.8,0,starting", {"time_s": inf, "status": inf}, ["time_s", "status"]),
        ("999,84.8,0,ok\n1000,84.8,0,ok", {"rows and columns": inf}, ["rows and columns"]),
    ],
)
def test_only_what_a_user_would_not_notice_agrees(tmp_path, first_row, differing, beyond):
    (tmp_path / "x86").write_text(X86)
    (tmp_path / "arm").write_text(X86.replace("1000,84.8,0,ok", first_row))
    found = differences(tmp_path / "x86", tmp_path / "arm")
    assert {name: x for name, x in found.items() if x} == pytest.approx(differing)
    assert beyond_tolerance(found) == beyond


def test_two_files_without_estimates_do_not_agree(tmp_path):
    (empty := tmp_path / "empty").write_text(HEADER)
    assert beyond_tolerance(differences(empty, empty)) == ["rows and columns"]


@pytest.mark.parametrize(("suffix", "second"), [(".csv", "acd"), (".log", "cd")])
def test_only_a_table_repeats_its_first_line_in_the_second_half(suffix, second):
    assert Log("", {}, suffix, list("abcd")).halves() == ("ab", second)
