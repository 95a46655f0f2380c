"""The flags that describe a molecule, for ``vqe``, ``scan`` and ``compare``."""

import argparse
import re
from typing import Any

from . import flags


def add(parser: argparse.ArgumentParser) -> None:
    """Add the flags; see `options`."""
    group = parser.add_argument_group("molecule (an XYZ or FCIDUMP file)")
    group.add_argument("--basis", metavar="NAME", help="a geometry's basis set (default: sto-3g)")
    group.add_argument(
        "--ecp", metavar="NAME", help="its core potentials (default: those of the basis)"
    )
    group.add_argument(
        "--unit",
        type=str.lower,
        choices=("angstrom", "bohr"),
        help="of its coordinates (default: the file's, or angstrom)",
    )
    group.add_argument(
        "--charge", type=_charge, metavar="N", help="the total charge (default: the file's, or 0)"
    )
    group.add_argument(
        "--spin",
        type=flags.whole(0),
        metavar="N",
        help="unpaired electrons: 2 for a triplet (default: the file's, or any spin)",
    )
    group.add_argument(
        "--active-space",
        type=pair,
        metavar="ELECTRONS,ORBITALS",
        help="simulate only so many, around the highest occupied orbital",
    )
    group.add_argument(
        "--active-orbitals",
        type=_orbitals,
        metavar="I,J,...",
        help="simulate only these, counted from 1 in the order of their energies",
    )
    group.add_argument(
        "--freeze-core", action="store_true", help="keep each atom's noble-gas core full"
    )


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags as the keywords of `load_hamiltonian`."""
    names = "basis ecp unit charge spin active_space active_orbitals freeze_core"
    return {name: getattr(arguments, name) for name in names.split()}


def pair(text: str) -> tuple[int, int]:
    """The type of two positive whole numbers, such as ``6,6`` or ``(6e, 6o)``."""
    match = re.fullmatch(r"\(? *([1-9][0-9]{0,5})e? *[, ] *([1-9][0-9]{0,5})o? *\)?", text)
    if match is None:
        raise argparse.ArgumentTypeError(
            f"expected two positive whole numbers with a comma between, got {text!r}"
        )
    return int(match[1]), int(match[2])


def _orbitals(text: str) -> tuple[int, ...]:
    words = text.strip("()[] ").replace(",", " ").split()
    if not words or not all(re.fullmatch(r"[1-9][0-9]{0,5}", word) for word in words):
        raise argparse.ArgumentTypeError(
            f"expected orbitals counted from 1, such as 2,3,6, got {text!r}"
        )
    return tuple(map(int, words))


def _charge(text: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,6}", text):
        raise argparse.ArgumentTypeError(f"expected a whole number such as 1 or -2, got {text!r}")
    return int(text)
