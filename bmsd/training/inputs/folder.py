"""Reads a folder of tables and CAN logs as logs of one cell."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.config.log import UNSET, LogSettings
from bmsd.io.logs import CanLog, open_log
from bmsd.io.logs.reference_tests import (
    COMPANIONS,
    LOG_SUFFIXES,
)
from bmsd.io.logs.sign import WRONG_SIGN_IN_FRAMES
from bmsd.io.logs.source import NotALogError
from bmsd.io.vehicle.profile import Profile
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.checked_log import Pack, by_name, check_sign, from_recording, from_table, with_wrong_sign
from bmsd.training.inputs.recordings import as_piece, next_recording

CAN_SUFFIXES = (".log", ".asc", ".blf", ".trc", ".crtd")


def read_folder(
    folder: Path,
    nominal_ah: float,
    series: int,
    max_v: float,
    settings: LogSettings = UNSET,
    vehicle: Profile | None = None,
) -> tuple[list[CellLog], list[str]]:
    """(the logs, a note for whatever was left out). CAN logs need the `vehicle`."""
    logs, notes, refusals, pieces = [], [], [], []
    pack = Pack(nominal_ah, series, max_v, settings)

    @contextmanager
    def or_left_out(path: Path) -> Iterator[None]:
        try:
            yield
        except InputError as error:  # a folder of logs often holds other tables too
            if not (isinstance(error, NotALogError) and _plain_name(path).endswith((".txt", ".log"))):
                refusals.append(error)
                notes.append(f"Left out {by_name(str(error), folder)}")

    for path in _paths(folder, with_frames=bool(vehicle)):
        with or_left_out(path):
            if isinstance(source := open_log(path, settings), CanLog):
                pieces.append(as_piece(source, vehicle))
            else:
                log, remarks = from_table(source, pack)
                logs.append(log)
                notes += remarks
    check_sign(logs, folder, settings)
    while vehicle and pieces:
        with or_left_out(min(pieces, key=lambda piece: piece.start_s).log.path):
            log, remarks = from_recording(next_recording(pieces, vehicle), pack)
            logs.append(log)
            notes += remarks
    if wrong := vehicle and with_wrong_sign(logs):
        raise InputError(f"{folder / wrong.name}: {WRONG_SIGN_IN_FRAMES}")
    if not logs:
        nothing = InputError(f"{folder}: has no table ({', '.join(LOG_SUFFIXES)}). Put the logs in it.")
        raise refusals[0] if refusals else nothing
    return logs, notes


def _paths(folder: Path, with_frames: bool) -> list[Path]:
    """Without `with_frames`, the names of CAN logs count only where there is nothing else to speak of."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Give the folder of the logs.") from None
    paths = [x for x in paths if not x.name.startswith((".", "~$")) and not x.name.endswith(COMPANIONS)]  # ~$: Excel's
    tables, frames = ([x for x in paths if _plain_name(x).endswith(ends)] for ends in (LOG_SUFFIXES, CAN_SUFFIXES))
    return tables + frames if with_frames else tables or frames


def _plain_name(path: Path) -> str:
    """Without what gzip and logrotate add."""
    return re.sub(r"(?<=\.log)[-.]\d+$", "", path.name.lower().removesuffix(".gz"))
