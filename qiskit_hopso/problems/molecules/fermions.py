"""The Jordan-Wigner mapping: qubit p is 1 where spin orbital p holds an electron."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ...run.arrays import Floats, Integers
from ..basis_states import parity, pauli_sum

# In hartree. What is smaller is the rounding of terms that cancel.
_NEGLIGIBLE = 1e-12


def jordan_wigner(num_qubits: int, *parts: tuple[Floats, Integers]) -> SparsePauliOp:
    """Map a Hermitian sum of products of ladder operators.

    Args:
        parts: Coefficients, and a row of spin orbitals for each. The first half of a row is
            created and the second annihilated: (p, q, r, s) stands for p+ q+ r s.
    """
    products = [_product(coefficients, orbitals) for coefficients, orbitals in parts]
    flips, signs, weights = (np.concatenate(part) for part in zip(*products, strict=True))
    operator = pauli_sum(flips, signs, weights, num_qubits)
    kept = abs(operator.coeffs.real) > _NEGLIGIBLE
    kept[0] |= not kept.any()
    return SparsePauliOp(operator.paulis[kept], operator.coeffs.real[kept])


def spin_squared(alpha: Integers, beta: Integers) -> SparsePauliOp:
    """Return S^2, given the qubit of each orbital's alpha and beta electron."""
    size = len(alpha)
    both, spins = np.concatenate([alpha, beta]), np.repeat([0.5, -0.5], size)
    p, q = np.indices((2 * size, 2 * size)).reshape(2, -1)
    i, j = np.indices((size, size)).reshape(2, -1)
    # S^2 = S- S+ + Sz^2 + Sz, in normal order.
    return jordan_wigner(
        2 * size,
        (np.full(2 * size, 0.75), np.column_stack([both, both])),
        (spins[p] * spins[q], both[np.column_stack([p, q, q, p])]),
        (np.ones(size**2), np.column_stack([beta[i], alpha[j], beta[j], alpha[i]])),
    )


def _product(weights: Floats, orbitals: Integers) -> tuple[Integers, Integers, Floats]:
    """Multiply out, with a+ = X Z...Z (1 + Z) / 2 and a = X Z...Z (1 - Z) / 2."""
    orbitals, weights = orbitals[weights != 0], weights[weights != 0][None]
    flips, signs = np.zeros(len(orbitals), np.int64), np.zeros((1, len(orbitals)), np.int64)
    for place, orbital in enumerate(orbitals.T):
        bit = 1 << orbital
        weights = weights * (0.5 - parity(signs & bit))  # X moves past the Zs before it.
        flips, signs = flips ^ bit, signs ^ (bit - 1)
        creates = 2 * place < orbitals.shape[1]
        weights = np.concatenate([weights, weights if creates else -weights])
        signs = np.concatenate([signs, signs ^ bit])
    return np.tile(flips, len(signs)), signs.ravel(), weights.ravel()
