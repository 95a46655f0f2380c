"""Replacing a file so that a crash at any moment leaves the old one or the new one."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .interrupts import interrupts_deferred


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, private: bool = False) -> Iterator[BinaryIO]:
    """Yield a draft that takes the place of `path` if the block ends well. May raise `OSError`.

    A link stays a link, and a file keeps its permissions. A new one that is `private` can be read
    by its owner alone. Ctrl-C waits for the end of the block.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    mode = 0o600 if private else 0o666
    with interrupts_deferred():
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # There is no old file, or the disk knows no permissions.
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
