import re

import pytest

from bmsd.live.panels import panels


@pytest.mark.parametrize(("soc_pct", "words"), [(50.0, ["48 to 52"]), (100.0, []), (3.0, [])])
def test_a_range_that_lies_past_the_window_is_not_put_in_words(soc_pct, words):
    charge = panels({"estimate": {"soc_pct": soc_pct, "soc_sigma_pct": 1.0}, "usable_soc_pct": [10, 90]})["charge"]
    assert re.findall(r"likely (\d+ to \d+)", charge) == words
