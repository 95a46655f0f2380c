"""The ``qiskit-hopso`` command.

Each command is a module with ``add_parser(subparsers)``, which sets ``run`` on its parser: a
function of the parsed arguments that returns the exit status, or ``None`` for success. A module
imports NumPy, Qiskit and rich only inside that function, so that ``--help`` answers at once.
"""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..run.errors import InputError
from .output import FAILED, INTERRUPTED, MISTAKE, PROGRAM, note

__all__ = ["main"]

_COMMANDS = ("vqe", "qaoa", "scan", "compare", "bench")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.14, the value in `--target -1e-3` would be taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        arguments = _parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            status: int | None = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        note(f"error: {error}")
        return MISTAKE
    except KeyboardInterrupt:
        note("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would fail again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return status or 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Run VQE and QAOA with swarm optimizers, and compare optimizers.",
        epilog=f"Start with: {PROGRAM} vqe h2",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    parser.set_defaults(run=lambda _: parser.error(f"choose from {', '.join(_COMMANDS)}"))
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in _COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(subparsers)
    return parser
