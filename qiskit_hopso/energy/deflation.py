"""Deflation (Higgott, Wang and Brierley, arXiv:1805.08138): lift the states that are known.

The overlap with a known state is the chance that a circuit, followed by the inverse of that
state's, gives all zeros.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.ansatz.adapt import Grown, Wave
from ..circuits.excitations import read_excitations
from ..circuits.gates import cleaned
from ..circuits.sector import SectorCircuit
from ..problems.basis_states import Amplitudes, gather, pauli_sum
from ..run.arrays import Floats, Integers
from ..run.evaluation import Evaluations, Request
from ..run.hashing import hash_of
from ..run.objective import BatchObjective, Receipt
from .engines.base import Job
from .objective import CircuitEnergy

# The projector on all zeros has a term for each set of qubits.
MOST_PROJECTED_QUBITS = 12
# The part of a point's shots that all overlaps take together. Near 0 they have little variance.
_OVERLAP_SHARE = 0.2


class Deflated(BatchObjective):
    """An energy, and `lift` times each of some overlaps of the same circuit. They share a job."""

    def __init__(
        self, energy: BatchObjective, overlaps: Sequence[BatchObjective], lift: float
    ) -> None:
        self._energy, self._overlaps, self._lift = energy, overlaps, lift
        # An overlap is an expectation value too, so what the circuit proves holds for the sum.
        for name in ("num_parameters", "periods", "frequencies", "noise", "noisy"):
            setattr(self, name, getattr(energy, name))
        self.max_batch, self.divisible = energy.max_batch, energy.divisible
        self.has_gradient = all(part.has_gradient for part in (energy, *overlaps))
        self.shots_per_evaluation = sum(part.shots_per_evaluation for part in (energy, *overlaps))

    @property
    def least_shots(self) -> int:  # type: ignore[override]
        """The fewest shots that a request may give a point."""
        return self._energy.least_shots + len(self._overlaps)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        own, other, count = request, replace(request, deviations=None), len(self._overlaps)
        if request.shots is not None:
            spare = np.minimum(_OVERLAP_SHARE * request.shots, request.shots - self.least_shots)
            each = 1 + spare.astype(np.int64) // count
            own, other = (
                replace(own, shots=request.shots - count * each),
                replace(other, shots=each),
            )
        total = self._energy.measure(own, keys, receipt)
        for overlap in self._overlaps:
            part = overlap.measure(other, keys)
            total.values = total.values + self._lift * part.values
            if total.gradients is not None and part.gradients is not None:
                total.gradients = total.gradients + self._lift * part.gradients
            if total.stderrs is not None and part.stderrs is not None:
                total.stderrs = np.hypot(total.stderrs, self._lift * part.stderrs)
            if total.shots is not None and part.shots is not None:
                total.shots = total.shots + part.shots
        return total

    def fingerprint(self) -> str:
        # The known states follow from earlier stages, which a checkpoint holds.
        return hash_of((self._energy.fingerprint(), len(self._overlaps), self._lift))


class SectorOverlap(BatchObjective):
    """The overlap of a built-in circuit of excitations with a known state, without device noise."""

    has_gradient = True

    def __init__(self, circuit: QuantumCircuit, known: Wave, shots: int | None, seed: int) -> None:
        found = read_excitations(circuit)
        assert found is not None
        self._gates, self._places = found[:2], np.array([angle.index for angle in found[2]])
        self._known, self._seed = known, seed
        self.num_parameters, self.shots_per_evaluation = circuit.num_parameters, shots or 0

    @cached_property
    def _simulated(self) -> tuple[SectorCircuit, Amplitudes]:
        circuit = SectorCircuit(*self._gates, real=np.isrealobj(self._known[1]))
        return circuit, gather(*self._known, circuit.states)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        (circuit, known), rows = self._simulated, request.gradient_rows
        values, gradients = np.empty(len(keys)), np.zeros(request.points.shape)
        for row, point in enumerate(request.points):
            state = circuit.state(angles := point[self._places])
            amplitude = np.vdot(known, state)
            values[row] = min(float(abs(amplitude)) ** 2, 1.0)
            if rows is not None and row in rows:
                slopes = circuit.slopes(angles, state, amplitude * known)
                gradients[row] = np.bincount(self._places, slopes)
        if request.shots is None and not self.shots_per_evaluation:
            return Evaluations(values, gradients=None if rows is None else gradients[rows])
        shots = request.shots
        shots = np.full(len(keys), self.shots_per_evaluation) if shots is None else shots
        job = Job(self._seed, keys)
        hits = np.array([job.stream(i).binomial(shots[i], values[i]) for i in range(len(keys))])
        # Half a shot of each outcome keeps a count of 0 from passing for an exact value.
        chance = (hits + 0.5) / (shots + 1)
        return Evaluations(hits / shots, np.sqrt(chance * (1 - chance) / shots), shots=shots)

    def fingerprint(self) -> str:
        return hash_of((self._gates, self.shots_per_evaluation, self._seed))


def circuit_overlap(
    circuit: QuantumCircuit, known: QuantumCircuit, point: Floats, **keywords: Any
) -> CircuitEnergy:
    """Return any circuit's overlap with `known` at `point`, measured as the keywords say."""
    signs = np.arange(1 << circuit.num_qubits)
    zeros = pauli_sum(0 * signs, signs, np.full(len(signs), 1 / len(signs)), circuit.num_qubits)
    undone = cleaned(circuit).compose(cleaned(known).assign_parameters(point).inverse())
    return CircuitEnergy(undone, zeros, **keywords)


def as_grown(circuit: QuantumCircuit, point: Floats) -> Grown | None:
    """Return each excitation of a built-in circuit with its angle, or None for another kind."""
    if (found := read_excitations(circuit)) is None:
        return None
    start, excitations, parameters = found
    values = dict(zip(circuit.parameters, point.tolist(), strict=True))
    return Grown(start, tuple(excitations), tuple(values[each] for each in parameters))


class InTurn(BatchObjective):
    """Several objectives in one job. A point is the number of one, and then its parameters."""

    def __init__(self, objectives: Sequence[BatchObjective]) -> None:
        self._objectives = objectives
        self.num_parameters = 1 + max(each.num_parameters for each in objectives)
        self.shots_per_evaluation = max(each.shots_per_evaluation for each in objectives)

    @property
    def least_shots(self) -> int:  # type: ignore[override]
        """The fewest shots that will do for any point."""
        return max(each.least_shots for each in self._objectives)

    def points(self, parameters: Sequence[Floats]) -> Floats:
        """Return a row for each objective at its own parameters."""
        points = np.zeros((len(parameters), self.num_parameters))
        for index, own in enumerate(parameters):
            points[index, : 1 + len(own)] = index, *own
        return points

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        whole = Evaluations(np.full(len(keys), np.nan))
        for index in np.unique(request.points[:, 0]):
            objective, rows = self._objectives[int(index)], request.points[:, 0] == index
            shots = None if request.shots is None else request.shots[rows]
            points = request.points[rows, 1 : 1 + objective.num_parameters]
            part = objective.measure(Request(points, shots), keys[rows])
            whole = whole if isinstance(whole, type(part)) else type(part)(**vars(whole))
            whole[rows] = replace(part, deviations=None)  # Each has groups of its own.
        return whole

    def fingerprint(self) -> str:
        return hash_of([each.fingerprint() for each in self._objectives])
