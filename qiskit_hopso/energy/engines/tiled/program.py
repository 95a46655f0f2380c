"""A circuit and an observable, rewritten so that few passes over the state remain.

CX gates are never applied. They only permute the basis, so the amplitudes stay where they are and
each qubit is tracked as two masks: its X takes index i to ``i ^ x``, and its Z is the parity of
``i & z``. Two-qubit rotations are one-qubit rotations between CX gates. What is left are runs of
one-qubit gates, each fused into a *step*: w - i(xX + yY + zZ), held as the quaternion (w, x, y, z).
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp

from ....run.arrays import Floats, Integers
from .kernels import MANY_TERMS

Quaternion = tuple[float, ...]

_STANDARD = get_standard_gate_name_mapping()
_AXES = {"rx": (0, 1, 0, 0), "ry": (0, 0, 1, 0), "rz": (0, 0, 0, 1), "p": (0, 0, 0, 1)}
_CX, _XC = ("cx", 0, 1), ("cx", 1, 0)
_RECIPES: dict[str, tuple[tuple[Any, ...], ...]] = {
    "rzz": (_CX, ("rz", 1), _CX),
    "rxx": (_CX, ("rx", 0), _CX),
    "ryy": (("sdg", 1), _CX, ("ry", 0), _CX, ("s", 1)),
    "cz": (("h", 1), _CX, ("h", 1)),
    "ecr": (("s", 0), ("sx", 1), _CX, ("x", 0)),
    "swap": (_CX, _XC, _CX),
    **dict.fromkeys(("id", "barrier", "delay"), ()),
}


class _Gate(NamedTuple):
    quaternion: Quaternion  # A rotation's axis, or all of a fixed gate.
    slot: int  # The index of the angle, or -1.


class _Step(NamedTuple):
    level: int
    x: int
    z: int
    gates: list[_Gate]


@dataclass
class _Wire:
    """A qubit so far. Its level is even after a diagonal step, and odd after any other."""

    x: int
    z: int
    level: int = 0
    waiting: list[_Gate] = field(default_factory=list)


class Program:
    """The steps of a template's circuit.

    Attributes:
        imaginary: 0 if all amplitudes stay real, and otherwise 1. Masks index an array of floats,
            so they are shifted by this much.
        x, z: Each step's masks. An ``x`` of 0 marks a step of a diagonal layer, such as QAOA's
            cost, which is applied as a whole.
        gates, slots, owners: For each gate, its quaternion or axis, its angle's index or -1, and
            its step.
        slot_owners: The step of each angle.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._wires = [_Wire(1 << qubit, 1 << qubit) for qubit in range(circuit.num_qubits)]
        self._steps: list[_Step] = []
        places = dict(zip(circuit.qubits, self._wires, strict=True))
        slot = 0
        for item in circuit.data:
            free = item.is_parameterized()
            wires = [places[qubit] for qubit in item.qubits]
            for name, *positions in _RECIPES.get(item.name, [(item.name, *range(len(wires)))]):
                if name == "cx":
                    self._add_cx(*(wires[position] for position in positions))
                elif name in _AXES and free:
                    wires[positions[0]].waiting.append(_Gate(_AXES[name], slot))
                else:
                    angles = map(float, item.params) if name in _AXES else ()
                    wires[positions[0]].waiting.append(_Gate(_quaternion(name, *angles), -1))
            slot += free
        for wire in self._wires:
            self._end_step(wire)

        # Whatever the order of the gates, this brings each diagonal layer together.
        steps = sorted(self._steps, key=lambda step: step.level)
        gates = [gate for step in steps for gate in step.gates]
        self.imaginary = int(not all(map(_is_real, gates)))
        sizes = Counter(step.level for step in steps if self.imaginary and step.level % 2 == 0)
        self.x = [0 if sizes[s.level] >= MANY_TERMS else s.x << self.imaginary for s in steps]
        self.z = [step.z << self.imaginary for step in steps]
        self.gates: Floats = np.array([gate.quaternion for gate in gates], float).reshape(-1, 4)
        self.slots: Integers = np.array([gate.slot for gate in gates], np.int64)
        self.owners: Integers = np.array(
            [owner for owner, step in enumerate(steps) for _ in step.gates], np.int64
        )
        self.slot_owners: Integers = self.owners[np.argsort(self.slots)[len(gates) - slot :]]

    def terms(self, observable: SparsePauliOp) -> list[tuple[int, int, float]]:
        """Return the observable as real terms (x, z, weight) on the floats of the final state."""
        terms = []
        for letters, qubits, weight in observable.to_sparse_list():
            # Y is -i Z X, and -i is Z X on the bit that tells the real from the imaginary part.
            pairs, odd = divmod(letters.count("Y"), 2)
            if odd and not self.imaginary:
                continue  # Its mean is 0 in every real state.
            x = z = odd
            for letter, qubit in zip(letters, qubits, strict=True):
                x ^= (letter != "Z") * self._wires[qubit].x << self.imaginary
                z ^= (letter != "X") * self._wires[qubit].z << self.imaginary
            terms.append((x, z, (-1) ** pairs * float(weight.real)))
        return sorted(terms)

    def places(self) -> Integers | slice:
        """Return the index, into the final amplitudes, that puts them in Qiskit's order."""
        if all(wire.x == 1 << qubit for qubit, wire in enumerate(self._wires)):
            return slice(1 << len(self._wires))
        places = np.zeros(1 << len(self._wires), np.int64)
        for qubit, wire in enumerate(self._wires):
            np.bitwise_xor(places[: 1 << qubit], wire.x, out=places[1 << qubit : 2 << qubit])
        return places

    def _add_cx(self, control: _Wire, target: _Wire) -> None:
        self._end_step(control)
        self._end_step(target)
        control.x ^= target.x
        target.z ^= control.z
        control.level = target.level = max(control.level, target.level)

    def _end_step(self, wire: _Wire) -> None:
        if wire.waiting:
            flips = any(any(gate.quaternion[1:3]) for gate in wire.waiting)
            wire.level += wire.level % 2 != flips
            self._steps.append(_Step(wire.level, wire.x, wire.z, wire.waiting))
            wire.waiting = []


@lru_cache(maxsize=256)
def _quaternion(name: str, *angles: float) -> Quaternion:
    matrix = _STANDARD[name].base_class(*angles).to_matrix()
    diagonal, other = matrix[0] / np.sqrt(np.linalg.det(matrix))
    parts = diagonal.real, -other.imag, -other.real, -diagonal.imag
    # Exact zeros show which gates are real or diagonal.
    return tuple(float(part) if abs(part) > 2e-16 else 0.0 for part in parts)


def _is_real(gate: _Gate) -> bool:
    """Return whether the gate is real but for a phase: a rotation about Y, or a reflection."""
    w, x, y, z = gate.quaternion
    return not (x or z) or (gate.slot < 0 and not (w or y))
