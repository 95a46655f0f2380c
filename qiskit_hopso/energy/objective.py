"""A circuit and an observable as a batched objective."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, StatevectorEstimator
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from ..api.primitives import describe_backend, describe_primitive, is_final, is_paid
from ..api.shot_rules import MOST_EXECUTIONS
from ..checkpoint.saved import Journal
from ..circuits.gates import cleaned, describe, placed
from ..circuits.influence import find_influence
from ..problems.observables import as_observable, is_diagonal, listed_terms
from ..run.arrays import Floats, Integers, Mask
from ..run.checks import finite_number, whole_number
from ..run.errors import InputError
from ..run.evaluation import Evaluations, Request
from ..run.hashing import hash_of
from ..run.limits import MAX_SAMPLES, MAX_SHOTS, limited_count
from ..run.objective import BatchObjective, Receipt
from ..run.traits import Influence
from .choice import Engines, unpickle_once
from .device import Device
from .engines.aer import Experiment
from .engines.base import Job, Offer
from .noise import fake_backend, named_backend
from .periods import Periodicity
from .problem import ObservedCircuit
from .router import Router

# From about this many amplitudes, times gates, an evaluation takes milliseconds.
_SLOW_UPDATES = 2**19


class CircuitEnergy(BatchObjective):
    """The expectation value of an observable, as a function of a circuit's parameters.

    The circuit is transpiled once, and each batch of points is one job. A point lists its values
    in the order of ``circuit.parameters``.

    >>> from qiskit.circuit.library import real_amplitudes
    >>> energy = CircuitEnergy(real_amplitudes(2, reps=1), SparsePauliOp("ZZ"))
    >>> energy([[0, 0, 0, 0], [0, 0, 0, np.pi]]).round(6)
    array([ 1., -1.])

    Args:
        circuit: A unitary circuit with parameters. Its final measurements only say which qubit is
            which: the observable's qubit i is the one that is measured into bit i.
        observable: A Hermitian operator on as many qubits as the circuit has, or measures.
        estimator: Evaluate with this instead of simulating. Its options set the shots.
        sampler: Likewise. It also allows `shots`, `cvar` and `sample`.
        backend: A backend to transpile for, the name of a fake one, or ``ibm_NAME`` for a device
            of the saved account. Without an estimator or a sampler, a sampler is made for it.
        pass_manager: Transpiles the circuit, in place of the routing for `backend`.
        shots: Shots for each group of commuting terms in each evaluation. ``None`` is exact, or
            the sampler's default.
        device_noise: A depolarising rate, a backend, or the name of a fake backend.
        method: ``statevector``, ``density_matrix``, ``matrix_product_state`` or ``automatic``.
        cvar: Average only this lowest share of the outcomes. For diagonal observables.
        max_batch: The most points in one job.
        seed: Seeds the shots.
        use_gradient: Whether optimizers use the gradient where values are exact. By default they
            do where a fast simulator gives it.

    Attributes:
        num_qubits: The circuit's width.
        terms: The observable with repeated terms summed, in the order of `term_values`.
        simulator: The name of the simulator or the primitive.
        shots_per_evaluation: The shots of a point, over all groups; 0 if there are none.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        observable: SparsePauliOp,
        *,
        estimator: BaseEstimatorV2 | None = None,
        sampler: BaseSamplerV2 | None = None,
        backend: BackendV2 | str | None = None,
        pass_manager: BasePassManager | Router | None = None,
        shots: int | None = None,
        device_noise: float | str | BackendV2 | None = None,
        method: str = "automatic",
        cvar: float | None = None,
        max_batch: int | None = None,
        seed: int | None = None,
        use_gradient: bool | None = None,
    ) -> None:
        self.terms = as_observable(observable)
        problem, self._places = _checked_problem(circuit, self.terms, cvar)
        shots = None if shots is None else limited_count("shots", shots, MAX_SHOTS)
        self._seed = None if seed is None else whole_number("seed", seed, minimum=0)
        self._entropy = np.random.SeedSequence(self._seed).entropy
        self.max_batch = None if max_batch is None else whole_number("max_batch", max_batch)
        self.num_qubits: int = problem.circuit.num_qubits
        self.num_parameters = circuit.num_parameters

        primitive, device = estimator or sampler, None
        self._router = pass_manager if isinstance(pass_manager, Router) else Router(pass_manager)
        if primitive is None and backend is None and self._router.pass_manager is not None:
            raise InputError("pass_manager needs a backend, a sampler or an estimator")
        if primitive is not None or backend is not None:
            backend = named_backend(backend) if isinstance(backend, str) else backend
            _check_primitives(estimator, sampler, backend, shots, device_noise, method, cvar)
            device = Device(problem, primitive, backend, self._seed, self._router)
            self.paid = is_paid(device.primitive)
            self.max_job_shots = MOST_EXECUTIONS if device.is_capped else None
            if primitive is not None and not describe_primitive(primitive)[1]:
                self.unseen = (f"the settings of {type(primitive).__name__}",)
        noise = fake_backend(device_noise) if isinstance(device_noise, str) else device_noise
        self._engines = engines = Engines(problem, shots, cvar, noise, method, device)
        self.simulator = engines.values.name
        self.shots_per_evaluation = engines.values.shots_per_evaluation
        self.noisy = self.shots_per_evaluation > 0
        if device is None:
            self.noise = None if shots else 0.0
            self.divisible = engines.experiment.updates >= _SLOW_UPDATES
            wanted = (
                Offer.ADJOINT in engines.values.offers if use_gradient is None else use_gradient
            )
            self.has_gradient = bool(wanted and not shots)

        noisy = None if noise is None else engines.experiment.template
        found = Periodicity.of(engines.problem, noisy, ideal=engines.is_ideal)
        if evolves_exactly := device is not None and device.evolves_exactly:
            found = found.without_evolutions(problem)
        self.periods, self.frequencies = found.nonlinear() if cvar else found
        if engines.problem.approximated and not evolves_exactly:
            warnings.warn(
                "a PauliEvolutionGate has terms that do not commute, so the values are those of "
                "its product formula (one Trotter step by default), not of the exact evolution. "
                "StatevectorEstimator evolves exactly; circuit.decompose() accepts the formula",
                stacklevel=2,
            )

    @property
    def can_sample(self) -> bool:
        """Whether `sample` works, as it does without an estimator, and within `check_width`."""
        try:
            self.check_width()
        except InputError:
            return False
        device = self._engines.device
        return device is None or isinstance(device.primitive, BaseSamplerV2)

    def check_width(self) -> None:
        """Refuse a circuit that can be routed for a fake backend, but is too wide to run on it."""
        if self._engines.device is not None:
            self._engines.device.check_width()

    @property
    def least_shots(self) -> int:  # type: ignore[override]
        """The fewest shots that a request may give a point."""
        return self._engines.totals.least_shots

    def influence(self) -> Influence | None:
        """Return which terms each parameter can move, if the value is a sum of terms."""
        engines = self._engines
        if engines.readout.cvar or engines.problem.approximated:
            return None
        # This estimator would simulate the circuit anew for every term.
        if engines.device and isinstance(engines.device.primitive, StatevectorEstimator):
            return None
        try:
            _ = engines.terms
        except InputError:  # No engine gives term values.
            return None
        return find_influence(
            engines.problem.rotations, engines.problem.observable, self.num_parameters
        )

    @property
    def rotations(self) -> tuple[bool, ...]:  # type: ignore[override, unused-ignore]
        """For each parameter, whether the energy is one sinusoid over its period."""
        return tuple(
            bool(period and each and len(each) == 1 and math.isclose(period * each[0], math.tau))
            for period, each in zip(self.periods or (), self.frequencies or (), strict=True)
        )

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        """Evaluate a request as one job. Shots depend on the seed, the request and the key."""
        size, wanted = len(request.points), request.gradient_rows
        if request.shots is not None and size and min(request.shots) < self.least_shots:
            raise InputError(
                f"a point needs at least {self.least_shots} shots, got {min(request.shots)}"
            )
        if request.terms and self._engines.readout.cvar:
            raise InputError("a CVaR is no sum of terms, so it has no term values")
        # An expression such as log(t) has no value everywhere, and no simulator may see that.
        defined = self._engines.problem.is_defined(request.points)
        if wanted is None:
            return self._measure_rows(request, Job(self._entropy, keys, receipt), defined)
        sloped = np.isin(np.arange(size), wanted) & defined
        result = self._measure_rows(request, Job(self._entropy, keys, receipt), defined & ~sloped)
        gradients = np.full(request.points.shape, np.nan)
        if sloped.any():
            engine = self._engines.gradients
            result.values[sloped], gradients[sloped] = engine.gradients(request.points[sloped])
        return replace(result, gradients=gradients[wanted])

    def term_values(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """Return each of the `terms` at ``(d,)`` or ``(k, d)`` points, and its standard error.

        The values include the coefficients, so they add up to the energy. They take the shots
        that the energy alone would.
        """
        array = self._as_points(points)
        found = self._measure_directly(Request(np.atleast_2d(array), terms=True))
        shape = *array.shape[:-1], len(self.terms)
        terms = np.full(shape, np.nan) if found.terms is None else found.terms.reshape(shape)
        errors = np.zeros(shape) if found.term_stderrs is None else found.term_stderrs
        return terms, errors.reshape(shape)

    def gradient(self, points: ArrayLike) -> Floats:
        """Return the gradient at one ``(d,)`` point, or the gradients at ``(k, d)`` points.

        It is exact: by the adjoint method on a fast simulator, and by parameter shifts on Aer.
        """
        array = self._as_points(points)
        batch = np.atleast_2d(array)
        rows = np.arange(len(batch))
        gradients = self.measure(Request(batch, gradient_rows=rows), rows).gradients
        assert gradients is not None
        return gradients.reshape(array.shape)

    def sample(self, point: ArrayLike, shots: int, *, receipt: Receipt | None = None) -> Mask:
        """Measure every qubit ``shots`` times, in one job. Column i is the observable's qubit i.

        Any other qubits follow. The same point and seed give the same sample.
        """
        engines, engine = self._engines, self._engines.samples
        values = np.array(point, dtype=float)
        if values.shape != (self.num_parameters,) or not np.isfinite(values).all():
            raise InputError(f"expected {self.num_parameters} finite values, got {values!r}")
        if not engines.problem.is_defined(values[None]).all():
            raise InputError(f"an angle of the circuit has no real value at {values!r}")
        shots = limited_count("shots", shots, MAX_SAMPLES)
        job = Job(self._entropy, np.zeros(1, dtype=np.int64), receipt, purpose=1)
        bits = np.zeros((shots, self.num_qubits), dtype=bool)
        bits[:, engines.qubits] = engine.sample(values, shots, job)
        return bits[:, list(dict.fromkeys([*self._places, *range(self.num_qubits)]))]

    def as_sent(self, point: ArrayLike) -> QuantumCircuit | None:
        """Return the circuit that the backend gets for a point, or None without a backend.

        Bit i of its measurements is the observable's qubit i.
        """
        if (device := self._engines.device) is None or device.backend is None:
            return None
        values = device.sent.bind(np.atleast_2d(self._as_points(point)))[0]
        circuit = QuantumCircuit(device.sent.circuit.num_qubits, len(self._places))
        circuit.compose(device.sent.circuit.assign_parameters(values), inplace=True)
        circuit.measure([device.places[qubit] for qubit in self._places], circuit.clbits)
        return circuit

    def use_journal(self, journal: Journal) -> None:
        """Send the transpiled circuit that a checkpoint holds, or else have it keep this one."""
        old = self._engines
        if old.device is not None and self._router.use(journal):
            old.device.route(old.given, self._router)
            readout, method = old.readout, old.experiment.asked
            self._engines = Engines(
                old.given, readout.shots, readout.cvar, None, method, old.device
            )

    def can_retry(self, error: Exception) -> bool:
        """Not after a cancelled job, the cost cap, or a circuit that does not fit the device."""
        if is_final(error):
            return False
        # A backend may refuse a circuit that does not fit with an error of any type.
        device = self._engines.device
        return device is None or isinstance(error, OSError) or not device.misfit

    def fingerprint(self) -> str:
        """Return a hash of the circuit, the observable, and how they are measured."""
        problem, readout, device = self._engines.given, self._engines.readout, self._engines.device
        circuit = describe(problem.leaves, problem.circuit) or problem.template.describe()
        seed = self._seed if readout.shots and device is None else None
        terms = sorted(listed_terms(problem.observable))
        # Every simulator gives the same distribution of values, so the choice is no part of this.
        where = _describe_noise(self._engines.experiment.noise)
        if device is not None:
            where = device.describe(), _describe_noise(device.given_backend)
        return hash_of((circuit, terms, readout.shots, float(readout.cvar or 0), seed, where))

    def format_1_fingerprint(self) -> str:
        """Return what checkpoints of format 1 recorded for this problem."""
        engines, problem, readout = self._engines, self._engines.given, self._engines.readout
        # None was written for excitation gates, nor for a circuit too wide with its idle qubits.
        if problem.has_generators:
            return self.fingerprint()
        terms, noise = problem.observable.to_list(), engines.experiment.noise
        if engines.device is not None:
            kind = type(engines.device.primitive).__name__
            return hash_of((problem.template.describe(), terms, ("", None, None, None), None, kind))
        with suppress(InputError):
            whole = Experiment(problem, noise, engines.experiment.asked)
            name = None if noise is None else str(getattr(noise, "name", noise))
            how = whole.method, readout.shots, readout.cvar, name
            seed = self._seed if readout.shots else None
            return hash_of((whole.template.describe(), terms, how, seed, "NoneType"))
        return self.fingerprint()

    def _measure_rows(self, request: Request, job: Job, rows: Mask) -> Evaluations:
        """Evaluate some of the points. The others get NaN, and take no shots."""
        shots = None if request.shots is None else np.asarray(request.shots)[rows]
        if not rows.any():
            none = None if shots is None else np.zeros(len(rows), dtype=np.int64)
            return Evaluations(np.full(len(rows), np.nan), shots=none)
        engines, part = self._engines, replace(request[rows], gradient_rows=None)
        plain = shots is None
        engine = (engines.terms if request.terms else engines.values) if plain else engines.totals
        if shots is not None and self.max_job_shots and shots.sum() > self.max_job_shots:
            # The runner splits a job where its limits allow. Else later jobs get these shots.
            spare, least = shots - self.least_shots, len(shots) * self.least_shots
            share = max(self.max_job_shots - least, 0) / max(spare.sum(), 1)
            part.shots = self.least_shots + (share * spare).astype(np.int64)
        result = engine.measure(part, replace(job, keys=job.keys[rows]))

        def padded(values: Any) -> Any:
            filler = 0 if values.dtype.kind == "i" else np.nan
            whole = np.full((len(rows), *values.shape[1:]), filler)
            whole[rows] = values
            return whole

        return replace(result, **{k: padded(v) for k, v in vars(result).items() if v is not None})

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_engines": self._engines.pickled, "_router": Router()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _engines=unpickle_once(state["_engines"]))


def _describe_noise(source: float | BackendV2 | None) -> object:
    if isinstance(source, BackendV2):
        return describe_backend(source)
    return None if source is None else float(source)


def _checked_problem(
    circuit: QuantumCircuit, observable: SparsePauliOp, cvar: float | None
) -> tuple[ObservedCircuit, list[int]]:
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"the circuit must be a QuantumCircuit, got a {type(circuit).__name__}")
    circuit, places = placed(circuit, observable.num_qubits)
    if places != list(range(circuit.num_qubits)):
        observable = observable.apply_layout(places, circuit.num_qubits)
    if not circuit.num_parameters:
        raise InputError("the circuit has no parameters to optimize")
    if cvar is not None and not 0 < finite_number("cvar", cvar) <= 1:
        raise InputError(f"cvar must be above 0 and at most 1, got {cvar!r}")
    if cvar is not None and not is_diagonal(observable):
        raise InputError("cvar needs a diagonal observable: only Z and I")
    return ObservedCircuit(cleaned(circuit), observable), places


def _check_primitives(
    estimator: object,
    sampler: object,
    backend: object,
    shots: int | None,
    noise: object,
    method: str,
    cvar: float | None,
) -> None:
    given = {"estimator": estimator, "sampler": sampler, "backend": backend}
    kinds = (BaseEstimatorV2, BaseSamplerV2, BackendV2)
    for (name, value), kind in zip(given.items(), kinds, strict=True):
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{name} must be a {kind.__name__}, got a {type(value).__name__}")
    if estimator is not None and sampler is not None:
        raise InputError("give an estimator or a sampler, not both")
    options = {"device_noise": noise, "method": None if method == "automatic" else method}
    other = "a sampler" if sampler is not None else "a backend"
    if estimator is not None:
        options, other = {"shots": shots, "cvar": cvar, **options}, "an estimator"
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}={value!r} is for Aer, and cannot be used with {other}")
