"""A lock between processes, which the system releases when its holder dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# The system's locks do not keep the threads of one process apart.
_held: dict[tuple[int, Path], object] = {}


class LockedError(Exception):
    """Someone else holds the lock."""


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`, which exists for that long. Raises `LockedError` at once.

    Where there can be no lock, as in a read-only folder, the block runs without one.
    """
    key, token = (os.getpid(), path), object()
    if _held.setdefault(key, token) is not token:
        raise LockedError
    descriptor = None
    try:
        with suppress(OSError):
            descriptor = _acquire(path)
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                path.unlink()
            os.close(descriptor)
        del _held[key]


if sys.platform == "win32":

    def _acquire(path: Path) -> int:
        try:  # Windows deletes a temporary file when its last handle is closed.
            return os.open(path, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            raise LockedError from None

else:
    import fcntl

    def _acquire(path: Path) -> int:
        """Unlike `flock`, `lockf` is not passed on to forked workers, which may outlive a run."""
        while True:
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
            try:
                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                os.close(descriptor)
                raise LockedError from None
            except OSError:  # This file system has no locks.
                return descriptor
            # The last holder may have deleted the file between its opening and its locking.
            if os.fstat(descriptor).st_nlink:
                return descriptor
            os.close(descriptor)
