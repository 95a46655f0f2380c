"""The engine for states with too many outcomes to list."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerError, AerSimulator

from ...problems.observables import Group
from ...run.arrays import Floats, Integers, Mask
from ..aer import make_simulator
from ..shots import Tally
from .aer import Experiment
from .base import Job
from .shots import Readout, ShotEngine


class SamplingEngine(ShotEngine):
    """Has Aer take the shots. It takes one seed for a run, so each point is a run of its own."""

    name = "Aer"

    def __init__(self, experiment: Experiment, readout: Readout) -> None:
        super().__init__(readout)
        self._experiment = experiment

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        """Measure every qubit. Column i of the result is qubit i."""
        basis = Group.computational(len(self._experiment.measured))
        ((bits, counts),) = self._take(point, [basis], shots, job.stream(0))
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
                outcomes = self._take(point, [self._groups[i] for i in chosen], count, rng)
                for i, (bits, counts) in zip(chosen, outcomes, strict=True):
                    tallies[i] = Tally.of(self._groups[i], bits, counts)
            yield [tallies[i] for i in sorted(tallies)]

    def _take(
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
