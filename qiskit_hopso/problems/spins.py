"""A diagonal operator as a sparse polynomial in spins, for costs of any width."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse import csr_array

from ..run.arrays import Floats, Mask

_CHUNK = 2**22  # The entries of a table of states by terms


@dataclass(frozen=True, eq=False)
class SpinPolynomial:
    """``constant + fields @ s + s @ couplings @ s / 2``, and products of three or more spins.

    A bit of 0 is the spin +1.

    Attributes:
        couplings: Symmetric, with nothing on the diagonal.
        products, weights: A row of ones for the spins of each such product, and its coefficient.
    """

    constant: float
    fields: Floats
    couplings: csr_array
    products: csr_array
    weights: Floats

    @classmethod
    def of(cls, operator: SparsePauliOp) -> "SpinPolynomial":
        """Return the polynomial of a sum of products of Z."""
        spins, weights = csr_array(operator.paulis.z).astype(float), operator.coeffs.real
        orders, size = np.diff(spins.indptr), operator.num_qubits
        ends = spins[orders == 2].indices.reshape(-1, 2)
        pairs = csr_array((weights[orders == 2], tuple(ends.T)), shape=(size, size))
        return cls(
            float(weights[orders == 0].sum()),
            weights[orders == 1] @ spins[orders == 1],
            pairs + pairs.T,
            spins[orders > 2],
            weights[orders > 2],
        )

    @property
    def is_quadratic(self) -> bool:
        return not self.weights.size

    def values(self, bits: Mask) -> Floats:
        """Return the value for each row of bits."""
        parts = -(-len(bits) * (len(self.fields) + len(self.weights)) // _CHUNK)
        return np.concatenate([self._values(part) for part in np.array_split(bits, parts or 1)])

    def flip_changes(self, bits: Mask) -> Floats:
        """Return, for each row of bits, what flipping each one of them adds to the value."""
        spins = 1.0 - 2 * bits
        own = spins * (self.fields + spins @ self.couplings)
        changes: Floats = -2 * (own + self._products(bits) @ self.products)
        return changes

    def _values(self, bits: Mask) -> Floats:
        spins = 1.0 - 2 * bits
        quadratic = (spins * (self.fields + spins @ self.couplings / 2)).sum(axis=1)
        values: Floats = self.constant + quadratic + self._products(bits).sum(axis=1)
        return values

    def _products(self, bits: Mask) -> Floats:
        values: Floats = self.weights * (1 - 2 * (bits @ self.products.T % 2))
        return values
