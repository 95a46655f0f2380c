"""A circuit with its observable, and the forms of the circuit that engines ask for."""

import pickle
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..circuits.frequencies import Rotation, UnknownGate, as_rotations
from ..circuits.gates import Leaf, busy_qubits, has_generator, is_approximated, leaves, narrowed
from ..circuits.template import AER_GATES, Template, unroll
from ..problems.observables import restricted, support
from ..run.arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class ObservedCircuit:
    """A circuit and an observable.

    Attributes:
        circuit: The user's gates, not unrolled, without final measurements. A point lists its
            values in the order of ``circuit.parameters``.
        observable: With real coefficients, and no term twice.
    """

    circuit: QuantumCircuit
    observable: SparsePauliOp

    @cached_property
    def template(self) -> Template:
        """The circuit in `AER_GATES`. Unrolling can take seconds, so it waits until needed."""
        return Template(unroll(self.circuit, AER_GATES), list(self.circuit.parameters))

    @cached_property
    def leaves(self) -> list[Leaf]:
        """The circuit's gates, with those that only wrap others opened."""
        return list(leaves(self.circuit))

    @cached_property
    def has_generators(self) -> bool:
        """Whether a gate states its generator, so as to be spared the unrolling."""
        return any(has_generator(leaf.operation) for leaf in self.leaves)

    @cached_property
    def approximated(self) -> list[Any]:
        """The evolutions that unrolling only approximates."""
        return [leaf.operation for leaf in self.leaves if is_approximated(leaf.operation)]

    @cached_property
    def rotations(self) -> list[Rotation]:
        """The circuit as Pauli rotations."""
        try:
            index = {parameter: i for i, parameter in enumerate(self.circuit.parameters)}
            return list(as_rotations(self.leaves, index))
        except UnknownGate:
            return list(as_rotations(leaves(unroll(self.circuit, AER_GATES)), index))

    @cached_property
    def active_qubits(self) -> Integers:
        """The qubits that a gate or a term acts on, and at least one."""
        active = busy_qubits(self.circuit) | support(self.observable)
        return np.flatnonzero(active) if active.any() else np.zeros(1, dtype=np.int64)

    @property
    def dimension(self) -> float:
        """The number of basis states, for estimates of cost. Its square is still a float."""
        return float(2 ** min(self.circuit.num_qubits, 400))

    def narrowed(self) -> "ObservedCircuit":
        """Return the problem on its active qubits."""
        if len(qubits := self.active_qubits) == self.circuit.num_qubits:
            return self
        return ObservedCircuit(narrowed(self.circuit, qubits), restricted(self.observable, qubits))

    def is_defined(self, points: Floats) -> Mask:
        """Return at which points every angle is a real number."""
        angles = points if self._is_linear else self.template.bind(points)
        return np.asarray(np.isfinite(angles).all(axis=1))

    @cached_property
    def _is_linear(self) -> bool:
        return all(rotation.angle.nonlinear is None for rotation in self.rotations)

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in vars(self).items() if k in ("circuit", "observable", "template")}
        try:
            pickle.dumps(self.circuit)
        except (pickle.PicklingError, AttributeError, TypeError):
            # A gate's class may be local to a function. The phase keeps every parameter in place.
            state["circuit"] = unroll(self.circuit, AER_GATES)
            state["circuit"].global_phase = sum(self.circuit.parameters)
        return state
