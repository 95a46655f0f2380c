"""Why a file is refused, and the limits on what one may hold."""

import gc
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..run.errors import InputError

MAX_BYTES = 100_000_000
MAX_TERMS = 1_000_000
MAX_QUBITS = 10_000
MAX_LETTERS = 200_000_000  # Terms times qubits: an operator takes two bytes for each.
MAX_NODES = 100_000
MAX_EDGES = 1_000_000
MAX_LINES = 10_000_000
MAX_NESTING = 40
MOST_TITLES = 50
MAX_QASM_BYTES = 5_000_000  # The OpenQASM 3 parser is slow.


class Refusal(Exception):
    """A fault in a file. The public readers add the path and raise it as an `InputError`."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class OtherKind(Refusal):
    """The file does not even resemble what was asked for, so another reader may try it."""


def check_limit(count: int, limit: int, things: str, line: int | None = None) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise Refusal(f"too many {things}: the limit is {limit:,}", line)


def warn(message: str, line: int) -> None:
    """Warn of something on a line. `reading` adds the path."""
    warnings.warn(f"line {line}: {message}", stacklevel=2)


def skip(text: str, line: int) -> None:
    """Pass over a title, a total or an unknown entry, but never over a number without a word."""
    if re.search(r"(?<!\w)[0-9]", text):
        warn(f"skipped, and not added to the problem: {quote(text)}", line)


def quote(text: str) -> str:
    """Return a piece of the file, short and safe enough for a one-line message."""
    return repr(text if len(text) <= 50 else text[:50] + "\N{HORIZONTAL ELLIPSIS}")


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the path before a refusal, or else before each warning."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path is needed, got a {type(path).__name__}")
    # Parsing makes millions of tuples and no cycles. The collector would double its time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except (Refusal, InputError) as refusal:
        line = getattr(refusal, "line", None)
        place = os.fspath(path) + ("" if line is None else f", line {line}")
        raise InputError(f"{place}: {refusal}") from refusal.__cause__
    finally:
        if was_collecting:
            gc.enable()
    for warning in caught:
        warnings.warn(f"{os.fspath(path)}: {warning.message}", warning.category, stacklevel=4)
