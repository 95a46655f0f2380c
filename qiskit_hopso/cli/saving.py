"""Writing a text file that a flag asks for."""

from pathlib import Path

from ..run.errors import InputError


def write_file(path: Path, text: str) -> None:
    """Replace the file as a whole. A pipe or a device is written to instead."""
    from ..run.files import atomic_write

    try:
        with (
            open(path, "wb") if path.exists() and not path.is_file() else atomic_write(path) as file
        ):
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {str(path)!r}: {error.strerror}") from None
