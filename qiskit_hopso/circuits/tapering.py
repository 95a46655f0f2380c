"""Tapering (Bravyi et al., arXiv:1701.08213): one qubit less for each Z symmetry.

The basis states of one symmetry are a start and all that the terms' flips lead to. Any independent
flips number those states, so each qubit can stand for one excitation. Qiskit's `Z2Symmetries` keeps
some of the old qubits instead, on which the main excitations need two-qubit gates.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..problems.basis_states import BitOperator, echelon, parity, pauli_sum, qubits_of, remainder
from ..problems.observables import as_observable

# Terms that cancel leave less than this share of the largest coefficient.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Tapering:
    """Qubit i is 1 where `flips[i]` has been applied to `start`, which is thus all zeros."""

    start: int
    flips: tuple[int, ...]

    @classmethod
    def of(cls, start: int, flips: Iterable[int]) -> "Tapering":
        """Give a qubit to each flip that the earlier ones cannot make."""
        kept: list[int] = []
        span: list[int] = []
        for flip in flips:
            if remainder(flip, span):
                kept, span = [*kept, flip], echelon([*span, flip])
        return cls(start, tuple(kept))

    @property
    def num_qubits(self) -> int:
        """A single state still gets a qubit, on which no term acts."""
        return max(1, len(self.flips))

    def apply(self, operator: SparsePauliOp) -> SparsePauliOp:
        """Return the operator among these states."""
        terms, size = BitOperator(operator), len(self.flips)
        # Each flip carries its qubit in the low bits, which are all that elimination leaves.
        flips, signs = terms.flips << size, np.zeros_like(terms.signs)
        for member in echelon(flip << size | 1 << i for i, flip in enumerate(self.flips)):
            flips = np.minimum(flips, flips ^ member)
        for qubit, flip in enumerate(self.flips):
            signs |= parity(terms.signs & flip) << qubit
        inside = flips >> size == 0
        weights = inside * terms.weights * (1 - 2 * parity(terms.signs & self.start))
        tapered = pauli_sum(inside * flips, inside * signs, weights, self.num_qubits)
        return as_observable(tapered.simplify(_ROUNDING * abs(operator.coeffs).max(), 0))

    def restored(self, circuit: QuantumCircuit, num_qubits: int) -> QuantumCircuit:
        """Return a circuit for the same state on the original qubits."""
        busy = {circuit.find_bit(qubit).index for item in circuit.data for qubit in item.qubits}
        flips = list(self.flips[: max(busy) + 1]) or [1]
        # CX gates reduce each flip in turn to one qubit, and are then run backwards.
        places: list[int] = []
        gates: list[tuple[int, int]] = []
        for index in range(len(flips)):
            free = [qubit for qubit in qubits_of(flips[index]) if qubit not in places]
            options = [(pivot, _reduced(flips, index, pivot)) for pivot in free]
            pivot, reduced = min(options, key=lambda pair: sum(f.bit_count() for f in pair[1]))
            gates += [(pivot, qubit) for qubit in qubits_of(flips[index]) if qubit != pivot]
            places, flips = [*places, pivot], reduced
        wide = QuantumCircuit(num_qubits)
        for item in circuit.data:
            wide.append(item.operation, [places[circuit.find_bit(q).index] for q in item.qubits])
        for pair in reversed(gates):
            wide.cx(*pair)
        for qubit in qubits_of(self.start):
            wide.x(qubit)
        return wide


def _reduced(flips: list[int], index: int, pivot: int) -> list[int]:
    """Return the flips after CX gates from the pivot to the other qubits of one of them."""
    others = flips[index] ^ 1 << pivot
    return [flip ^ others if flip >> pivot & 1 else flip for flip in flips]
