"""The engines on Aer: for expectation values, for outcome probabilities, and for its own shots."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import Pauli
from qiskit_aer import AerError, AerSimulator

from ...circuits.template import AER_GATES, Template, unroll
from ...problems.observables import Group, matrix_entries
from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ...run.limits import MAX_QUBITS, MAX_SAMPLES
from ..aer import RepeatedCircuit, choose_method, make_simulator, resolve_method
from ..noise import NoisyCircuit, apply_noise
from ..problem import ObservedCircuit
from ..shots import Readout, Tally
from .base import Engine, Job, Offer, ShotEngine
from .distribution import MANY_OUTCOMES, Block, DistributionEngine

# A sparse product with the saved state beats Aer's term-by-term sum, but takes 20 bytes an entry.
_MOST_MATRIX_ENTRIES = 2**22
# The most saved numbers to hold at once. A batch that needs more is simulated in parts.
_MOST_SAVED = 2**23
_SHIFTS_AT_ONCE = 256
# The most outcome probabilities that Aer lists for one point, over all groups.
_MOST_OUTCOMES = 2**24
# Aer takes about this many times as long for a gate as the tiled simulator: `bench speed`.
_SLOWDOWN = 13


@dataclass(frozen=True)
class Experiment:
    """A circuit as Aer runs it. Unrolling and routing wait until an engine needs them.

    Attributes:
        noise: A depolarising rate, or a device.
        asked: The method that the user gave.
    """

    problem: ObservedCircuit
    noise: float | BackendV2 | None
    asked: str

    @property
    def fits(self) -> bool:
        """Whether the method holds the problem's qubits."""
        size: int = self.problem.circuit.num_qubits
        return size <= MAX_QUBITS[resolve_method(self.asked, size, noisy=self.noise is not None)]

    @property
    def updates(self) -> float:
        """The gates times the entries of the state vector or the density matrix."""
        mixed = self.noise is not None or self.asked == "density_matrix"
        return len(self.problem.leaves) * self.problem.dimension ** (1 + mixed)

    def cost(self, runs: int, bases: int) -> float:
        """Return `Engine.cost` for some runs of the circuit, and some changes of basis in all."""
        return _SLOWDOWN * (runs * self.updates + bases * self.problem.dimension)

    @cached_property
    def method(self) -> str:
        """Aer's simulation method. Routing may have brought in more qubits."""
        size = (self.noisy or self.problem).circuit.num_qubits
        return choose_method(self.asked, size, noisy=self.noise is not None)

    @property
    def has_trajectories(self) -> bool:
        """Whether a run follows one random history of errors, so that only shots average them."""
        return self.noise is not None and self.method != "density_matrix"

    @cached_property
    def template(self) -> Template:
        """Turns points into the circuit's angles."""
        if self.noisy is None:
            return self.problem.template
        parameters = list(self.problem.circuit.parameters)
        return Template(unroll(self.noisy.circuit, AER_GATES), parameters)

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The template's circuit, with any noise channels in it."""
        circuit = self.template.circuit
        return self.noisy.add_errors(circuit, self.method) if self.noisy else circuit

    @cached_property
    def measured(self) -> list[int]:
        """Where each of the problem's qubits is in the circuit."""
        return self.noisy.measured if self.noisy else list(range(self.problem.circuit.num_qubits))

    @cached_property
    def misread(self) -> Floats:
        """The probability that each of those is read wrongly."""
        return self.noisy.misread if self.noisy else np.zeros(len(self.measured))

    @cached_property
    def noisy(self) -> NoisyCircuit | None:
        """The circuit in the gates of the device whose noise is simulated."""
        if self.noise is None:
            return None
        return apply_noise(unroll(self.problem.circuit, AER_GATES), self.noise)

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

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, observable = experiment, experiment.problem.observable
        # Qiskit and Aer drop coefficients below an absolute tolerance, whatever their units.
        self._scale = float(2.0 ** np.frexp(abs(observable.coeffs).max())[1])
        self._observable = observable / self._scale

    @property
    def offers(self) -> Offer:
        experiment = self._experiment
        if not experiment.fits or experiment.has_trajectories or experiment.misread.any():
            return Offer.NOTHING
        return Offer.EXPECTATION | Offer.GRADIENT

    @property
    def cost(self) -> float:
        return self._experiment.cost(runs=1, bases=0)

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
        values = (data["saved"] for data in _run_in_parts(self._repeated, angles, size))
        if (matrix := self._matrix) is not None:
            # State by state, so that rounding does not depend on the batch.
            values = ((s.conj() * (matrix @ s)).real.sum() for s in map(np.asarray, values))
        energies: Floats = self._scale * np.fromiter(values, float, len(angles))
        return energies


class TermEngine(Engine):
    """Exact term values, one by one, where there are too many outcomes to list."""

    name = "Aer"

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._observable = experiment, experiment.problem.observable

    @property
    def offers(self) -> Offer:
        return Offer.TERMS if ExpectationEngine(self._experiment).offers else Offer.NOTHING

    @property
    def cost(self) -> float:
        # A matrix product state gives a mean far more cheaply than it lists the outcomes.
        is_local = self._experiment.asked == "matrix_product_state"
        return self._experiment.cost(runs=1, bases=0 if is_local else len(self._observable))

    def measure(self, request: Request, job: Job) -> Evaluations:
        angles, count = self._experiment.template.bind(request.points), len(self._observable)
        saved = _run_in_parts(self._repeated, angles, count)
        means = np.array([[data[f"term{i}"] for i in range(count)] for data in saved])
        terms = means * self._observable.coeffs.real
        return Evaluations(terms.sum(axis=1), terms=terms)

    @cached_property
    def _repeated(self) -> RepeatedCircuit:
        experiment, circuit = self._experiment, self._experiment.circuit.copy()
        for i, (letters, qubits, _) in enumerate(self._observable.to_sparse_list()):
            places = [experiment.measured[qubit] for qubit in qubits or [0]]
            circuit.save_expectation_value(Pauli(letters[::-1] or "I"), places, label=f"term{i}")
        return RepeatedCircuit(circuit, experiment.method)


class AerDistributionEngine(DistributionEngine):
    """Has Aer change the basis for each group and save the probabilities, all in one run."""

    name = "Aer"

    def __init__(self, experiment: Experiment, readout: Readout) -> None:
        super().__init__(readout)
        self._experiment = experiment

    @property
    def offers(self) -> Offer:
        experiment, readout = self._experiment, self._readout
        # Aer's own shots are the faster beyond some size, but not on a noisy density matrix.
        most = MANY_OUTCOMES if readout.shots and experiment.noise is None else _MOST_OUTCOMES
        is_exact = experiment.fits and not experiment.has_trajectories
        if not is_exact or len(self._groups) * experiment.problem.dimension > most:
            return Offer.NOTHING
        if readout.takes_shots:
            return Offer.ESTIMATE
        return Offer.EXPECTATION | Offer.CVAR | Offer.TERMS | Offer.GRADIENT

    @property
    def cost(self) -> float:
        return self._experiment.cost(runs=1, bases=self._readout.num_bases)

    def _gradient(self, point: Floats, scores: Floats) -> Floats:
        def means(angles: Floats) -> Floats:
            return np.array([(scores * table).sum() for table in self.probabilities(angles)])

        return self._experiment.shift_gradient(point, means)

    @cached_property
    def _values(self) -> Floats:
        return np.array([group.all_values() for group in self._groups])

    @cached_property
    def _repeated(self) -> RepeatedCircuit:
        experiment, circuit = self._experiment, self._experiment.circuit.copy()
        for i, group in enumerate(self._groups):
            experiment.rotate(circuit, group)
            circuit.save_probabilities(experiment.measured, label=f"group{i}")
            experiment.rotate(circuit, group, back=True)
        return RepeatedCircuit(circuit, experiment.method)

    def _distributions(self, points: Floats) -> Iterator[Iterable[Block]]:
        for table in self.probabilities(self._experiment.template.bind(points)):
            yield [(self._values, table)]

    def probabilities(self, angles: Floats) -> Iterator[Floats]:
        """Yield for each row of angles the outcomes' probabilities, a row for each group."""
        misread = self._experiment.misread
        for data in _run_in_parts(self._repeated, angles, self._values.size):
            table = np.maximum([data[f"group{i}"] for i in range(len(self._groups))], 0.0)
            for qubit in np.flatnonzero(misread):
                pairs = table.reshape(-1, 2, 1 << qubit)
                pairs += misread[qubit] * (pairs[:, ::-1] - pairs)
            yield table / table.sum(axis=1, keepdims=True)


class SamplingEngine(ShotEngine):
    """Has Aer take the shots. It takes one seed for a run, so each point is a run of its own."""

    name = "Aer"

    def __init__(self, experiment: Experiment, readout: Readout) -> None:
        super().__init__(readout)
        self._experiment = experiment

    @property
    def offers(self) -> Offer:
        if not self._experiment.fits:
            return Offer.NOTHING
        keeps_shots = (self._readout.shots or 0) <= MAX_SAMPLES
        return Offer.SAMPLES | (Offer.ESTIMATE if keeps_shots else Offer.NOTHING)

    @property
    def cost(self) -> float:
        return self._experiment.cost(runs=self._readout.num_bases, bases=self._readout.num_bases)

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        basis = Group.computational(len(self._experiment.measured))
        ((bits, counts),) = self.take(point, [basis], shots, job.stream(0))
        return np.repeat(bits, counts, axis=0)

    @cached_property
    def _simulator(self) -> AerSimulator:
        return make_simulator(self._experiment.method, self._experiment.circuit.num_qubits)

    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        for row, point in enumerate(points):
            rng, tallies = job.stream(row), {}
            # A run also has one number of shots.
            for count in np.unique(shots[row]).tolist():
                chosen = np.flatnonzero(shots[row] == count)
                outcomes = self.take(point, [self._groups[i] for i in chosen], count, rng)
                for i, (bits, counts) in zip(chosen, outcomes, strict=True):
                    tallies[i] = Tally.of(self._groups[i], bits, counts)
            yield [tallies[i] for i in sorted(tallies)]

    def take(
        self, point: Floats, groups: list[Group], shots: int, rng: np.random.Generator
    ) -> Iterator[tuple[Mask, Integers]]:
        """Yield rows of bits measured in each group's basis, and how often each was seen."""
        experiment, size = self._experiment, len(self._experiment.measured)
        bound = experiment.circuit.assign_parameters(experiment.template.bind(point[None])[0])
        place = {qubit: i for i, qubit in enumerate(bound.qubits)}
        prepared = QuantumCircuit(bound.num_qubits, size)
        for item in bound.data:
            prepared.append(item.operation, [place[q] for q in item.qubits], copy=False)
        circuits = [prepared.copy(f"group{i}") for i in range(len(groups))]
        for circuit, group in zip(circuits, groups, strict=True):
            experiment.rotate(circuit, group)
            circuit.measure(experiment.measured, range(size))
        seed = int(rng.integers(2**62))
        result = self._simulator.run(circuits, shots=shots, seed_simulator=seed).result()
        if not result.success:
            raise AerError(result.status)
        for i in range(len(groups)):
            labels, counts = zip(*sorted(result.get_counts(i).items()), strict=True)
            digits = np.frombuffer("".join(labels).encode(), np.uint8).reshape(-1, size)
            bits = digits[:, ::-1] == ord("1")
            if experiment.misread.any():
                bits = np.repeat(bits, counts, axis=0)
                yield bits ^ (rng.random(bits.shape) < experiment.misread), np.ones(shots, int)
            else:
                yield bits, np.array(counts)


def _run_in_parts(
    repeated: RepeatedCircuit, angles: Floats, saved_per_point: int
) -> Iterator[dict[str, Any]]:
    """Yield the saved data for each row of angles, without holding it all at once."""
    rows = max(1, _MOST_SAVED // saved_per_point)
    for first in range(0, len(angles), rows):
        yield from repeated.run(angles[first : first + rows])
