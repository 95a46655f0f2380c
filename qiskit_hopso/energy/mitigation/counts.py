"""Counts of a circuit's variants: from a sampler, or from Aer under a device's noise."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit

from ...problems.observables import Group
from ...run.arrays import Floats, Integers, Mask
from ..choice import Engines
from ..engines.aer import AerDistributionEngine, Experiment, SamplingEngine
from ..engines.base import Job, Offer
from ..engines.sampler import SamplerEngine
from ..noise import NoisyCircuit
from ..problem import ObservedCircuit
from ..shots import Readout, apportion, apportion_in_units

# A bound circuit, and the group in whose basis it is measured
Setting = tuple[QuantumCircuit, Group]
# Distinct rows of bits, and their counts or, without shots, their probabilities
Counts = tuple[Mask, Floats | Integers]


class Counter(ABC):
    """Runs bound circuits of a device's gates.

    Attributes:
        places: Where each measured qubit is in such a circuit.
        step: The number of which a setting's shots are a multiple.
    """

    places: list[int]
    step = 1

    @abstractmethod
    def circuit(self, point: Floats) -> QuantumCircuit:
        """Return the problem's own circuit at a point."""

    @abstractmethod
    def allot(self, total: int, weights: Floats) -> Integers:
        """Split at most `total` shots among settings."""

    @abstractmethod
    def counts(
        self, settings: Sequence[Setting], shots: Integers | None, job: Job
    ) -> Iterator[Counts]:
        """Measure all settings in one job."""

    def basis_state(self, like: QuantumCircuit, bits: Mask) -> Setting:
        """Return the setting that prepares these bits, and reads them."""
        circuit = like.copy_empty_like()
        for qubit in np.flatnonzero(bits):
            circuit.x(self.places[qubit])
        return circuit, Group.computational(len(self.places))


def counter_of(engines: Engines) -> Counter:
    """Return the counter of a problem that has a sampler or a device's noise."""
    return _Simulated(engines) if engines.device is None else _Sampled(engines)


class _Sampled(Counter):
    def __init__(self, engines: Engines) -> None:
        assert engines.device is not None
        assert isinstance(engines.values, SamplerEngine)
        self._sent, self._engine = engines.device.sent, engines.values
        self.places, self.step = self._sent.places, self._engine.step

    def circuit(self, point: Floats) -> QuantumCircuit:
        return self._sent.circuit.assign_parameters(self._sent.bind(point[None])[0])

    def allot(self, total: int, weights: Floats) -> Integers:
        return apportion_in_units(np.array([total]), weights / weights.sum(), self.step).ravel()

    def counts(
        self, settings: Sequence[Setting], shots: Integers | None, job: Job
    ) -> Iterator[Counts]:
        assert shots is not None
        counted = [(*setting, int(count)) for setting, count in zip(settings, shots, strict=True)]
        yield from self._engine.outcomes(counted, job)


class _Simulated(Counter):
    def __init__(self, engines: Engines) -> None:
        self._experiment, noisy = engines.experiment, engines.experiment.noisy
        assert noisy is not None
        self._noisy, self.places = noisy, noisy.measured

    def circuit(self, point: Floats) -> QuantumCircuit:
        values = dict(zip(self._experiment.problem.circuit.parameters, point, strict=True))
        return self._noisy.circuit.assign_parameters(values, strict=False)

    def allot(self, total: int, weights: Floats) -> Integers:
        return apportion(np.array([total]), weights / weights.sum()).ravel()

    def counts(
        self, settings: Sequence[Setting], shots: Integers | None, job: Job
    ) -> Iterator[Counts]:
        own, rng = self._experiment, job.stream(0)
        for _, run in groupby(range(len(settings)), key=lambda row: id(settings[row][0])):
            rows = list(run)
            circuit, groups = settings[rows[0]][0], [settings[row][1] for row in rows]
            problem = ObservedCircuit(QuantumCircuit(len(self.places)), own.problem.observable)
            variant = _Variant(problem, own.noise, own.asked, replace(self._noisy, circuit=circuit))
            readout = Readout(problem.observable, None, None)
            if (exact := _Probabilities(variant, readout, groups)).offers is Offer.NOTHING:
                assert shots is not None
                for row, group in zip(rows, groups, strict=True):
                    taker = SamplingEngine(variant, readout)
                    yield from taker.take(np.zeros(0), [group], int(shots[row]), rng)
                continue
            (table,) = exact.probabilities(np.zeros((1, 0)))
            for weights in table if shots is None else rng.multinomial(shots[rows], table):
                seen = np.flatnonzero(weights)
                yield seen[:, None] >> np.arange(len(self.places)) & 1 > 0, weights[seen]


@dataclass(frozen=True)
class _Variant(Experiment):
    """Another circuit of the same device's gates."""

    given: NoisyCircuit

    @property
    def noisy(self) -> NoisyCircuit:
        return self.given


class _Probabilities(AerDistributionEngine):
    """The outcomes' probabilities in the bases of any groups."""

    def __init__(self, experiment: Experiment, readout: Readout, groups: list[Group]) -> None:
        super().__init__(experiment, readout)
        self._given = groups

    @property
    def _groups(self) -> list[Group]:
        return self._given
