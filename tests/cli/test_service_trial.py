"""What bmsd-apply-config runs as the service's user."""

import os

import pytest

from bmsd.cli.service_trial import trial
from bmsd.errors import InputError


def test_a_link_whose_name_is_unfit_for_a_command_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("vehicle: leaf_ze0\nbus: {channel: a b}")
    with pytest.raises(InputError, match=r"bus\.channel: 'a b' is not a name"):
        trial(tmp_path / "c.yaml")


def test_a_model_out_of_the_users_reach_is_not_called_missing(tmp_path, monkeypatch):
    def stat(path, *, real=os.stat, **options):
        if "private" in str(path).removeprefix(str(tmp_path)):
            raise PermissionError
        return real(path, **options)

    (tmp_path / "c.yaml").write_text("vehicle: leaf_ze0\nbattery: {model: private/cell}")
    monkeypatch.setattr(os, "stat", stat)  # modes do not hold root back
    with pytest.raises(InputError, match=r"battery\.model: the service's user may not read .*private/cell"):
        trial(tmp_path / "c.yaml")
