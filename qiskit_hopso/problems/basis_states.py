"""A sum of Pauli terms acting on a chosen set of basis states.

A basis state is an integer whose bit i is qubit i, and so is a set of qubits, a *mask*. A set of
states is a sorted array.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp
from scipy.sparse import coo_array

from ..run.arrays import Floats, Integers, Mask

# Real where that is enough, and otherwise complex.
Amplitudes = NDArray[Any]

# Two masks then fit one integer.
MAX_BITS = 31
MAX_STATES = 2**20
# The entries above the diagonal take 16 bytes each.
MAX_ENTRIES = 30_000_000
_SAMPLED_STATES = 64
_MOST_SIGNS = 2**20


def parity(masks: Integers) -> Integers:
    """Return 1 where an odd number of bits is set, else 0."""
    return (np.bitwise_count(masks) & 1).astype(np.int64)


def qubits_of(mask: int) -> list[int]:
    """Return the bits that are set, ascending."""
    return [qubit for qubit in range(mask.bit_length()) if mask >> qubit & 1]


def locate(states: Integers, wanted: Integers) -> tuple[Integers, Mask]:
    """Return the place of each wanted state, and whether it is there at all."""
    places = np.minimum(np.searchsorted(states, wanted), len(states) - 1)
    return places, states[places] == wanted


def gather(states: Integers, amplitudes: Amplitudes, wanted: Integers) -> Amplitudes:
    """Return the amplitude of each wanted state, which is 0 if it is not among the states."""
    places, found = locate(states, wanted)
    return np.where(found, amplitudes[places], 0)


def echelon(masks: Iterable[int]) -> list[int]:
    """Return a basis of all that the masks give by exclusive or, with descending leading bits."""
    basis: list[int] = []
    for mask in masks:
        if rest := remainder(mask, basis):
            basis = sorted([*basis, rest], reverse=True)
    return basis


def remainder(mask: int, basis: list[int]) -> int:
    """Return the least mask that differs from this one by members of an `echelon` basis."""
    for member in basis:
        mask = min(mask, mask ^ member)
    return mask


def basis_state_energy(operator: SparsePauliOp, state: int) -> float:
    """Return the energy of one basis state, on any number of qubits."""
    signs = 1 - 2 * (operator.paulis.z[:, qubits_of(state)].sum(axis=1) % 2)
    return float((signs * ~operator.paulis.x.any(axis=1)) @ operator.coeffs.real)


def pauli_sum(
    flips: Integers, signs: Integers, weights: Amplitudes, num_qubits: int
) -> SparsePauliOp:
    """Return the sum of weight X^flip Z^sign, with equal terms added up."""
    keys, term = np.unique(flips << MAX_BITS | signs, return_inverse=True)
    flips, signs = keys >> MAX_BITS, keys & (1 << MAX_BITS) - 1
    sums = np.bincount(term, weights.real) + 1j * np.bincount(term, weights.imag)
    z, x = ((masks[:, None] >> np.arange(num_qubits) & 1).astype(bool) for masks in (signs, flips))
    return SparsePauliOp(PauliList.from_symplectic(z, x), sums / _phases(flips, signs))


def _phases(flips: Integers, signs: Integers) -> Amplitudes:
    """Y is iXZ, so a Pauli string is X^flip Z^sign times this."""
    phases: Amplitudes = np.array([1, 1j, -1, -1j])[np.bitwise_count(flips & signs) % 4]
    return phases


@dataclass(frozen=True)
class HermitianMatrix:
    """A diagonal, and one of each pair of entries that mirror each other."""

    diagonal: Floats
    half: coo_array

    def __matmul__(self, vector: Amplitudes) -> Amplitudes:
        mirrored = (self.half.T @ vector.conj()).conj()
        product: Amplitudes = self.diagonal * vector + self.half @ vector + mirrored
        return product

    @property
    def width(self) -> float:
        """A rough size of the spectrum."""
        return float(abs(self.half.data).max(initial=0.0) + np.ptp(self.diagonal))

    def dense(self) -> Amplitudes:
        """Return all entries."""
        half = self.half.toarray()
        matrix: Amplitudes = half + half.conj().T + np.diag(self.diagonal)
        return matrix


_MATRICES: WeakValueDictionary[tuple[bytes, ...], HermitianMatrix] = WeakValueDictionary()


class BitOperator:
    """A Hermitian operator as a sum of weight X^flip Z^sign, grouped by the qubits that flip."""

    def __init__(self, operator: SparsePauliOp) -> None:
        self.num_qubits: int = operator.num_qubits
        powers = 1 << np.arange(self.num_qubits)
        kept = operator.coeffs != 0
        self.flips: Integers = operator.paulis.x[kept] @ powers
        self.signs: Integers = operator.paulis.z[kept] @ powers
        weights = operator.coeffs[kept] * _phases(self.flips, self.signs)
        self.weights: Amplitudes = weights if weights.imag.any() else weights.real

    @cached_property
    def groups(self) -> dict[int, Integers]:
        """The indices of the terms that have each flip but 0."""
        order = np.argsort(self.flips, kind="stable")
        flips, firsts = np.unique(self.flips[order], return_index=True)
        members = np.split(order, firsts)[1:]
        return {flip: terms for flip, terms in zip(flips.tolist(), members, strict=True) if flip}

    @cached_property
    def span(self) -> list[int]:
        """An `echelon` basis of the flips. A flip outside their span breaks a symmetry."""
        return echelon(self.groups)

    def symmetries(self, states: Integers) -> Integers:
        """Return a label for each state. No term joins states with different labels."""
        for member in self.span:
            states = np.minimum(states, states ^ member)
        return states

    def elements(self, flip: int, states: Integers) -> Amplitudes:
        """Return <state ^ flip|H|state> for each state."""
        terms = self.groups[flip] if flip in self.groups else np.flatnonzero(self.flips == flip)
        signs, weights = self.signs[terms], self.weights[terms]
        step = 1 + _MOST_SIGNS // (len(terms) or 1)
        parts = [states[first : first + step] for first in range(0, len(states) or 1, step)]
        return np.concatenate([(1 - 2 * parity(part[:, None] & signs)) @ weights for part in parts])

    def diagonal(self, states: Integers) -> Floats:
        """Return the energy of each state."""
        return self.elements(0, states).real

    def apply(self, states: Integers, amplitudes: Amplitudes) -> tuple[Integers, Amplitudes]:
        """Return the operator times a sum of a few basis states, as states and amplitudes."""
        parts = amplitudes[:, None] * self.weights * (1 - 2 * parity(states[:, None] & self.signs))
        targets, places = np.unique((states[:, None] ^ self.flips).ravel(), return_inverse=True)
        product = np.zeros(len(targets), parts.dtype)
        np.add.at(product, places, parts.ravel())
        return targets, product

    def fits(self, states: Integers) -> bool:
        """Estimate whether `matrix` is small enough to build."""
        sample = states[:: -(-len(states) // _SAMPLED_STATES)]
        _, found = locate(states, sample[:, None] ^ np.fromiter(self.groups, np.int64))
        return bool(found.sum() / len(sample) * len(states) / 2 <= MAX_ENTRIES)

    def matrix(self, states: Integers) -> HermitianMatrix:
        """Return the operator among these states. Users of equal ones share the matrix."""
        parts = (self.flips, self.signs, self.weights, states)
        key = tuple(hashlib.sha256(part.tobytes()).digest() for part in parts)
        if (matrix := _MATRICES.get(key)) is None:
            # These grow in place, where joining arrays would need the memory twice.
            buffers = bytearray(), bytearray(), bytearray()
            for entries in self._entries(states):
                for buffer, part in zip(buffers, entries, strict=True):
                    buffer += part.tobytes()
            places = np.frombuffer(buffers[0], np.int32), np.frombuffer(buffers[1], np.int32)
            values = np.frombuffer(buffers[2], self.weights.dtype)
            half = coo_array((values, places), shape=(len(states), len(states)))
            matrix = _MATRICES[key] = HermitianMatrix(self.diagonal(states), half)
        return matrix

    def _entries(self, states: Integers) -> Iterator[tuple[Any, Any, Amplitudes]]:
        # Of two states that a flip joins, just one has the flip's highest bit.
        halves = [np.flatnonzero(states >> qubit & 1) for qubit in range(self.num_qubits)]
        halved = [(columns.astype(np.int32), states[columns]) for columns in halves]
        for flip in self.groups:
            columns, sources = halved[flip.bit_length() - 1]
            rows, found = locate(states, sources ^ flip)
            if found.any():
                values = self.elements(flip, sources[found])
                yield rows[found].astype(np.int32), columns[found], values
