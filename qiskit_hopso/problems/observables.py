"""Facts about a sum of Pauli terms: its checked form, commuting groups and lowest eigenvalue."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp
from scipy.sparse import csr_array, identity
from scipy.sparse.linalg import eigsh

from ..run.arrays import Floats, Integers, Mask
from ..run.errors import InputError
from .chains import chain_energy

_HERMITIAN_TOLERANCE = 1e-8
# An exact eigenvalue is attempted only where it takes seconds.
_MOST_DIAGONAL_QUBITS = 24
_MOST_MATRIX_QUBITS = 18
_MOST_MATRIX_ENTRIES = 2**24
_MOST_DENSE_QUBITS = 8


def as_observable(operator: object) -> SparsePauliOp:
    """Return the operator with real coefficients and repeated terms summed."""
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    try:
        summed = SparsePauliOp(operator)
        finite = np.isfinite(summed.coeffs.astype(complex)).all()
    except (QiskitError, TypeError, ValueError) as error:
        raise InputError(
            "the observable must be a SparsePauliOp with numbers as coefficients, "
            f"got a {type(operator).__name__}"
        ) from error
    if not finite:
        raise InputError("every coefficient of the observable must be finite")
    summed = SparsePauliOp(summed.paulis, summed.coeffs.astype(complex)).simplify(atol=0, rtol=0)
    worst = int(np.argmax(abs(summed.coeffs.imag)))
    if abs(summed.coeffs[worst].imag) > _HERMITIAN_TOLERANCE * abs(summed.coeffs).max():
        raise InputError(
            f"the observable is not Hermitian: {summed.paulis[worst]} has the coefficient "
            f"{summed.coeffs[worst]}"
        )
    return SparsePauliOp(summed.paulis, summed.coeffs.real)


def is_diagonal(observable: SparsePauliOp) -> bool:
    """Return whether every term is a product of Z and I."""
    return not observable.paulis.x.any()


def is_real(observable: SparsePauliOp) -> bool:
    """Return whether the matrix is real, so that it has a real ground state."""
    return not ((observable.paulis.x & observable.paulis.z).sum(axis=1) % 2).any()


def listed_terms(observable: SparsePauliOp) -> list[tuple[str, float]]:
    """Return each term's label and real coefficient, as plain Python values."""
    return list(zip(observable.paulis.to_labels(), observable.coeffs.real.tolist(), strict=True))


def support(observable: SparsePauliOp) -> Mask:
    """Return which qubits any term acts on."""
    acted_on: Mask = (observable.paulis.x | observable.paulis.z).any(axis=0)
    return acted_on


def restricted(observable: SparsePauliOp, qubits: Integers) -> SparsePauliOp:
    """Return the observable on these qubits alone, which must include its support."""
    x, z = observable.paulis.x[:, qubits], observable.paulis.z[:, qubits]
    return SparsePauliOp(PauliList.from_symplectic(z, x), observable.coeffs)


def matrix_entries(observable: SparsePauliOp) -> int:
    """Return the most entries that the sparse matrix can have."""
    return len(np.unique(observable.paulis.x, axis=0)) << int(observable.num_qubits)


@dataclass(frozen=True)
class Group:
    """Terms that one circuit measures together.

    Attributes:
        x, z: The basis of each qubit, as in `Pauli`: X is ``x`` alone and Y is both.
        supports: The qubits that each term acts on, one row for each term.
        coefficients: The terms' coefficients.
        entanglers: ``cx`` and ``cz`` gates that come first, if the terms do not commute qubit by
            qubit. The other attributes describe the terms as they are after these gates.
    """

    x: Mask
    z: Mask
    supports: Mask
    coefficients: Floats
    entanglers: tuple[tuple[str, int, int], ...] = ()

    @classmethod
    def of(cls, x: Mask, z: Mask, coefficients: Floats) -> "Group":
        """Return the group of terms that agree on every qubit's basis, one row for each."""
        return cls(x.max(axis=0, initial=False), z.max(axis=0, initial=False), x | z, coefficients)

    @classmethod
    def computational(cls, num_qubits: int) -> "Group":
        """Return a group that measures every qubit in the Z basis."""
        z = np.ones((1, num_qubits), dtype=bool)
        return cls.of(~z, z, np.ones(1))

    def signs(self, bits: Mask) -> NDArray[np.int8]:
        """Return each term's sign, 1 or -1, for each row of measured bits."""
        # Sums wrap around in bytes, which keeps their parity.
        odd = csr_array(self.supports, dtype=np.uint8) @ bits.T.astype(np.uint8) & 1
        return 1 - 2 * np.ascontiguousarray(odd.T, dtype=np.int8)

    def values(self, bits: Mask) -> Floats:
        """Return the sum of the terms for each row of measured bits."""
        values: Floats = (self.signs(bits) * self.coefficients).sum(axis=1)
        return values

    def all_values(self) -> Floats:
        """Return the sum of the terms for every outcome, by a Walsh-Hadamard transform."""
        num_qubits = len(self.x)
        values = np.zeros(1 << num_qubits)
        values[self.supports @ (1 << np.arange(num_qubits))] = self.coefficients
        hadamard_transform(values, range(num_qubits))
        return values


def hadamard_transform(values: NDArray[Any], qubits: Iterable[int]) -> None:
    """Apply a Hadamard gate, without its factor, to each of the qubits, in place."""
    for qubit in qubits:
        pairs = values.reshape(-1, 2, 1 << qubit)
        difference = pairs[:, 0] - pairs[:, 1]
        pairs[:, 0] += pairs[:, 1]
        pairs[:, 1] = difference


def commuting_pairs(x: Mask, z: Mask) -> Mask:
    """Return whether each two terms commute, given a row of X and of Z bits for each."""
    crossings = x.astype(np.float32) @ z.T
    commute: Mask = (crossings + crossings.T) % 2 == 0
    return commute


def commuting_groups(observable: SparsePauliOp) -> list[Group]:
    """Put each term, largest first, into the first group that it commutes with qubit by qubit.

    Unlike `SparsePauliOp.group_commuting`, this needs no table of all pairs of terms.
    """
    x, z, coefficients = observable.paulis.x, observable.paulis.z, observable.coeffs.real
    letters = (x + 2 * z).astype(np.int8)
    bases = np.zeros_like(letters)
    members: list[list[int]] = []
    for term in np.argsort(-abs(coefficients), kind="stable"):
        support = np.flatnonzero(letters[term])
        # The row after the last group is blank, so it always fits.
        taken = bases[: len(members) + 1, support]
        group = int(((taken == 0) | (taken == letters[term, support])).all(axis=1).argmax())
        if group == len(members):
            members.append([])
        members[group].append(int(term))
        bases[group] |= letters[term]
    return [Group.of(x[terms], z[terms], coefficients[terms]) for terms in members]


def ground_energy(operator: SparsePauliOp) -> float | None:
    """Return the lowest eigenvalue, or ``None`` if it takes too long and has no formula."""
    observable = as_observable(operator)
    if not (acted_on := support(observable)).any():
        return float(observable.coeffs.real.sum())
    observable = restricted(observable, np.flatnonzero(acted_on))
    num_qubits = observable.num_qubits
    if is_diagonal(observable):
        if num_qubits > _MOST_DIAGONAL_QUBITS:
            return chain_energy(observable)
        return float(commuting_groups(observable)[0].all_values().min())
    if num_qubits > _MOST_MATRIX_QUBITS or matrix_entries(observable) > _MOST_MATRIX_ENTRIES:
        return chain_energy(observable)
    # Qiskit drops entries below an absolute tolerance, whatever the operator's units.
    scale = float(abs(observable.coeffs).max())
    matrix = (observable / scale).to_matrix(sparse=True)
    matrix = matrix.real if is_real(observable) else matrix
    if num_qubits <= _MOST_DENSE_QUBITS:
        return scale * float(np.linalg.eigvalsh(matrix.toarray())[0])
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    # ARPACK can miss an eigenvalue of exactly 0, so the whole spectrum is moved below that.
    shift = 1 + float(abs(observable.coeffs).sum()) / scale
    matrix = matrix - shift * identity(matrix.shape[0], format="csr")
    (lowest,) = eigsh(matrix, k=1, which="SA", v0=start, return_eigenvectors=False)
    return scale * (float(lowest) + shift)
