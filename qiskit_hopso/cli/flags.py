"""The flags that several commands take, and the types that check a flag's value."""

import argparse
import math
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from ..run.errors import InputError

Subparsers: TypeAlias = "argparse._SubParsersAction[Any]"
Flags: TypeAlias = argparse._ActionsContainer  # A parser, or one of its groups

PLOT_FORMATS = (".png", ".svg", ".pdf")


def whole(least: int = 1) -> Callable[[str], int]:
    """Return the type of a whole number, which may be written as ``10_000`` or ``1e4``."""

    def parse(text: str) -> int:
        value = _number(text)
        if not (value.is_integer() and value >= least):
            raise argparse.ArgumentTypeError(
                f"expected a whole number of at least {least}, got {text!r}"
            )
        return int(text) if text.isdecimal() else int(value)

    return parse


def positive(text: str) -> float:
    """The type of a finite number above 0."""
    value = _number(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return value


def finite(text: str) -> float:
    """The type of a finite number."""
    if not math.isfinite(value := _number(text)):
        raise argparse.ArgumentTypeError(f"expected a number, got {text!r}")
    return value


def output_path(text: str) -> Path:
    """The type of a file to be written. It fails now, before anything is paid for."""
    path = Path(os.path.expanduser(text))
    try:
        if path.is_dir() or text.endswith(("/", os.sep)):
            raise argparse.ArgumentTypeError(f"expected a file, but {text!r} names a folder")
        if not path.parent.is_dir():
            raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}")
        with open(path, "ab") if path.is_file() else tempfile.TemporaryFile(dir=path.parent):
            return path
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot write {text!r}: {error.strerror}") from None


def plot_path(text: str) -> Path:
    """The type of a picture to be written."""
    if Path(text).suffix.lower() not in PLOT_FORMATS:
        raise argparse.ArgumentTypeError(
            f"the name must end in {', '.join(PLOT_FORMATS)}, got {text!r}"
        )
    return output_path(text)


def check_distinct(**paths: str | Path | None) -> None:
    """Refuse to write one of these files over another. Each keyword is the name of a flag."""
    seen: dict[str, str] = {}
    for flag, path in paths.items():
        if path is not None and (other := seen.setdefault(os.path.realpath(path), flag)) != flag:
            raise InputError(f"{other} and {flag} are the same file, {str(path)!r}")


def add_common(flags: Flags) -> None:
    """Add ``--seed``, ``--json`` and ``--quiet``, which every command takes."""
    flags.add_argument(
        "--seed", type=whole(0), default=0, metavar="N", help="seeds the whole run (default: 0)"
    )
    flags.add_argument("--json", action="store_true", help="print the result as JSON")
    flags.add_argument("--quiet", action="store_true", help="show no progress")


def add_ansatz(flags: Flags) -> None:
    """Add ``--ansatz`` and ``--reps``, as `build_ansatz` takes them."""
    flags.add_argument(
        "--ansatz",
        metavar="NAME_OR_FILE",
        help="adapt, uccsd, real_amplitudes, efficient_su2, lattice, or a QPY or OpenQASM 3 file "
        "(default: adapt for a molecule, lattice for a spin model of over 20 qubits, else "
        "real_amplitudes if the Hamiltonian is real)",
    )
    flags.add_argument(
        "--reps", type=whole(0), metavar="N", help="entangling layers of a named ansatz"
    )


def add_states(flags: Flags) -> None:
    """Add ``--states``, as `VQESolver` takes it."""
    flags.add_argument(
        "--states",
        type=whole(),
        default=1,
        metavar="K",
        help="find the K lowest states of the sector, under one budget (default: 1)",
    )


def add_simulation(flags: Flags) -> None:
    """Add ``--shots``, ``--noise`` and ``--method``; see `simulation_options`."""
    flags.add_argument(
        "--shots",
        type=whole(),
        metavar="N",
        help="shots for each group of commuting terms in each evaluation (default: exact)",
    )
    flags.add_argument(
        "--noise",
        type=_noise,
        metavar="RATE_OR_DEVICE",
        help="a two-qubit depolarising rate such as 0.01, or a fake backend such as fake_manila",
    )
    flags.add_argument(
        "--method",
        metavar="NAME",
        help="Aer's method: statevector, density_matrix or matrix_product_state "
        "(default: density_matrix under --noise, else the quickest exact simulator)",
    )


def add_workers(flags: Flags, work: str, default: str) -> None:
    """Add ``--workers`` and ``--scheduler``, as `open_executor` takes them. Both start as None."""
    engines = flags.add_mutually_exclusive_group()
    engines.add_argument(
        "--workers",
        type=whole(),
        metavar="N",
        help=f"split {work} among N processes (default: {default})",
    )
    engines.add_argument(
        "--scheduler", metavar="ADDRESS", help=f"split {work} among a Dask cluster's workers"
    )


def simulation_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return those flags of `add_simulation` that were given, as `CircuitEnergy`'s keywords."""
    options = {
        "shots": arguments.shots,
        "device_noise": arguments.noise or None,
        "method": arguments.method,
    }
    return {name: value for name, value in options.items() if value is not None}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _noise(text: str) -> float | str:
    if text[:1].isalpha():
        return text
    rate = _number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= rate <= 1:
        raise argparse.ArgumentTypeError(
            f"expected a rate from 0 to 1, such as 0.01, or a fake backend's name, got {text!r}"
        )
    return rate
