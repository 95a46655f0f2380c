"""What the engines on Aer share, and the one for exact expectation values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...circuits.template import Template
from ...problems.observables import Group, matrix_entries
from ...run.arrays import Floats
from ...run.evaluation import Evaluations, Request
from ..aer import RepeatedCircuit
from .base import Engine, Job

# A sparse product with the saved state beats Aer's term-by-term sum, but takes 20 bytes an entry.
_MOST_MATRIX_ENTRIES = 2**22
# The most saved numbers to hold at once. A batch that needs more is simulated in parts.
_MOST_SAVED = 2**23
_SHIFTS_AT_ONCE = 256


@dataclass(frozen=True)
class Experiment:
    """What Aer simulates.

    Attributes:
        template: Turns points into the circuit's angles.
        circuit: The template's circuit, with any noise channels in it.
        measured: Where each of the problem's qubits is in the circuit.
        misread: The probability that each of them is read wrongly.
        method: Aer's simulation method.
    """

    template: Template
    circuit: QuantumCircuit
    measured: list[int]
    misread: Floats
    method: str

    def rotate(self, circuit: QuantumCircuit, group: Group, *, back: bool = False) -> None:
        """Append the gates that turn the group's terms into products of Z, or their inverse."""
        to_z = ("h", "sxdg" if back else "sx")
        pairs = [(name, [first, second]) for name, first, second in group.entanglers]
        turns = [(to_z[int(group.z[qubit])], [int(qubit)]) for qubit in np.flatnonzero(group.x)]
        for name, qubits in turns + pairs[::-1] if back else pairs + turns:
            getattr(circuit, name)(*(self.measured[qubit] for qubit in qubits))

    def shift_gradient(self, point: Floats, energies: Callable[[Floats], Floats]) -> Floats:
        """Return the gradient by parameter shifts. `energies` takes rows of the gates' angles."""
        (angles,) = self.template.bind(point[None])
        slots = np.arange(len(angles))
        by_angle = np.empty(len(angles))
        for first in slots[::_SHIFTS_AT_ONCE]:
            part = slots[first : first + _SHIFTS_AT_ONCE]
            shifts = np.pi / 2 * (part[:, None] == slots)
            by_angle[part] = (energies(angles + shifts) - energies(angles - shifts)) / 2
        gradient: Floats = self.template.pull_back(point[None], by_angle[None])[0]
        return gradient


class ExpectationEngine(Engine):
    """Exact expectation values."""

    name = "Aer"

    def __init__(self, experiment: Experiment, observable: SparsePauliOp) -> None:
        self._experiment = experiment
        # Qiskit and Aer drop coefficients below an absolute tolerance, whatever their units.
        self._scale = float(2.0 ** np.frexp(abs(observable.coeffs).max())[1])
        self._observable = observable / self._scale

    def measure(self, request: Request, job: Job) -> Evaluations:
        return Evaluations(self._energies(self._experiment.template.bind(request.points)))

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        gradients = [self._experiment.shift_gradient(point, self._energies) for point in points]
        return self._energies(self._experiment.template.bind(points)), np.array(gradients)

    @cached_property
    def _matrix(self) -> Any:
        fits = matrix_entries(self._observable) <= _MOST_MATRIX_ENTRIES
        if self._experiment.method != "statevector" or not fits:
            return None
        matrix = self._observable.to_matrix(sparse=True)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _repeated(self) -> RepeatedCircuit:
        circuit, measured = self._experiment.circuit.copy(), self._experiment.measured
        if self._matrix is None:
            circuit.save_expectation_value(self._observable, measured, label="saved")
        else:
            circuit.save_statevector(label="saved")
        return RepeatedCircuit(circuit, self._experiment.method)

    def _energies(self, angles: Floats) -> Floats:
        size = 1 if self._matrix is None else self._matrix.shape[0]
        values = (data["saved"] for data in run_in_parts(self._repeated, angles, size))
        if (matrix := self._matrix) is not None:
            # State by state, so that rounding does not depend on the batch.
            values = ((s.conj() * (matrix @ s)).real.sum() for s in map(np.asarray, values))
        energies: Floats = self._scale * np.fromiter(values, float, len(angles))
        return energies


def run_in_parts(
    repeated: RepeatedCircuit, angles: Floats, saved_per_point: int
) -> Iterator[dict[str, Any]]:
    """Yield the saved data for each row of angles, without holding it all at once."""
    rows = max(1, _MOST_SAVED // saved_per_point)
    for first in range(0, len(angles), rows):
        yield from repeated.run(angles[first : first + rows])
