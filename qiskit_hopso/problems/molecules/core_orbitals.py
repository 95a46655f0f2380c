"""Which of a molecule's orbitals are its atoms' noble-gas cores."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from ...run.arrays import Floats, Integers
from ...run.errors import InputError
from .geometry import CORE_SHELLS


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
