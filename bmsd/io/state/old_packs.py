"""Keeps the record of a pack that has been taken out in a folder of its own: `pack-1`, `pack-2` and so on."""

import os
import re
from contextlib import suppress
from pathlib import Path


def pack_number(folder: Path) -> int:
    """Of the pack in use. A folder that has no state in it yet is left from an attempt that was cut short."""
    try:
        named = [re.fullmatch(r"pack-(\d{1,9})", path.parent.name) for path in folder.glob("pack-*/*.state")]
    except OSError:
        return 1
    return 1 + max((int(match[1]) for match in named if match), default=0)


def retire(folder: Path, lock: int) -> list[Path]:
    """Moves every battery's files aside, and returns the states' new places. `lock` is the locked folder.

    It only renames, so files keep their owner and nothing is lost at any moment. The states go last: until then the
    old pack carries on, and after that no backup or journal is left to bring it back. An OSError undoes the moves.
    """
    present = {name for name in os.listdir(lock) if re.fullmatch(r".+\.state(\.previous|\.journal)?", name)}
    moves = {name: name for name in present}
    for name in present:  # after a power cut in mid-write there is only the previous copy
        if name.endswith(".previous") and (state := name.removesuffix(".previous")) not in present:
            moves[name] = state
    states = sorted(new for new in moves.values() if new.endswith(".state"))
    if not states:
        return []
    aside_name = f"pack-{pack_number(folder)}"
    with suppress(FileExistsError):
        os.mkdir(aside_name, dir_fd=lock)
    aside, done = os.open(aside_name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=lock), []
    try:
        if os.geteuid() == 0:  # the service's user must be able to count it
            with suppress(PermissionError):  # as on FAT, which has no owners
                os.fchown(aside, os.fstat(lock).st_uid, os.fstat(lock).st_gid)
        for name in sorted(moves, key=lambda name: (moves[name] in states, name)):
            os.rename(name, moves[name], src_dir_fd=lock, dst_dir_fd=aside)
            done.append(name)
            os.fsync(aside)
            os.fsync(lock)
    except OSError:
        with suppress(OSError):
            for name in reversed(done):
                os.rename(moves[name], name, src_dir_fd=aside, dst_dir_fd=lock)
        raise
    finally:
        os.close(aside)
    return [folder / aside_name / name for name in states]
