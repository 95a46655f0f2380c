"""What a command prints: results on standard output, progress and remarks on standard error."""

import json
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from ..api import progress

PROGRAM = "qiskit-hopso"

# Exit statuses
FAILED = 1
MISTAKE = 2
INTERRUPTED = 130


def printable(text: object) -> str:
    """Return text as one line, with control characters spelt out so that no terminal obeys them."""
    line = " ".join(str(text).splitlines())
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)


def counted(count: int, noun: str) -> str:
    """Return ``1 qubit`` or ``2,000 qubits``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def say(line: str = "") -> None:
    """Print a line of the result. What the output cannot encode is spelt out."""
    print(_encodable(printable(line)))


def note(message: str) -> None:
    """Print one line on standard error."""
    print(f"{PROGRAM}: {printable(message)}", file=sys.stderr)


def print_json(result: object) -> None:
    """Print standard JSON: arrays become lists, and NaN and infinity become null."""
    print(json.dumps(_plain(result), indent=1, allow_nan=False))


def print_facts(facts: Sequence[tuple[str, str]]) -> None:
    """Print one aligned line for each label and its text."""
    width = max(len(label) for label, _ in facts)
    for label, text in facts:
        say(f"{label:<{width}}  {text}")


def print_table(
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    title: str = "",
    caption: str = "",
    text_columns: int = 1,
) -> None:
    """Print a table whose first `text_columns` are aligned left, and the others right.

    Every cell stays text, not markup, and none is cut short to fit the terminal.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(text: str) -> Text:
        return Text(_encodable(printable(text)))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        table.add_column(cell(column), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*map(cell, row))
    for line in title.splitlines():
        say(line)
    Console(width=10_000).print(table)
    for line in caption.splitlines():
        say(line)


def progress_bar(
    label: str, total: int, *, quiet: bool = False
) -> AbstractContextManager[Callable[..., None]]:
    """Draw a bar on standard error. Yields ``update(completed, remark="", total=None)``."""
    return progress.progress_bar(printable(label), total, quiet=quiet)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
