"""The engines that turn gate angles into energies on Aer or an estimator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerError

from ...core.arrays import Floats, Mask
from ...problems.observables import Group, commuting_groups, matrix_entries
from ..aer import RepeatedCircuit, make_simulator
from .base import Streams

# A sparse product with the saved state beats Aer's term-by-term sum, but takes 20 bytes an entry.
_MOST_MATRIX_ENTRIES = 2**22
# The most saved numbers to hold at once. A batch that needs more is simulated in parts.
_MOST_SAVED = 2**23


@dataclass(frozen=True)
class Experiment:
    """What is simulated and measured.

    Attributes:
        circuit: A template's circuit, with any noise channels in it.
        observable: The operator, on the user's qubits.
        measured: Where each of the user's qubits is in the circuit.
        misread: The probability that each of them is read wrongly.
        method: Aer's simulation method.
        shots: Shots for each commuting group, or ``None`` for the exact mean.
        cvar: The lowest share of the outcomes to average, or ``None`` for all.
    """

    circuit: QuantumCircuit
    observable: SparsePauliOp
    measured: list[int]
    misread: Floats
    method: str
    shots: int | None
    cvar: float | None

    @cached_property
    def groups(self) -> list[Group]:
        """The observable's commuting groups."""
        return commuting_groups(self.observable)

    def rotate(self, circuit: QuantumCircuit, group: Group, *, back: bool = False) -> None:
        """Append the gates that turn the group's bases into Z, or their inverse."""
        for qubit in np.flatnonzero(group.x):
            to_z = (circuit.sxdg if back else circuit.sx) if group.z[qubit] else circuit.h
            to_z(self.measured[qubit])


class Engine(ABC):
    """Evaluates batches. An engine is built in the process that uses it."""

    @abstractmethod
    def energies(self, angles: Floats, streams: Streams) -> Floats:
        """Return the energy for each row of angles."""


class EstimatorEngine(Engine):
    """Hands each batch to the user's estimator as one job."""

    def __init__(self, experiment: Experiment, estimator: BaseEstimatorV2) -> None:
        self._experiment, self._estimator = experiment, estimator

    def energies(self, angles: Floats, streams: Streams) -> Floats:
        pub = (self._experiment.circuit, self._experiment.observable, angles)
        values = self._estimator.run([pub]).result()[0].data.evs
        return np.array(np.broadcast_to(values, len(angles)), dtype=float)


class ExpectationEngine(Engine):
    """Exact expectation values."""

    def __init__(self, experiment: Experiment) -> None:
        circuit, observable = experiment.circuit.copy(), experiment.observable
        # Qiskit and Aer drop coefficients below an absolute tolerance, whatever their units.
        self._scale = float(2.0 ** np.frexp(abs(observable.coeffs).max())[1])
        observable = observable / self._scale
        self._matrix = None
        if (
            experiment.method == "statevector"
            and matrix_entries(observable) <= _MOST_MATRIX_ENTRIES
        ):
            self._matrix = observable.to_matrix(sparse=True)
            self._matrix.eliminate_zeros()
            circuit.save_statevector(label="saved")
        else:
            circuit.save_expectation_value(observable, experiment.measured, label="saved")
        self._repeated = RepeatedCircuit(circuit, experiment.method)

    def energies(self, angles: Floats, streams: Streams) -> Floats:
        size = 1 if self._matrix is None else self._matrix.shape[0]
        values = (data["saved"] for data in _run_in_parts(self._repeated, angles, size))
        if (matrix := self._matrix) is not None:
            # State by state, so that rounding does not depend on the batch.
            values = ((s.conj() * (matrix @ s)).real.sum() for s in map(np.asarray, values))
        energies: Floats = self._scale * np.fromiter(values, float, len(angles))
        return energies


class DistributionEngine(Engine):
    """Has Aer compute each group's outcome probabilities, and draws the shots from them.

    The counts have the distribution of real shots, at a cost that does not grow with their number.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        circuit = experiment.circuit.copy()
        self._labels = [f"group{i}" for i in range(len(experiment.groups))]
        for label, group in zip(self._labels, experiment.groups, strict=True):
            experiment.rotate(circuit, group)
            circuit.save_probabilities(experiment.measured, label=label)
            experiment.rotate(circuit, group, back=True)
        self._repeated = RepeatedCircuit(circuit, experiment.method)
        self._values = np.array([group.all_values() for group in experiment.groups])
        self._ascending = np.argsort(self._values[0], kind="stable") if experiment.cvar else None

    def energies(self, angles: Floats, streams: Streams) -> Floats:
        shots, cvar = self._experiment.shots, self._experiment.cvar
        energies = np.empty(len(angles))
        for i, data in enumerate(_run_in_parts(self._repeated, angles, self._values.size)):
            weights = self._probabilities(data)
            if shots:
                weights = streams(i).multinomial(shots, weights) / shots
            if cvar:
                order = self._ascending
                energies[i] = lower_tail_mean(self._values[0, order], weights[0, order], cvar)
            else:
                energies[i] = (weights * self._values).sum()
        return energies

    def _probabilities(self, data: dict[str, Any]) -> Floats:
        table = np.maximum([data[label] for label in self._labels], 0.0)
        for qubit in np.flatnonzero(self._experiment.misread):
            pairs = table.reshape(-1, 2, 1 << qubit)
            pairs += self._experiment.misread[qubit] * (pairs[:, ::-1] - pairs)
        normalised: Floats = table / table.sum(axis=1, keepdims=True)
        return normalised


class SamplingEngine(Engine):
    """Has Aer take the shots, for states with too many outcomes to list.

    Aer takes one seed for a whole run, so each point is a run of its own.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._simulator = make_simulator(experiment.method, experiment.circuit.num_qubits)

    def energies(self, angles: Floats, streams: Streams) -> Floats:
        groups, cvar = self._experiment.groups, self._experiment.cvar
        shots = self._experiment.shots or 0
        energies = np.zeros(len(angles))
        for i, row in enumerate(angles):
            for group, bits in zip(
                groups, self.sample(row, groups, shots, streams(i)), strict=True
            ):
                values = np.sort(group.values(bits))
                energies[i] += lower_tail_mean(values, np.full(shots, 1 / shots), cvar or 1.0)
        return energies

    def sample(
        self, angles: Floats, groups: list[Group], shots: int, rng: np.random.Generator
    ) -> list[Mask]:
        """Return ``(shots, qubits)`` measured bits in each group's basis."""
        experiment, size = self._experiment, len(self._experiment.measured)
        bound = experiment.circuit.assign_parameters(angles)
        place = {qubit: i for i, qubit in enumerate(bound.qubits)}
        circuits = []
        for group in groups:
            circuit = QuantumCircuit(bound.num_qubits, size)
            for item in bound.data:
                circuit.append(item.operation, [place[q] for q in item.qubits], copy=False)
            experiment.rotate(circuit, group)
            circuit.measure(experiment.measured, range(size))
            circuits.append(circuit)
        seed = int(rng.integers(2**62))
        result = self._simulator.run(circuits, shots=shots, seed_simulator=seed).result()
        if not result.success:
            raise AerError(result.status)
        samples = []
        for i in range(len(groups)):
            labels, counts = zip(*sorted(result.get_counts(i).items()), strict=True)
            digits = np.frombuffer("".join(labels).encode(), np.uint8).reshape(-1, size)
            bits = np.repeat(digits[:, ::-1] == ord("1"), counts, axis=0)
            samples.append(bits ^ (rng.random(bits.shape) < experiment.misread))
        return samples


def lower_tail_mean(ascending: Floats, weights: Floats, share: float) -> float:
    """Return the mean of the lowest ``share`` of a distribution: its CVaR."""
    taken = np.diff(np.minimum(np.cumsum(weights), share), prepend=0.0)
    return float((taken * ascending).sum() / share)


def _run_in_parts(
    repeated: RepeatedCircuit, angles: Floats, saved_per_point: int
) -> Iterator[dict[str, Any]]:
    rows = max(1, _MOST_SAVED // saved_per_point)
    for first in range(0, len(angles), rows):
        yield from repeated.run(angles[first : first + rows])
