"""Variants of a bound circuit, in a device's own gates, from which its noise can be learnt."""

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import SdgGate, SGate, XGate
from qiskit.quantum_info import Clifford, PauliList

from ..run.arrays import Floats
from .gates import busy_qubits, narrowed
from .template import IDLE, Template

_QUARTER = math.pi / 2
_CLIFFORD_FOR = {"t": SGate(), "tdg": SdgGate()}


def folded(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit with G, its inverse and G again for each two-qubit gate G.

    qiskit-mitigation's `GateFoldingPass` would need Runtime, and negates the angle of `rzz`, which
    a device refuses.
    """
    result = circuit.copy_empty_like()
    for item in circuit.data:
        result.append(item, copy=False)
        if len(item.qubits) == 2 and item.name not in IDLE and (undoing := _inverse(item)):
            for part in (undoing, [item]):
                result.barrier(item.qubits)  # Or a sampler's own compiler would cancel them.
                for each in part:
                    result.append(each, copy=False)
    return result


def _inverse(item: CircuitInstruction) -> list[CircuitInstruction]:
    """Return the inverse in gates that a device with this one has, or nothing."""
    if item.name == "rzz":
        flip = CircuitInstruction(XGate(), item.qubits[:1])
        return [flip, item, flip]
    inverse = item.operation.inverse()
    return [item.replace(operation=inverse)] if inverse.name == item.name else []


def quarter_turns(template: Template, point: Floats) -> Floats:
    """Return the nearest point at which each parameter turns its slowest gate by quarters."""
    slowest = np.full(len(point), np.inf)
    for angle in template.angles:
        for parameter, slope in angle.slopes.items():
            slowest[parameter] = min(slowest[parameter], abs(slope) or np.inf)
    steps = _QUARTER / np.where(np.isfinite(slowest), slowest, 1)
    return steps * np.round(point / steps)


def nearest_clifford(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same gates, and so about the same noise, with each angle at a quarter turn."""
    result = circuit.copy_empty_like()
    for item in circuit.data:
        operation = _CLIFFORD_FOR.get(item.name, item.operation)
        if item.is_standard_gate() and item.params:
            operation = operation.base_class(*(_QUARTER * round(t / _QUARTER) for t in item.params))
        result.append(item.replace(operation=operation), copy=False)
    return result


class StabilizerState:
    """The state that a Clifford circuit leaves on the qubits at `places`.

    Raises:
        QiskitError: If a gate is no Clifford gate.
    """

    def __init__(self, circuit: QuantumCircuit, places: list[int]) -> None:
        used = np.union1d(np.flatnonzero(busy_qubits(circuit)), places)
        self._clifford = Clifford(narrowed(circuit, used))
        self._places = np.searchsorted(used, places)

    def values(self, terms: PauliList) -> Floats:
        """Return the value of each term: 1, -1 or 0."""
        z, x = np.zeros((2, len(terms), self._clifford.num_qubits), dtype=bool)
        z[:, self._places], x[:, self._places] = terms.z, terms.x
        before = PauliList.from_symplectic(z, x).evolve(self._clifford, frame="h")
        return np.where(before.x.any(axis=1), 0.0, 1.0 - before.phase)

    def stabilizers(self) -> PauliList:
        """Return terms whose value is 1 or -1: the generators that leave out the other qubits."""
        z, x = self._clifford.stab_z, self._clifford.stab_x
        inside = (z | x).sum(axis=1) == (z | x)[:, self._places].sum(axis=1)
        return PauliList.from_symplectic(z[inside][:, self._places], x[inside][:, self._places])
