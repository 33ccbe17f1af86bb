"""One battery's state in a folder, kept so that a power cut at any moment leaves a good copy."""

import fcntl
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from zlib import crc32

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.io.state.format import MAX_BYTES, ForeignStateError, file_name, pack, unpack
from bmsd.io.state.migrations import State
from bmsd.io.state.old_packs import retire

MOST_KEPT_ASIDE = 9

Restored = TypeVar("Restored")


class FolderInUseError(InputError):
    pass


class StateStore:
    """Saves only into a folder that it has locked and read, so it never replaces what it has not understood."""

    def __init__(self, folder: Path, battery: Battery) -> None:
        self.path = folder / file_name(battery)
        self.loaded: Path | None = None
        self.notes: list[str] = []
        """What `open` found wrong and got around."""
        self.fingerprint: int | None = None
        """Of the file that was last loaded or saved. The journal names the state that it continues by this."""
        self.earlier_fingerprint: int | None = None
        """Of the one before, once this store has saved over it."""
        self._battery = battery
        self._previous, self._draft = Path(f"{self.path}.previous"), Path(f"{self.path}.new")
        self._damaged: list[Path] = []
        self._lock: int | None = None

    def open(self, restore: Callable[[State], Restored]) -> Restored | None:
        """Locks the folder and restores the newest copy that `restore` takes without a ValueError, if there is one.

        Raises InputError if the folder is in use or the state is foreign, and OSError if either cannot be reached.
        """
        try:
            self._take_folder()
            return self._load(restore)
        except BaseException:
            self.close()
            raise

    @property
    def holds_folder(self) -> bool:
        """Not if it was out of reach at the start, or has been removed or mounted over since."""
        with suppress(FileNotFoundError):
            return self._lock is not None and os.path.samestat(os.fstat(self._lock), self.path.parent.stat())
        return False

    def close(self) -> None:
        self.fingerprint = self.earlier_fingerprint = None
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def save(self, state: State) -> int:
        """Returns the bytes written. After an OSError or an InputError the stored state is as good as before."""
        if not self.holds_folder:
            self._take_folder_anew()
        self._set_aside()
        content = pack(state, self._battery)
        if len(content) > MAX_BYTES:  # it would be read back as damaged
            raise InputError(f"{self.path}: would grow past {MAX_BYTES // 1024} KiB. Move it away to start afresh.")
        try:
            with self._draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                self.path.replace(self._previous)
            self._draft.replace(self.path)
        except OSError:
            with suppress(OSError):
                self._draft.unlink()
            raise
        self.earlier_fingerprint, self.fingerprint = self.fingerprint, _fingerprint(content)
        self.sync_folder()
        return len(content)

    def retire(self) -> list[Path]:
        """As `old_packs.retire`. The store is then as if it had found nothing."""
        if self._lock is None or not self.holds_folder:
            raise InputError(f"{self.path.parent}: is not in the daemon's hands. Stop bmsd, and try again.")
        kept = retire(self.path.parent, self._lock)
        self.loaded, self.fingerprint, self.earlier_fingerprint, self.notes = None, None, None, []
        return kept

    def sync_folder(self) -> None:
        """A new name lasts only once the folder is on the card."""
        assert self._lock is not None
        os.fsync(self._lock)

    def _take_folder(self) -> None:
        folder = self.path.parent
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
        self._lock = lock_folder(folder)

    def _take_folder_anew(self) -> None:
        self.close()
        loaded = self.loaded
        if self.open(lambda state: state) is not None:
            self.close()
            self.loaded = loaded
            raise InputError(f"{self.path}: could not be read at the start, so it is left alone. Restart bmsd.")

    def _load(self, restore: Callable[[State], Restored]) -> Restored | None:
        restored, causes = None, []
        self._damaged = []
        for path in (self.path, self._previous):
            try:
                restored = restore(unpack(content := read_copy(path), self._battery))
            except FileNotFoundError:
                continue
            except ForeignStateError as error:
                raise InputError(f"{path}: {error}, or move that file away to start afresh.") from None
            except ValueError as error:
                self._damaged.append(path)
                causes.append(f"{path}: is damaged ({error}).")
            else:
                self.loaded, self.fingerprint = path, _fingerprint(content)
                break
        if causes:
            with suppress(OSError):  # `save` tries again
                self._set_aside()
            outcome = "Starting afresh" if restored is None else "Carrying on from the previous copy"
            self.notes = [f"{' '.join(causes)} {outcome}, and keeping what is damaged as {self.path.name}.damaged-N."]
        elif restored is None and (others := sorted(path.name for path in self.path.parent.glob("*.state"))):
            self.notes = [
                f"{self.path.parent}: holds the state of another battery ({', '.join(others)}), which is left alone. "
                f"Starting afresh in {self.path.name}; if it is the same pack, correct the config."
            ]
        return restored

    def _set_aside(self) -> None:
        """Before any save, or a damaged file would take the place of the good previous one."""
        while self._damaged:
            names = [Path(f"{self.path}.damaged-{n + 1}") for n in range(MOST_KEPT_ASIDE)]
            with suppress(FileNotFoundError):
                self._damaged[0].replace(next((name for name in names if not name.exists()), names[-1]))
            del self._damaged[0]


def lock_folder(folder: Path) -> int:
    """The folder itself: that works on a read-only disk, and the kernel lets go however the process ends."""
    lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(lock)
        if not isinstance(error, BlockingIOError):
            raise
        raise FolderInUseError(
            f"{folder}: another bmsd is keeping its state there. Stop that one, or give this one its own folder."
        ) from None
    return lock


def _fingerprint(content: bytes) -> int:
    """Never 0. A hash from hashlib would bring OpenSSL into the daemon's memory."""
    return len(content) << 32 | crc32(content)


def read_copy(path: Path) -> bytes:
    """Raises ValueError if the file is there and may be read, but the disk fails."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES)
    except (FileNotFoundError, PermissionError):
        raise
    except OSError as error:  # a worn card
        raise ValueError(error.strerror) from None
