"""Qulacs and PennyLane's lightning.qubit, each set up once for adjoint gradients.

Both take circuits of CX gates and of RY and RZ gates with a parameter each.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...methods.peers.optional import require
from ...run.arrays import Floats


def _gates(circuit: QuantumCircuit) -> tuple[list[tuple[str, list[int]]], list[int]]:
    """Return each gate's name and qubits, and each rotation's parameter."""
    index = {parameter: i for i, parameter in enumerate(circuit.parameters)}
    gates = [
        (item.name.upper(), [circuit.find_bit(qubit).index for qubit in item.qubits])
        for item in circuit.data
    ]
    return gates, [index[item.params[0]] for item in circuit.data if item.params]


class Qulacs:
    name = "qulacs"

    def __init__(self, circuit: QuantumCircuit, observable: SparsePauliOp) -> None:
        qulacs, size = require("qulacs"), circuit.num_qubits
        gates, self._order = _gates(circuit)
        self._circuit = qulacs.ParametricQuantumCircuit(size)
        for name, qubits in gates:
            if name == "CX":
                self._circuit.add_CNOT_gate(*qubits)
            else:
                getattr(self._circuit, f"add_parametric_{name}_gate")(*qubits, 0.0)
        self._observable = qulacs.Observable(size)
        for letters, qubits, weight in observable.to_sparse_list():
            factors = (f"{letter} {qubit}" for letter, qubit in zip(letters, qubits, strict=True))
            self._observable.add_operator(weight.real, " ".join(factors))
        self._state = qulacs.QuantumState(size)

    def gradient(self, point: Floats) -> Floats:
        for slot, angle in enumerate(point[self._order]):
            self._circuit.set_parameter(slot, -angle)  # Its rotations turn the other way.
        return -np.bincount(self._order, self._circuit.backprop(self._observable)).astype(float)

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        gradient = self.gradient(point)
        self._state.set_zero_state()
        self._circuit.update_quantum_state(self._state)
        return float(self._observable.get_expectation_value(self._state)), gradient


class Lightning:
    """The device is given a ready tape, which spares it the cost of a QNode."""

    name = "lightning"

    def __init__(self, circuit: QuantumCircuit, observable: SparsePauliOp) -> None:
        qml = require("pennylane")
        gates, self._order = _gates(circuit)
        operations = [
            qml.CNOT(qubits) if name == "CX" else getattr(qml, name)(0.0, qubits)
            for name, qubits in gates
        ]
        words = [
            qml.pauli.PauliWord(dict(zip(qubits, letters, strict=True))).operation()
            for letters, qubits, _ in observable.to_sparse_list()
        ]
        mean = qml.expval(qml.Hamiltonian(observable.coeffs.real.tolist(), words))
        self._slots = list(range(len(self._order)))
        self._tape = qml.tape.QuantumScript(operations, [mean], trainable_params=self._slots)
        self._device = qml.device("lightning.qubit", wires=circuit.num_qubits)

    def gradient(self, point: Floats) -> Floats:
        tape = self._tape.bind_new_parameters(point[self._order], self._slots)
        (slopes,) = self._device.compute_derivatives([tape])
        return np.bincount(self._order, slopes).astype(float)

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        tape = self._tape.bind_new_parameters(point[self._order], self._slots)
        (value,), (slopes,) = self._device.execute_and_compute_derivatives([tape])
        return float(value), np.bincount(self._order, slopes).astype(float)


Rival = type[Qulacs | Lightning]
RIVALS: tuple[Rival, ...] = (Qulacs, Lightning)
