"""A molecule's integrals in a checkpoint.

Another processor gives other last bits, other signs of the orbitals, and another mixture of
degenerate ones. Stored angles belong to the stored orbitals, so a resumed run takes those.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..problems.hamiltonian import Hamiltonian
from ..problems.molecules.integrals import Integrals
from ..problems.observables import as_observable
from ..run.arrays import Floats

_DERIVED = ("constant", "one_body", "two_body", "orbitals")
# In hartree: above the rounding of a converged Hartree-Fock, and far below any change of input.
_SAME_MOLECULE = 1e-8


def derived(hamiltonian: Hamiltonian) -> dict[str, Any]:
    """Return what was computed from the user's molecule, if there is one."""
    integrals = hamiltonian.integrals
    return {} if integrals is None else {name: getattr(integrals, name) for name in _DERIVED}


def as_stored(hamiltonian: Hamiltonian, stored: dict[str, Any]) -> Hamiltonian:
    """Return the Hamiltonian in the stored orbitals, if those are of the same molecule."""
    if (own := hamiltonian.integrals) is None or not stored.keys() >= set(_DERIVED):
        return hamiltonian
    then = replace(own, **{name: stored[name] for name in _DERIVED})
    is_same = (
        np.shape(then.two_body) == own.two_body.shape
        and np.allclose(_invariants(then), _invariants(own), 0, _SAME_MOLECULE)
        and hamiltonian.operator.equiv(own.operator())  # The user may have added to it.
    )
    return (
        replace(hamiltonian, operator=as_observable(then.operator()), integrals=then)
        if is_same
        else hamiltonian
    )


def _invariants(integrals: Integrals) -> Floats:
    """Return what the molecule, the basis and the active space fix, whatever the orbitals.

    These are the constant, and the spectra of h, of (pq|rs) and of the Fock matrix.
    """
    one, two, filled = integrals.one_body, integrals.two_body, integrals.occupations
    fock = one + np.einsum("pqii,i->pq", two, filled) - np.einsum("piiq,i->pq", two, filled) / 2
    matrices = one, two.reshape(one.size, one.size), fock
    return np.concatenate([[integrals.constant], *map(np.linalg.eigvalsh, matrices)])
