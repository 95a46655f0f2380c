"""A circuit and an observable as a batched objective."""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2 as AerEstimator

from ..core.arrays import Floats, Integers, Mask
from ..core.checks import finite_number, whole_number
from ..core.errors import InputError
from ..core.evaluation import Evaluations, Request
from ..core.objective import BatchObjective, Receipt
from ..problems.observables import Group, as_observable, is_diagonal
from .aer import choose_method
from .checks import limited_count
from .engines import aer as engines
from .engines.base import ExactEngine, Problem
from .engines.fast import fast_engine
from .noise import apply_noise, fake_backend
from .periods import prove_periods
from .template import AER_GATES, Template, unroll

MAX_SHOTS = 10**9
# Each sampled shot is kept, as a row of bits.
MAX_SAMPLES = 10**6
# The most outcome probabilities to list for one point, over all groups: beyond the first number
# taking real shots is faster, and beyond the second the list takes too much memory.
_MOST_OUTCOMES_WITH_SHOTS = 2**18
_MOST_OUTCOMES = 2**24


class CircuitEnergy(BatchObjective):
    """The expectation value of an observable, as a function of a circuit's parameters.

    The circuit is transpiled once, and each batch of points is one job. A point lists its values
    in the order of ``circuit.parameters``.

    >>> from qiskit.circuit.library import real_amplitudes
    >>> energy = CircuitEnergy(real_amplitudes(2, reps=1), SparsePauliOp("ZZ"))
    >>> energy([[0, 0, 0, 0], [0, 0, 0, np.pi]]).round(6)
    array([ 1., -1.])

    Args:
        circuit: A unitary circuit with parameters. Final measurements are ignored.
        observable: A Hermitian operator on as many qubits.
        estimator: Evaluate with this instead of Aer. For hardware, pass the transpiled circuit
            and the laid-out observable, and set shots on the estimator.
        shots: Shots for each group of commuting terms in each evaluation. ``None`` is exact.
        device_noise: A depolarising rate, a backend, or the name of a fake backend.
        method: ``statevector``, ``density_matrix``, ``matrix_product_state`` or ``automatic``.
        cvar: Average only this lowest share of the outcomes. For diagonal observables.
        max_batch: The most points in one job.
        seed: Seeds the shots.
        use_gradient: Whether optimizers may use the gradient, where a fast simulator has one.

    Attributes:
        num_qubits: The circuit's width.
        shots_per_evaluation: ``shots`` times the number of groups; 0 without ``shots``.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        observable: SparsePauliOp,
        *,
        estimator: BaseEstimatorV2 | None = None,
        shots: int | None = None,
        device_noise: float | str | BackendV2 | None = None,
        method: str = "automatic",
        cvar: float | None = None,
        max_batch: int | None = None,
        seed: int | None = None,
        use_gradient: bool = True,
    ) -> None:
        observable = as_observable(observable)
        _check_problem(circuit, observable, cvar)
        if isinstance(device_noise, str):
            device_noise = fake_backend(device_noise)
        shots = None if shots is None else limited_count("shots", shots, MAX_SHOTS)
        self._seed = None if seed is None else whole_number("seed", seed, minimum=0)
        self._entropy = np.random.SeedSequence(self._seed).entropy
        self.max_batch = None if max_batch is None else whole_number("max_batch", max_batch)
        self.num_qubits: int = circuit.num_qubits
        self.num_parameters = circuit.num_parameters

        self._problem = Problem(circuit.remove_final_measurements(inplace=False), observable)
        plain = (estimator, shots, device_noise, cvar, method) == (*[None] * 4, "automatic")
        self._fast: ExactEngine | None = fast_engine(self._problem) if plain else None
        self.simulator = self._fast.name if self._fast else "Aer"
        self.has_gradient = use_gradient and self._fast is not None
        if estimator is None:
            self._plan = _plan_on_aer(circuit, observable, shots, device_noise, method, cvar)
        else:
            _check_estimator(estimator, shots, device_noise, method, cvar)
            self._plan = _plan_on_estimator(circuit, observable, estimator)
        self.shots_per_evaluation = shots * len(self._plan.experiment.groups) if shots else 0
        self.noise = None if shots or estimator is not None else 0.0

        angles = self._plan.template.angles
        if estimator is None and device_noise is None and "cp" in circuit.count_ops():
            # Unrolled, a controlled phase is three half-angle gates, which prove less.
            angles = Template(unroll(circuit, (*AER_GATES, "cp")), list(circuit.parameters)).angles
        self.periods, rotations = prove_periods(angles, self.num_parameters)
        # A tail mean is not linear in the state, so it is no sinusoid.
        self.rotations = tuple(rotation and cvar is None for rotation in rotations)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        """Evaluate a request as one job. Shots depend on the seed and the key alone."""
        if self._fast:
            return self._fast.measure(request, lambda i: self._stream(0, int(keys[i])))
        points = request.points
        angles = points if self._plan.takes_points else self._plan.template.bind(points)
        # An expression such as log(t) has no value everywhere, and no simulator may see that.
        rows = np.flatnonzero(np.isfinite(angles).all(axis=1))
        values = np.full(len(points), np.nan)
        if len(rows):
            engine, keys = self._plan.engine, keys[rows]
            values[rows] = engine.energies(angles[rows], lambda i: self._stream(0, int(keys[i])))
        return Evaluations(values)

    def gradient(self, points: ArrayLike) -> Floats:
        """Return the ``(k, d)`` gradients at ``(k, d)`` points."""
        batch = np.array(points, dtype=float)
        if self._fast:
            return self._fast.gradients(batch)[1]
        template = self._plan.template
        shifts = np.pi / 2 * np.eye(len(template.angles))
        energies = self._plan.engine.energies
        by_angle = [
            energies(row + shifts, np.random.default_rng)
            - energies(row - shifts, np.random.default_rng)
            for row in template.bind(batch)
        ]
        return template.pull_back(batch, np.array(by_angle) / 2)

    def sample(self, point: ArrayLike, shots: int) -> Mask:
        """Measure every qubit ``shots`` times. Column i of the result is qubit i.

        The same point and seed give the same sample.
        """
        if self._plan.estimator is not None:
            raise InputError("an estimator cannot sample; use a sampler on the bound circuit")
        values = np.array(point, dtype=float)
        if values.shape != (self.num_parameters,) or not np.isfinite(values).all():
            raise InputError(f"expected {self.num_parameters} finite values, got {values!r}")
        angles = self._plan.template.bind(values[None])[0]
        z = np.ones(self.num_qubits, dtype=bool)
        basis = Group(~z, z, z[None], np.zeros(1))
        sampler = engines.SamplingEngine(self._plan.experiment)
        shots = limited_count("shots", shots, MAX_SAMPLES)
        return sampler.sample(angles, [basis], shots, self._stream(1, 0))[0]

    def fingerprint(self) -> str:
        """Return a hash of the circuit, the observable, and how they are measured."""
        plan, experiment = self._plan, self._plan.experiment
        facts = (
            plan.template.describe(),
            experiment.observable.to_list(),
            (experiment.method, experiment.shots, experiment.cvar, plan.noise_name),
            self._seed if experiment.shots else None,
            type(plan.estimator).__name__,
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def _stream(self, purpose: int, key: int) -> np.random.Generator:
        # The spawn key keeps these streams apart from an optimizer's with the same seed.
        return np.random.default_rng(
            np.random.SeedSequence(self._entropy, spawn_key=(purpose, key))
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plan": self._plan.pickled, "_fast": bool(self._fast)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _plan=_unpickle_once(state["_plan"]))
        self._fast = fast_engine(self._problem) if state["_fast"] else None


@dataclass(frozen=True)
class _Plan:
    """All that a worker needs. It travels as bytes, which the worker unpacks only once."""

    template: Template
    experiment: engines.Experiment
    engine_type: Callable[..., engines.Engine]
    estimator: BaseEstimatorV2 | None = None
    noise_name: str | None = None
    takes_points: bool = False  # The experiment holds the user's own circuit, not the template's.

    @cached_property
    def engine(self) -> engines.Engine:
        extra = () if self.estimator is None else (self.estimator,)
        return self.engine_type(self.experiment, *extra)

    @cached_property
    def pickled(self) -> bytes:
        # A fresh copy leaves the engine behind, which holds C++ objects.
        return pickle.dumps(replace(self))


@lru_cache(maxsize=8)
def _unpickle_once(pickled: bytes) -> _Plan:
    plan: _Plan = pickle.loads(pickled)
    return plan


def _plan_on_estimator(
    circuit: QuantumCircuit, observable: SparsePauliOp, estimator: BaseEstimatorV2
) -> _Plan:
    template = Template(unroll(circuit, AER_GATES), list(circuit.parameters))
    # A circuit that was transpiled for a device must keep that device's gates.
    as_given = circuit.layout is not None and not isinstance(estimator, AerEstimator)
    sent = circuit.copy() if as_given else template.circuit
    experiment = engines.Experiment(sent, observable, [], np.zeros(0), "", None, None)
    return _Plan(template, experiment, engines.EstimatorEngine, estimator, takes_points=as_given)


def _plan_on_aer(
    circuit: QuantumCircuit,
    observable: SparsePauliOp,
    shots: int | None,
    noise: float | BackendV2 | None,
    method: str,
    cvar: float | None,
) -> _Plan:
    size, parameters = circuit.num_qubits, list(circuit.parameters)
    chosen = choose_method(method, size, noisy=noise is not None)
    unrolled = unroll(circuit, AER_GATES)
    if noise is None:
        template = Template(unrolled, parameters)
        simulated, measured, misread = template.circuit, list(range(size)), np.zeros(size)
    else:
        noisy = apply_noise(unrolled, noise)
        # Routing may have brought in more qubits.
        chosen = choose_method(method, noisy.circuit.num_qubits, noisy=True)
        template = Template(unroll(noisy.circuit, AER_GATES), parameters)
        simulated = noisy.add_errors(template.circuit, chosen)
        measured, misread = noisy.measured, noisy.misread
    experiment = engines.Experiment(simulated, observable, measured, misread, chosen, shots, cvar)
    engine_type = _choose_engine(experiment, noise is not None)
    if engine_type is engines.SamplingEngine:
        limited_count(f"shots on {size} qubits", shots, MAX_SAMPLES)
    name = None if noise is None else str(getattr(noise, "name", noise))
    return _Plan(template, experiment, engine_type, None, name)


def _choose_engine(experiment: engines.Experiment, noisy: bool) -> type[engines.Engine]:
    size = len(experiment.measured)
    if noisy and experiment.method != "density_matrix":
        # A pure state follows one random history of errors, so only shots can average them.
        if not experiment.shots:
            raise InputError(
                f"noise on {size} qubits by the method {experiment.method} needs shots"
            )
        return engines.SamplingEngine
    if not (experiment.shots or experiment.cvar or experiment.misread.any()):
        return engines.ExpectationEngine
    outcomes = len(experiment.groups) << size
    if experiment.shots and outcomes > _MOST_OUTCOMES_WITH_SHOTS and not noisy:
        return engines.SamplingEngine
    if outcomes <= _MOST_OUTCOMES:
        return engines.DistributionEngine
    if experiment.shots:
        return engines.SamplingEngine
    raise InputError(f"{size} qubits have too many outcomes to average exactly; give shots")


def _check_problem(circuit: QuantumCircuit, observable: SparsePauliOp, cvar: float | None) -> None:
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"the circuit must be a QuantumCircuit, got a {type(circuit).__name__}")
    if circuit.num_qubits != observable.num_qubits:
        raise InputError(
            f"the circuit has {circuit.num_qubits} qubits, "
            f"but the observable has {observable.num_qubits}"
        )
    if not circuit.num_parameters:
        raise InputError("the circuit has no parameters to optimize")
    if cvar is not None and not 0 < finite_number("cvar", cvar) <= 1:
        raise InputError(f"cvar must be above 0 and at most 1, got {cvar!r}")
    if cvar is not None and not is_diagonal(observable):
        raise InputError("cvar needs a diagonal observable: only Z and I")


def _check_estimator(
    estimator: object, shots: int | None, noise: object, method: str, cvar: float | None
) -> None:
    if not isinstance(estimator, BaseEstimatorV2):
        raise InputError(f"estimator must be a BaseEstimatorV2, got a {type(estimator).__name__}")
    chosen = None if method == "automatic" else method
    options = {"shots": shots, "device_noise": noise, "method": chosen, "cvar": cvar}
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}={value!r} is for Aer, and cannot be used with an estimator")
