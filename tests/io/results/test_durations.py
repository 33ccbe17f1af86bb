import pytest

from bmsd.io.results.durations import duration


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (0, "0 s"),
        (0.14, "0.1 s"),
        (119, "119 s"),
        (120, "2 min"),
        (599, "10 min"),
        (5400, "90 min"),
        (9000, "2.5 hours"),
        (500 * 86400, "500 days"),
        (2e8, "6.3 years"),
        (4e10, "1,268 years"),
    ],
)
def test_a_duration_has_the_unit_that_reads_best(seconds, words):
    assert duration(seconds) == words
