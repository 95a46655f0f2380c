"""Pictures, one module each, and what they share.

Figures are made without pyplot, so no window opens and no global state changes.
"""

import os

from matplotlib.figure import Figure

from ..run.errors import InputError

__all__: list[str] = []


def new_figure(width: float = 6.4, height: float = 4.0) -> Figure:
    """Return an empty figure of this size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """Return a user's text in a form that Matplotlib does not read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the file's name ends in."""
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)!r}: {error.strerror}") from None
