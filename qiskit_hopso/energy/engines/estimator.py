"""The engine that hands each request to the user's estimator, as one job."""

import math
import warnings
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp

from ...api.jobs import Submitter, overridden
from ...api.primitives import comes_from, default
from ...api.shot_rules import ShotRules, check_executions, count_bases, default_shots
from ...run.arrays import Floats, Integers
from ...run.errors import InputError
from ...run.evaluation import Evaluations, Request
from ...run.limits import MAX_SHOTS
from ..device import Device
from ..shots import apportion_in_units
from .base import Engine, Job, Offer
from .sampler import submit

# An estimator drops coefficients of 1e-8 and less, whatever their units.
_SAFE_COEFFICIENT = 1e-6
# A job's spread rests on this many degrees of freedom, which tell a deviation to 18%.
_FREEDOM = 16


class _Rows(NamedTuple):
    """The rows of a pub.

    Attributes:
        unit: Each row's shots for each group; 0 if exact or unknown.
        repeats, shots: Each point's rows, and all the shots that it is charged.
        calibration_twirls: Those that the job is to take, where the user has left that open.
    """

    unit: int
    repeats: Integers
    shots: Integers | None
    calibration_twirls: int = 0


class EstimatorEngine(Engine):
    """Leaves the measurement to an estimator.

    A precision p counts as ``ceil(1 / p**2)`` shots for each group of terms that commute qubit by
    qubit, which is what Qiskit's and Runtime's estimators take. Their ``stds`` leave out the terms'
    covariances, or add deviations up. So a point's shots are taken in several rows, and the
    standard error comes from the spread of those.

    Attributes:
        shots: The shots for each group at the estimator's own precision; 0 if exact or unknown.
    """

    offers, cost = Offer.EXPECTATION | Offer.ESTIMATE | Offer.TERMS, 0.0

    def __init__(self, device: Device, observable: SparsePauliOp) -> None:
        sent, estimator = device.sent, device.primitive
        self.name = type(estimator).__name__
        self._sent, self._estimator, self._is_capped = sent, estimator, device.is_capped
        self._submitter, self._rules = Submitter(estimator), ShotRules.of(estimator)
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
        self.shots = self._rules.rounded(min(default_shots(estimator), MAX_SHOTS))

    @property
    def least_shots(self) -> int:
        if self._rules.uncounted:
            raise InputError(
                f"{self._rules.uncounted} adds shots that cannot be known beforehand, so it "
                "cannot be held to total_shots"
            )
        return self._rules.most_shots(self._rules.step, self.num_groups)

    @property
    def shots_per_evaluation(self) -> int:
        return self.shots and self._rules.most_shots(self.shots, self.num_groups)

    @cached_property
    def num_groups(self) -> int:
        """The bases that a point takes."""
        return count_bases(self._estimator, self._observable.paulis)

    def measure(self, request: Request, job: Job) -> Evaluations:
        kinds = np.unique(request.points, axis=0, return_inverse=True)[1].ravel()
        rows = self._rows(request, kinds)
        observables, factors = [self._observable], np.array([1 / self._scale])
        shares, gain = np.ones(1), self._scale
        if by_term := request.terms and self._varies.any():
            # An estimator measures the commuting strings of one pub with the same shots.
            observables, factors = list(self._observable.paulis[self._varies]), self._coefficients
            factors, gain = factors[self._varies], 1 / self._mixed_deviation
            shares = abs(factors) * gain
        # A hair more, or rounding up would take one more shot.
        precision = (1 + 1e-12) / math.sqrt(rows.unit) if rows.unit else None
        if self._adds_noise and precision:
            noise = self._precision if request.shots is None else precision
            precision = gain * noise

        values = np.repeat(self._sent.bind(request.points), rows.repeats, axis=0)
        listed = [[each] for each in observables] if by_term else observables[0]
        found = self._run((self._sent.circuit, listed, values, precision), rows, job)
        if found.ndim and found.shape[-1] != len(values):
            rows = self._undivided_rows(request)
        parts = np.broadcast_to(found, (len(factors), rows.repeats.sum())).T * factors
        # The last column is the energy.
        table, repeats = np.column_stack([parts, parts.sum(axis=1)]), rows.repeats[:, None]
        means = np.add.reduceat(table, np.cumsum(repeats) - rows.repeats) / repeats
        result, errors = Evaluations(means[:, -1], shots=rows.shots), None
        if rows.unit:
            shares = np.append(shares, 1.0)
            if self._adds_noise:
                errors = noise * shares / np.sqrt(repeats)
            else:
                variances = _variances(table, np.repeat(kinds, rows.repeats))[kinds]
                # No false 0: shots that all agree leave room for one that does not.
                least = self._mixed_deviation * shares / (rows.unit * repeats)
                errors = np.maximum(np.sqrt(variances / repeats), least)
            result.stderrs = errors[:, -1]
        if not request.terms:
            return result
        terms = np.tile(self._coefficients, (len(means), 1))
        term_errors = np.zeros_like(terms)
        if by_term:
            terms[:, self._varies] = means[:, :-1]
            term_errors[:, self._varies] = 0 if errors is None else errors[:, :-1]
        return replace(
            result,
            values=terms.sum(axis=1),
            terms=terms,
            term_stderrs=term_errors if term_errors.any() else None,
        )

    def _run(self, pub: tuple[object, ...], rows: _Rows, job: Job) -> Floats:
        """Return a pub's values, with NaN where an extrapolation has failed."""
        rules = self._rules
        if rules.uncounted:
            warnings.warn(f"the shots that {rules.uncounted} adds are not counted", stacklevel=2)
        if self._is_capped and rows.shots is not None:
            check_executions(int(rows.shots.sum()))
        settings = None
        if twirls := rows.calibration_twirls:
            learning = self._estimator.options.resilience.measure_noise_learning
            settings = overridden(vars(learning), "num_randomizations", twirls)
        (result,) = submit(self._submitter, [pub], job, settings)
        values = np.real(result.data.evs)
        return np.where(np.isfinite(values), values, np.nan)

    def _rows(self, request: Request, kinds: Integers) -> _Rows:
        """Divide the shots. `kinds` has the same number for equal points."""
        rules, count, circuits = self._rules, len(kinds), self.num_groups * self._rules.copies
        # The error of a job's calibration does not average out over its rows. So it gets as many
        # shots as a group of the point that has most, and that point pays.
        pays = np.zeros(count, dtype=bool)
        if rules.calibrates and not rules.calibration_twirls:
            pays = kinds == np.bincount(kinds, request.shots).argmax()
        if request.shots is not None:
            fixed = rules.calibration_twirls * rules.shots_per_twirl(rules.step) / rules.step
            affordable = (request.shots / (circuits + pays + fixed / count) + 1e-9).astype(np.int64)
            shots = apportion_in_units(affordable, np.ones(1), rules.step).ravel()
        elif self.shots:
            shots = np.full(count, self.shots)
        else:
            return _Rows(0, np.ones(count, dtype=np.int64), None)
        unit = rules.unit(int(np.gcd.reduce(shots)))
        if not self._adds_noise:
            parts = math.ceil((_FREEDOM + kinds.max() + 1) * unit / shots.sum())
            units = np.maximum(unit // np.arange(parts, 4 * parts) // rules.step, 1) * rules.step
            unit = int(units[(unit % units).argmin()])
        repeats, per_twirl = shots // unit, rules.shots_per_twirl(unit)
        shared = np.diff(np.arange(count + 1) * rules.calibration_twirls * per_twirl // count)
        twirls = int(repeats[pays].sum()) * unit // per_twirl
        return _Rows(unit, repeats, repeats * unit * (circuits + pays) + shared, twirls)

    def _undivided_rows(self, request: Request) -> _Rows:
        """Return the rows of a stored job that was submitted with as few as its shots allowed."""
        shots = np.full(len(request.points), self.shots)
        if request.shots is not None:
            step = 64 if comes_from(self._estimator, "qiskit_ibm_runtime") else 1
            shots = apportion_in_units(request.shots // self.num_groups, np.ones(1), step).ravel()
        unit = int(np.gcd.reduce(shots))
        return _Rows(unit, shots // unit, shots * self.num_groups)


def _variances(table: Floats, kinds: Integers) -> Floats:
    """Return each column's variance among the rows of each kind, or NaN without any repeats.

    A kind's own few rows are joined by the whole job's variance, as if by further rows.
    """
    known = np.isfinite(table[:, -1])
    members = (kinds[known] == np.arange(kinds.max() + 1)[:, None]).astype(float)
    sizes = np.maximum(members.sum(axis=1, keepdims=True), 1)
    squares = members @ (table[known] - members.T @ (members @ table[known] / sizes)) ** 2
    pooled = squares.sum(axis=0) / ((sizes - 1).sum() or np.nan)
    variances: Floats = (squares + _FREEDOM / 2 * pooled) / (sizes - 1 + _FREEDOM / 2)
    return variances
