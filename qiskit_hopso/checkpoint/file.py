"""The checkpoint file: a NumPy archive of plain arrays and one JSON header, without pickle."""

import io
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from ..run.errors import CheckpointError
from ..run.files import atomic_write
from ..run.state import Arrays
from .packing import pack, unpack
from .saved import VERSION

FORMAT = "qiskit-hopso checkpoint"


class CheckpointFile:
    """Reads and atomically replaces one checkpoint."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        # Resolved now, since the objective may change directory.
        self.path = Path(path).expanduser().resolve()
        self._is_locked = False

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep every other run from this path. Locking this same object again does nothing."""
        if self._is_locked:
            yield
            return
        path = self.path.with_name(f".{self.path.name}.lock")
        with ExitStack() as stack:
            try:
                # The lock must not make a missing folder, which is the user's mistake.
                if path.parent.is_dir():
                    stack.enter_context(FileLock(path, blocking=False, mode=0o600))
                    stack.callback(_remove, path)  # While it is held; filelock checks for that.
            except Timeout:
                raise self.error("is in use by another run") from None
            except OSError:
                pass  # A finished run can be read from a read-only folder.
            self._is_locked = True
            stack.callback(setattr, self, "_is_locked", False)
            yield

    def error(self, cause: str, **fields: Any) -> CheckpointError:
        """Return the error for a file that cannot be resumed."""
        return CheckpointError(
            f"checkpoint {self.path} {cause}. It is untouched; choose another path to start anew",
            **fields,
        )

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Report content that does not have the expected form as damage."""
        try:
            yield
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise self.error(f"is damaged ({error!r})") from None

    def read(self) -> tuple[dict[str, Any], Arrays] | None:
        """Return the header and the arrays, or None if there is no file yet."""
        try:
            file = self.path.open("rb")
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror})") from None
        try:
            with file, zipfile.ZipFile(file) as archive:
                # Whole members are read so that every checksum is verified.
                arrays: Arrays = {
                    name.removesuffix(".npy"): np.load(
                        io.BytesIO(archive.read(name)), allow_pickle=False
                    )
                    for name in archive.namelist()
                }
            header = json.loads(arrays.pop("header").item())
            kind, version = header["format"], int(header["version"])
            arrays = unpack(arrays)
        except Exception as error:  # Damage surfaces as any of a dozen types.
            raise self.error(f"is damaged or is not a checkpoint ({error})") from None
        if kind != FORMAT:
            raise self.error("is not a checkpoint of qiskit-hopso")
        if version > VERSION:
            raise self.error(
                f"has format version {version}, newer than {VERSION}: upgrade to read it"
            )
        return header, arrays

    def write(self, header: dict[str, Any], arrays: Arrays) -> None:
        """Replace the file, so that a crash at any moment leaves the old one or the new one."""
        text = json.dumps({"format": FORMAT, "version": VERSION, **header})
        try:
            with atomic_write(self.path, private=True) as file:
                content: dict[str, Any] = {"header": np.array(text), **pack(arrays)}
                np.savez(file, **content)
        except OSError as error:
            raise CheckpointError(
                f"checkpoint {self.path} cannot be written ({error.strerror})"
            ) from None


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while the file is open.
        path.unlink()
