"""Says which file a full disk stopped. The system's error for a write names none."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def full_message(error: OSError) -> str:
    name = error.filename or "the output"
    return f"{name}: cannot be written ({error.strerror}). Free some space, or write to another disk."


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """The user is told of `path`, and not of a draft that is gone by then."""
    try:
        yield
    except OSError as error:
        if is_full(error):
            error.filename = str(path)
        raise
