"""The engines that hand each request to the user's estimator or sampler, as one job.

Runtime wants the same shots, or precision, throughout a job. So a job has one unit of shots, and a
point or a group that is to get more is listed several times.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, StatevectorEstimator
from qiskit.quantum_info import PauliList, SparsePauliOp

from ...api.jobs import Submitter
from ...api.primitives import comes_from, default
from ...problems.observables import Group
from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ...run.limits import MAX_SHOTS
from ..device import Device, turn_to_z
from ..shots import Readout, Tally, apportion_in_units
from .base import Engine, Job, Offer, ShotEngine

# With twirling, Runtime rounds the shots up to whole randomisations, which divide this.
_TWIRLED_SHOTS = 64
_RUNTIME_SHOTS = 4096
_SAMPLER_SHOTS = 1024
# An estimator drops coefficients of 1e-8 and less, whatever their units.
_SAFE_COEFFICIENT = 1e-6
_REGISTER = "hopso_outcome"


def shot_step(primitive: Any) -> int:
    """Return the number of which a primitive's shots must be a multiple, to be taken as asked."""
    if not comes_from(primitive, "qiskit_ibm_runtime"):
        return 1
    twirling = primitive.options.twirling
    twirls = twirling.enable_gates is True or twirling.enable_measure is True
    return _TWIRLED_SHOTS if twirls or isinstance(primitive, BaseEstimatorV2) else 1


def default_shots(sampler: BaseSamplerV2) -> int:
    """Return the shots that a sampler takes unless told."""
    usual = _RUNTIME_SHOTS if comes_from(sampler, "qiskit_ibm_runtime") else _SAMPLER_SHOTS
    return int(default(sampler, "default_shots") or usual)


def _submit(submitter: Submitter, pubs: list[tuple[Any, ...]], job: Job) -> Any:
    """Run pubs that end with their parameter values and their shots or precision."""
    keys = (job.purpose, *job.keys.tolist())
    if job.receipt is not None:
        return submitter.results(pubs, job.receipt, keys)
    request = (keys, *((values.tobytes(), amount) for *_, values, amount in pubs))
    return submitter.results_of(request, pubs, keys)


class SamplerEngine(ShotEngine):
    """Measures each group's circuit with a sampler."""

    offers, cost = Offer.ESTIMATE | Offer.SAMPLES, 0.0

    def __init__(self, device: Device, readout: Readout) -> None:
        super().__init__(readout)
        self.name = type(device.primitive).__name__
        self._sent, self._backend = device.sent, device.backend
        self._submitter, self._step = Submitter(device.primitive), shot_step(device.primitive)

    @property
    def least_shots(self) -> int:
        return self._step * len(self._groups)

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        circuit = self._measured(Group.computational(len(self._sent.places)))
        (result,) = _submit(self._submitter, [(circuit, self._sent.bind(point[None]), shots)], job)
        return _bits(result, slice(1))[:shots]

    def _allot(self, totals: Integers, weights: Floats) -> Integers:
        return apportion_in_units(totals, weights, self._step)

    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        unit = int(np.gcd.reduce(shots, axis=None))
        repeats, values = shots // unit, self._sent.bind(points)
        pubs = [
            (circuit, np.repeat(values, times, axis=0), unit)
            for circuit, times in zip(self._circuits, repeats.T, strict=True)
        ]
        results = _submit(self._submitter, pubs, job)
        for times, ends in zip(repeats, np.cumsum(repeats, axis=0), strict=True):
            yield [
                Tally.of(group, _bits(result, slice(end - count, end)))
                for group, result, count, end in zip(
                    self._groups, results, times, ends, strict=True
                )
            ]

    @cached_property
    def _circuits(self) -> list[QuantumCircuit]:
        return [self._measured(group) for group in self._groups]

    @cached_property
    def _turns(self) -> list[QuantumCircuit]:
        return [turn_to_z(from_y, self._backend) for from_y in (False, True)]

    def _measured(self, group: Group) -> QuantumCircuit:
        places, circuit = self._sent.places, self._sent.circuit.copy()
        for qubit in np.flatnonzero(group.x):
            circuit.compose(self._turns[int(group.z[qubit])], [places[qubit]], inplace=True)
        circuit.add_register(register := ClassicalRegister(len(places), _REGISTER))
        circuit.measure(places, register)
        return circuit


def _bits(result: Any, rows: slice) -> Mask:
    """Return the shots of some of a pub's rows, with bit i in column i."""
    packed = result.data[_REGISTER]
    shots = packed.array[rows].reshape(-1, packed.array.shape[-1])
    return np.unpackbits(shots[:, ::-1], axis=1, count=packed.num_bits, bitorder="little") > 0


class EstimatorEngine(Engine):
    """Leaves the measurement to an estimator.

    A precision p counts as ``ceil(1 / p**2)`` shots for each group of terms that commute qubit by
    qubit, which is what Qiskit's and Runtime's estimators take.

    Attributes:
        shots: The shots for each group at the estimator's own precision; 0 if exact or unknown.
    """

    offers, cost = Offer.EXPECTATION | Offer.ESTIMATE | Offer.TERMS, 0.0

    def __init__(self, device: Device, observable: SparsePauliOp) -> None:
        sent, estimator = device.sent, device.primitive
        self.name = type(estimator).__name__
        self._sent, self._estimator = sent, estimator
        self._submitter, self._step = Submitter(estimator), shot_step(estimator)
        sizes = abs(observable.coeffs)
        smallest = sizes[sizes >= np.finfo(float).eps * sizes.max()].min() or 1.0
        self._scale = 2.0 ** max(0, math.ceil(math.log2(_SAFE_COEFFICIENT / smallest)))
        self._observable = (self._scale * observable).apply_layout(
            sent.places, sent.circuit.num_qubits
        )
        self._coefficients = observable.coeffs.real
        self._varies = varies = (observable.paulis.x | observable.paulis.z).any(axis=1)
        self._mixed_deviation = float(np.linalg.norm(sizes[varies]))
        # These add Gaussian noise of the precision's size, in the observable's units.
        self._adds_noise = isinstance(estimator, StatevectorEstimator) or comes_from(
            estimator, "qiskit_aer"
        )
        self._precision = default(estimator, "default_precision")
        usual = _RUNTIME_SHOTS if comes_from(estimator, "qiskit_ibm_runtime") else 0
        from_precision = math.ceil(1 / self._precision**2) if self._precision else usual
        self.shots = min(int(default(estimator, "default_shots") or from_precision), MAX_SHOTS)

    @property
    def least_shots(self) -> int:
        return self._step * self.num_groups

    @property
    def shots_per_evaluation(self) -> int:
        return self.shots and self.shots * self.num_groups

    @cached_property
    def num_groups(self) -> int:
        """The circuits that a point takes."""
        paulis = self._observable.paulis
        if default(self._estimator, "abelian_grouping") is False:
            return len(paulis)
        return len(PauliList(sorted(paulis.to_labels())).group_commuting(qubit_wise=True))

    def measure(self, request: Request, job: Job) -> Evaluations:
        unit, repeats, precision = self.shots, np.ones(len(request.points), dtype=np.int64), None
        if request.shots is not None:
            shots = apportion_in_units(
                request.shots // self.num_groups, np.ones(1), self._step
            ).ravel()
            unit = int(np.gcd.reduce(shots))
            # A hair more, or rounding up would take one more shot.
            repeats, precision = shots // unit, (1 + 1e-12) / math.sqrt(unit)
        # No false 0: shots that all agree leave room for one that does not.
        least_error = self._mixed_deviation / unit if unit else 0.0
        observables, factors = [self._observable], np.array([1 / self._scale])
        shares, gain = np.ones(1), self._scale
        if by_term := request.terms and self._varies.any():
            # An estimator measures the commuting strings of one pub with the same shots.
            observables, factors = list(self._observable.paulis[self._varies]), self._coefficients
            factors, gain = factors[self._varies], 1 / self._mixed_deviation
            shares = abs(factors) * gain
        if self._adds_noise and (least_error := precision or self._precision or 0.0):
            precision = gain * least_error

        values = np.repeat(self._sent.bind(request.points), repeats, axis=0)
        pub = (self._sent.circuit, observables[0], values, precision)
        if by_term:
            pub = (self._sent.circuit, [[each] for each in observables], values, precision)
        data = _submit(self._submitter, [pub], job)[0].data
        means, errors = (
            np.broadcast_to(np.real(numbers), (len(factors), len(values))).T
            for numbers in (data.evs, getattr(data, "stds", 0.0))
        )
        firsts = np.cumsum(repeats) - repeats
        squares = np.maximum(errors * abs(factors), least_error * shares) ** 2
        means = np.add.reduceat(means * factors, firsts) / repeats[:, None]
        errors = np.sqrt(np.add.reduceat(squares, firsts)) / repeats[:, None]
        stderrs = np.linalg.norm(errors, axis=1)
        result = Evaluations(
            means.sum(axis=1),
            stderrs=np.where(stderrs > 0, stderrs, np.nan) if stderrs.any() else None,
            shots=repeats * unit * self.num_groups if unit else None,
        )
        if not request.terms:
            return result
        terms = np.tile(self._coefficients, (len(means), 1))
        term_errors = np.zeros_like(terms)
        if by_term:
            terms[:, self._varies], term_errors[:, self._varies] = means, errors
        return replace(
            result,
            values=terms.sum(axis=1),
            terms=terms,
            term_stderrs=term_errors if term_errors.any() else None,
        )
