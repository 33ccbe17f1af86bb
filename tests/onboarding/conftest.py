from pathlib import Path

import pytest

from bmsd.io.config.settings import parse_config
from bmsd.io.files.section import Section


@pytest.fixture
def config():
    return lambda **settings: parse_config(Section({"vehicle": "leaf_ze0", **settings}, Path("c.yaml")))
