"""Writing a file that a user asks for."""

import os

from .errors import InputError
from .files import atomic_write


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file as a whole, or else leave it alone. A pipe or a device is written to."""
    is_stream = os.path.exists(path) and not os.path.isfile(path)
    try:
        with open(path, "wb") if is_stream else atomic_write(path) as file:
            file.write(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)!r}: {error.strerror}") from None
