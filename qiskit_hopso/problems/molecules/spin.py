"""Total spin. A spin is given as 2S, the number of unpaired electrons."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ...run.arrays import Integers
from .fermions import spin_squared

# The qubit of each orbital's alpha electron, and of its beta electron.
SpinOrbitals = tuple[Integers, Integers]

# A state whose <S^2> is further than this from S(S + 1) is a mixture of spins.
MIXED = 0.1
MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")


def eigenvalue(spin: int) -> float:
    """Return S(S + 1)."""
    return spin * (spin + 2) / 4


def nearest_spin(squared: float, projection: int) -> int:
    """Return the spin nearest to <S^2> of those that go with this spin projection."""
    least = abs(projection)
    return least + 2 * max(0, round(((1 + 4 * max(squared, 0)) ** 0.5 - 1 - least) / 2))


def pure_spin(squared: float | None, projection: int | None) -> int | None:
    """Return the spin that <S^2> shows, or None for a mixture or if it is not known."""
    if squared is None or projection is None:
        return None
    spin = nearest_spin(squared, projection)
    return spin if abs(squared - eigenvalue(spin)) <= MIXED else None


def spin_name(spin: int) -> str:
    """Return ``singlet``, ``doublet`` and so on."""
    return MULTIPLETS[spin] if spin < len(MULTIPLETS) else f"{spin + 1}-plet"


def spin_excess(orbitals: SpinOrbitals, projection: int, spin: int) -> SparsePauliOp:
    """Return an operator that is S^2 - S(S + 1) among the states of this projection.

    It is S- S+ less a constant, so for the least spin it is negative in no other state either.
    """
    size, sense = 2 * len(orbitals[0]), -1 if projection < 0 else 1
    terms = [
        ("Z", [int(qubit)], sense * weight)
        for qubits, weight in zip(orbitals, (-0.25, 0.25), strict=True)
        for qubit in qubits
    ]
    z = SparsePauliOp.from_sparse_list(terms, size)
    constant = SparsePauliOp("I" * size, eigenvalue(spin) - eigenvalue(abs(projection)))
    return (spin_squared(*orbitals) - z @ z - z - constant).simplify()


def unpaired(states: Integers, orbitals: SpinOrbitals) -> tuple[Integers, Integers]:
    """Pair each lone beta electron with the nearest lone alpha electron before it that is free.

    This is Rumer's rule. With a singlet for each pair, and the other lone electrons coupled to
    the highest spin, each determinant stands for one member of a basis of pure spin states.

    Returns:
        Each determinant's spin, and the determinant with all of its unpaired electrons alpha.
    """
    waiting, spins, aligned = np.zeros_like(states), np.zeros_like(states), states.copy()
    for alpha, beta in zip(*orbitals, strict=True):
        waiting += (states >> alpha & 1) - (states >> beta & 1)
        left_over = waiting < 0
        aligned[left_over] ^= 1 << alpha | 1 << beta
        spins, waiting = spins + left_over, waiting + left_over
    return spins + waiting, aligned
