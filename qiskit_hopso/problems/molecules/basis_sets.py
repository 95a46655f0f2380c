"""A geometry's basis functions and core potentials, from PySCF's library, and its atoms' cores."""

import os
import re
import warnings
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ...run.arrays import Floats, Integers
from ...run.errors import InputError
from .geometry import ATOMIC_NUMBERS, CORE_SHELLS, Geometry

# The bases whose potentials PySCF keeps under another name, without hyphens and in lower case.
_POTENTIALS = {
    r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z": r"\1",
    r"bfdv.z": "bfd",
    r".*gth.*": "gth-hf gth-pbe",  # The first is fitted to Hartree-Fock, but has few elements.
    r"(?:aug)?ccp(?:wc)?v.zpp": "cc-pvdz-pp",
    r"def2mtzvpp?": "def2-svp",
    r"qavgvszps": "ecp-q-vszp",
}
# An all-electron basis gives one electron over 0.9 of the exact 1s energy, -Z^2/2, or 0.68 for
# gold if it is contracted for relativity. Valence bases of heavy atoms give under 0.35.
_LEAST_SHARE_OF_1S = 0.6


def build_molecule(geometry: Geometry, basis: str, ecp: str | None) -> Any:
    """Return PySCF's neutral molecule, with a core potential on each atom that needs one.

    Args:
        ecp: Replaces the basis's own potentials, for the elements that it has.
    """
    from pyscf import gto

    _check_name(basis, "basis", "sto-3g or cc-pvdz")
    if ecp is not None:
        _check_name(ecp, "core potential", "ccecp or def2-svp")
        if not any(_potential(ecp, symbol) for symbol in (*geometry.symbols, "C", "Cl", "Ag")):
            raise InputError(f"PySCF knows no core potential {ecp!r}: check --ecp")
    functions: dict[str, Any] = {}
    potentials: dict[str, dict[str, Any]] = {"ecp": {}, "pseudo": {}}
    for symbol in dict.fromkeys(geometry.symbols):
        if not (found := _look_up(gto.basis.load, basis, symbol)):
            light = ATOMIC_NUMBERS[symbol] <= ATOMIC_NUMBERS["Ar"]
            others = "sto-3g, 6-31g or cc-pvdz" if light else "def2-svp"
            raise InputError(f"PySCF knows no basis {basis!r} for {symbol}: try --basis {others}")
        functions[symbol] = found
        own = _potential(basis, symbol)
        given = None if ecp is None else _potential(ecp, symbol)
        if own and given and _core_electrons(given, symbol) < _core_electrons(own, symbol):
            raise InputError(
                f"the basis {basis!r} has no functions for {_core_electrons(own, symbol)} "
                f"electrons of {symbol}, but {ecp!r} replaces only "
                f"{_core_electrons(given, symbol)}: leave out --ecp"
            )
        if potential := given or own:
            potentials[potential[0]][symbol] = potential[1]
        elif not _holds_the_core(symbol, found):
            raise InputError(
                f"the basis {basis!r} has no core functions for {symbol}, and no core potential "
                "is known to go with it: name one with --ecp, or use another --basis"
            )
    atoms = list(zip(geometry.symbols, geometry.positions.tolist(), strict=True))
    return gto.M(atom=atoms, basis=functions, spin=None, verbose=0, parse_arg=False, **potentials)


def _check_name(name: str, kind: str, examples: str) -> None:
    # PySCF would take a path or a text as well, and evaluate parts of it as Python.
    if not (isinstance(name, str) and re.fullmatch(r"[\w+*(), -]+", name)):
        raise InputError(f"the {kind} must be a name such as {examples}, got {name!r}")


def _look_up(load: Any, name: str, symbol: str) -> Any:
    if os.path.isfile(name):
        raise InputError(f"{name!r} is also a file here, which is not read: move it")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It advertises another package.
        try:
            return load(name, symbol)
        except (RuntimeError, LookupError, OSError, TypeError, ValueError):
            return None


def _potential(name: str, symbol: str) -> tuple[str, Any] | None:
    """Return the keyword and the data of the potential that has this name, or goes with it."""
    from pyscf import gto

    plain = re.sub(r"[-_ ]", "", name.lower())
    matches = ((re.fullmatch(basis, plain), names) for basis, names in _POTENTIALS.items())
    others = [other for match, names in matches if match for other in match.expand(names).split()]
    # A misspelt GTH potential must not pass for a GTH basis.
    for each in [name, *others] if _look_up(gto.basis.load, name, symbol) else [name]:
        keyword = "pseudo" if "gth" in each.lower() else "ecp"
        if data := _look_up(getattr(gto.basis, f"load_{keyword}"), each, symbol):
            return keyword, data
    return None


def _core_electrons(potential: tuple[str, Any], symbol: str) -> int:
    keyword, (electrons, *_) = potential
    return int(electrons if keyword == "ecp" else ATOMIC_NUMBERS[symbol] - sum(electrons))


def _holds_the_core(symbol: str, functions: Any) -> bool:
    from pyscf import gto

    shells = [shell for shell in functions if shell[0] == 0]
    atom = gto.M(atom=symbol, basis={symbol: shells}, spin=None, verbose=0, parse_arg=False)
    one_body = atom.intor("int1e_kin") + atom.intor("int1e_nuc")
    lowest = eigh(one_body, atom.intor("int1e_ovlp"), eigvals_only=True)[0]
    return bool(lowest < -_LEAST_SHARE_OF_1S * ATOMIC_NUMBERS[symbol] ** 2 / 2)


def core_counts(molecule: Any) -> Integers:
    """Return each atom's s, p, d and f core orbitals, without those that a potential replaces."""
    from pyscf.gto.ecp import core_configuration

    counts = []
    for atom, symbol in enumerate(molecule.elements):
        try:
            replaced = core_configuration(molecule.atom_nelec_core(atom), symbol)
        except RuntimeError:
            raise InputError(
                f"the shells in the core potential of {symbol} are not known: use --active-space "
                "instead of --freeze-core"
            ) from None
        counts.append(np.maximum(0, np.subtract(CORE_SHELLS[symbol], replaced)) * [1, 3, 5, 7])
    return np.array(counts)


def core_orbitals(molecule: Any, orbitals: Floats, levels: Floats) -> Integers:
    """Return the places of the full orbitals that are most like the atoms' cores.

    They need not be the lowest: in KF, fluorine's 2s lies among potassium's 3p. An atom's core is
    taken to be the lowest eigenvectors of the Fock matrix among that atom's own functions.
    """
    overlap, counts = molecule.intor("int1e_ovlp"), core_counts(molecule)
    projections = overlap @ orbitals
    fock = projections * levels @ projections.T
    shells = [(molecule.bas_atom(i), molecule.bas_angular(i)) for i in range(molecule.nbas)]
    kinds = np.repeat(shells, np.diff(molecule.ao_loc), axis=0)
    weights = np.zeros(molecule.nelec[1])
    for kind in np.argwhere(counts):
        own = (kinds == kind).all(axis=1)
        _, vectors = eigh(fock[np.ix_(own, own)], overlap[np.ix_(own, own)])
        core = vectors[:, : counts[tuple(kind)]]
        weights += ((core.T @ projections[own, : len(weights)]) ** 2).sum(axis=0)
    return np.sort(np.argsort(-weights, kind="stable")[: counts.sum()])
