"""Fold the angles of fractional ``rzz`` gates into the range from 0 to pi/2."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from ..run.arrays import Floats
from .template import Template


class FoldedRzz:
    """A circuit that does the same, whose ``rzz`` angles are in range for all values.

    rzz(pi) is Z on both qubits, and X on one qubit before and after negates the angle. The angles
    of those gates are further parameters, which `bind` computes.

    Args:
        native: Translates a circuit of one qubit to the device's gates.
    """

    def __init__(
        self, circuit: QuantumCircuit, native: Callable[[QuantumCircuit], QuantumCircuit]
    ) -> None:
        unbound = [i.params[0] for i in circuit.data if i.name == "rzz" and i.is_parameterized()]
        self._angles = Template.of_angles(unbound, list(circuit.parameters))
        slots = ParameterVector("hopso_fold", 3 * len(unbound))
        triples = zip(slots[::3], slots[1::3], slots[2::3], strict=True)
        self.circuit = circuit.copy_empty_like()
        for item in circuit.data:
            if item.name != "rzz":
                self.circuit.append(item, copy=False)
                continue
            size, flip, phase = next(triples) if item.is_parameterized() else _fold(item.params[0])
            flipping, turning = QuantumCircuit(1), QuantumCircuit(1)
            if flip != 0:
                flipping.rx(flip, 0)
            if phase != 0:
                turning.rz(phase, 0)
            self.circuit.compose(native(flipping), item.qubits[:1], inplace=True)
            self.circuit.rzz(size, *item.qubits)
            self.circuit.compose(native(flipping), item.qubits[:1], inplace=True)
            for qubit in item.qubits:
                self.circuit.compose(native(turning), [qubit], inplace=True)
        index = {parameter: i for i, parameter in enumerate([*circuit.parameters, *slots])}
        self._columns = [index[parameter] for parameter in self.circuit.parameters]

    def bind(self, values: Floats) -> Floats:
        """Return the values of its parameters, for rows of values of the original's."""
        folded = np.stack(_fold(self._angles.bind(values)), axis=-1)
        return np.hstack([values, folded.reshape(len(values), -1)])[:, self._columns]


def _fold(angles: Any) -> tuple[Any, Any, Any]:
    half_turns = np.round(angles / np.pi)
    rest = angles - np.pi * half_turns
    return np.minimum(abs(rest), np.pi / 2), np.pi * (rest < 0), np.pi * (half_turns % 2)
