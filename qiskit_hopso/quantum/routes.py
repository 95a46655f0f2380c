"""Where a problem is evaluated, on a simulator here or by a primitive, and with which engines."""

import pickle
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from qiskit.primitives import (
    BaseEstimatorV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from ..adapters.primitives import (
    backend_of,
    comes_from,
    describe_backend,
    describe_primitive,
    is_final,
)
from ..core.arrays import Integers
from ..core.errors import InputError
from ..problems.observables import is_diagonal, restricted
from .aer import choose_method
from .checks import MAX_SAMPLES, limited_count
from .device import Program, fits, sampler_for
from .engines.aer import ExpectationEngine, Experiment
from .engines.base import Engine, ExactEngine, Problem
from .engines.distribution import MANY_OUTCOMES, AerDistributionEngine, StateEngine
from .engines.fast import fast_engine
from .engines.primitives import EstimatorEngine, SamplerEngine, default_shots, shot_step
from .engines.sampling import SamplingEngine
from .engines.shots import Readout
from .gates import start_bits
from .grouping import Design, least_variance_design
from .noise import apply_noise
from .periods import Symmetries
from .template import AER_GATES, Template, unroll

# The most outcome probabilities that Aer lists for one point, over all groups.
_MOST_OUTCOMES = 2**24
# Up to this width idle qubits cost nothing, and leaving them out would change seeded shots.
_NARROW = 8
# From about this many amplitudes, times gates, an evaluation takes milliseconds.
_SLOW_WORK = 2**19


class Route(ABC):
    """All that a worker needs. It travels as bytes, which the worker unpacks only once.

    Attributes:
        given: The user's problem.
        problem: What is evaluated, which may lack the idle qubits.
        qubits: The user's qubits that the engines measure; the others are idle.
        shots: The shots for each group, where a request gives none.
        cvar: The lowest share of the outcomes to average, or ``None`` for all.
        evolves_exactly: Whether evolutions are kept whole, and need no product formula.
    """

    given: Problem
    problem: Problem
    qubits: Integers
    shots: int | None
    cvar: float | None
    evolves_exactly = False

    @property
    @abstractmethod
    def engine(self) -> Engine:
        """The engine for requests without shots."""

    @property
    @abstractmethod
    def split_engine(self) -> Engine:
        """The engine for requests that give each point's shots."""

    @property
    @abstractmethod
    def sampling_engine(self) -> StateEngine | SamplingEngine | SamplerEngine:
        """The engine that measures every qubit."""

    @property
    @abstractmethod
    def least_shots(self) -> int:
        """The fewest shots that a request may give a point."""

    @property
    def gradient_engine(self) -> Engine:
        """The engine for gradients."""
        raise InputError("a gradient needs exact simulation: no shots, estimator or sampler")

    @abstractmethod
    def symmetries(self) -> Symmetries:
        """Return what the circuit proves about an expectation value on this route."""

    @abstractmethod
    def describe(self) -> object:
        """Return what shapes the values, beside the problem, the shots and the CVaR."""

    @property
    def shots_per_evaluation(self) -> int:
        """The shots that a point takes where the request gives none."""
        return self.shots * len(self._readout.design.groups) if self.shots else 0

    def can_retry(self, error: Exception) -> bool:
        """Return whether a job that raised this may succeed, and is wanted."""
        return not is_final(error)

    @cached_property
    def pickled(self) -> bytes:
        """This route, for `unpickle_once`."""
        return pickle.dumps(self)

    @property
    def _observable(self) -> SparsePauliOp:
        return self.problem.observable

    @cached_property
    def _readout(self) -> Readout:
        return Readout(Design.plain(self._observable), self.shots, self.cvar)

    def _least_variance_readout(self, *, entangle: bool) -> Readout:
        start = start_bits(self.problem.leaves, self.problem.circuit.num_qubits)
        if len(start) > len(self.qubits):
            start = start[self.qubits]
        design = least_variance_design(self._observable, start, entangle=entangle)
        return Readout(design, None, self.cvar)

    def __getstate__(self) -> dict[str, Any]:
        # Engines hold C++ objects, locks and large tables.
        return {name: value for name, value in vars(self).items() if not isinstance(value, Engine)}


@lru_cache(maxsize=8)
def unpickle_once(pickled: bytes) -> Route:
    """Return the route that was sent to this process, so that its jobs share one engine."""
    route: Route = pickle.loads(pickled)
    return route


class Simulation(Route):
    """Evaluates on a fast simulator where one pays, and otherwise on Aer."""

    def __init__(
        self,
        problem: Problem,
        shots: int | None,
        cvar: float | None,
        noise: float | BackendV2 | None,
        method: str,
    ) -> None:
        self.shots, self.cvar, self.noise, self.method = shots, cvar, noise, method
        self.given = self.problem = problem
        self.qubits = np.arange(problem.circuit.num_qubits)
        if len(self.qubits) > _NARROW:
            self.problem, self.qubits = problem.narrowed(), problem.active_qubits
        choose_method(method, len(self.qubits), noisy=noise is not None)

    @cached_property
    def engine(self) -> Engine:
        if self._fast is not None and not (self.shots or self.cvar):
            return self._fast
        # Elsewhere plain shots stay on Aer, and so keep their seeded values.
        if self._fast is not None and (
            is_diagonal(self._observable) or self.problem.has_generators
        ):
            return StateEngine(self._fast, self._readout)
        return self._aer_engine

    @cached_property
    def split_engine(self) -> Engine:
        if self._fast is not None:
            return StateEngine(self._fast, self._split_readout)
        if self._can_list(self._split_readout, _MOST_OUTCOMES):
            return AerDistributionEngine(self.experiment, self._split_readout)
        return SamplingEngine(self.experiment, self._split_readout)

    @cached_property
    def sampling_engine(self) -> StateEngine | SamplingEngine:
        if self._fast is not None:
            return StateEngine(self._fast, self._readout)
        return SamplingEngine(self.experiment, self._readout)

    @property
    def gradient_engine(self) -> Engine:
        if self.shots:
            return super().gradient_engine
        return self.engine if self.has_fast_gradient else self._aer_engine

    @property
    def has_fast_gradient(self) -> bool:
        """Whether a gradient costs only a few energies."""
        if self._fast is None or self.shots:
            return False
        inherited = type(self._fast).diagonal_gradient is ExactEngine.diagonal_gradient
        return not (self.cvar and inherited)

    @property
    def is_slow(self) -> bool:
        """Whether a large job may take seconds."""
        mixed = self.noise is not None or self.method == "density_matrix"
        bits = len(self.qubits) * (1 + mixed)
        return len(self.problem.leaves) << bits >= _SLOW_WORK

    @property
    def least_shots(self) -> int:
        return len(self._split_readout.design.groups)

    def symmetries(self) -> Symmetries:
        if self.noise is None:
            return Symmetries.of(self.problem, ideal=True)
        return Symmetries.of(self.problem, self.experiment.template)

    def describe(self) -> object:
        # Every simulator gives the same distribution of values, so the choice is no part of this.
        if isinstance(self.noise, BackendV2):
            return describe_backend(self.noise)
        return None if self.noise is None else float(self.noise)

    @cached_property
    def experiment(self) -> Experiment:
        """What Aer simulates."""
        return plan_experiment(self.problem, self.noise, self.method)

    @cached_property
    def _fast(self) -> ExactEngine | None:
        return (
            fast_engine(self.problem) if (self.method, self.noise) == ("automatic", None) else None
        )

    @cached_property
    def _split_readout(self) -> Readout:
        # On a matrix product state, gates between distant qubits are costly and truncate.
        noiseless = self.noise is None and self.method != "matrix_product_state"
        return self._least_variance_readout(entangle=noiseless)

    @cached_property
    def _aer_engine(self) -> Engine:
        experiment, size = self.experiment, len(self.qubits)
        if self._has_trajectories and not self.shots:
            raise InputError(
                f"noise on {size} qubits by the method {experiment.method} needs shots"
            )
        if not (self.shots or self.cvar or experiment.misread.any()):
            return ExpectationEngine(experiment, self._observable)
        # Aer's own shots are the faster beyond some size, but not on a noisy density matrix.
        most = MANY_OUTCOMES if self.shots and self.noise is None else _MOST_OUTCOMES
        if self._can_list(self._readout, most):
            return AerDistributionEngine(experiment, self._readout)
        if not self.shots:
            raise InputError(f"{size} qubits have too many outcomes to average exactly; give shots")
        limited_count(f"shots on {size} qubits", self.shots, MAX_SAMPLES)
        return SamplingEngine(experiment, self._readout)

    @property
    def _has_trajectories(self) -> bool:
        """Whether a run follows one random history of errors, so that only shots average them."""
        return self.noise is not None and self.experiment.method != "density_matrix"

    def _can_list(self, readout: Readout, most: int) -> bool:
        return not self._has_trajectories and len(readout.design.groups) << len(self.qubits) <= most


def plan_experiment(problem: Problem, noise: float | BackendV2 | None, method: str) -> Experiment:
    """Return a problem's circuit as Aer is to run it."""
    circuit, size = problem.circuit, problem.circuit.num_qubits
    if noise is None:
        template, chosen = problem.template, choose_method(method, size)
        return Experiment(template, template.circuit, list(range(size)), np.zeros(size), chosen)
    noisy = apply_noise(unroll(circuit, AER_GATES), noise)
    # Routing may have brought in more qubits.
    chosen = choose_method(method, noisy.circuit.num_qubits, noisy=True)
    template = Template(unroll(noisy.circuit, AER_GATES), list(circuit.parameters))
    simulated = noisy.add_errors(template.circuit, chosen)
    return Experiment(template, simulated, noisy.measured, noisy.misread, chosen)


class Submission(Route):
    """Evaluates with an estimator or a sampler. Given neither, it makes the backend's sampler."""

    def __init__(
        self,
        problem: Problem,
        shots: int | None,
        cvar: float | None,
        primitive: BaseEstimatorV2 | BaseSamplerV2 | None,
        backend: BackendV2 | None,
        seed: int | None,
    ) -> None:
        self.given = self.problem = problem
        self.qubits, self.cvar, self._backend = problem.active_qubits, cvar, backend
        # Unrolling refuses what is not unitary, before anything is spent.
        template, transpiled = problem.template, problem.circuit.layout is not None
        self.evolves_exactly = (
            backend is None
            and isinstance(primitive, StatevectorEstimator | StatevectorSampler)
            and bool(problem.approximated)
        )
        # A transpiled circuit keeps its device's gates, but Aer's primitives bind some wrongly.
        if self.evolves_exactly or (transpiled and not comes_from(primitive, "qiskit_aer")):
            program = Program.as_given(problem.circuit)
        else:
            program = Program.of(template, None if transpiled else backend)
        self._program = program.measuring(self.qubits)
        self.primitive = primitive or sampler_for(backend, self._program, seed)
        self.samples = isinstance(self.primitive, BaseSamplerV2)
        self.shots = (shots or default_shots(self.primitive)) if self.samples else None

    @cached_property
    def engine(self) -> EstimatorEngine | SamplerEngine:
        if self.samples:
            return SamplerEngine(self._program, self._readout, self.primitive, self._device)
        return EstimatorEngine(self._program, self._observable, self.primitive)

    @cached_property
    def split_engine(self) -> Engine:
        if self.samples:
            return SamplerEngine(self._program, self._split_readout, self.primitive, self._device)
        return self.engine

    @property
    def sampling_engine(self) -> SamplerEngine:
        if isinstance(self.engine, EstimatorEngine):
            raise InputError("an estimator cannot sample; give sampler= instead")
        return self.engine

    @property
    def least_shots(self) -> int:
        if isinstance(self.engine, EstimatorEngine):
            return shot_step(self.primitive) * self.engine.num_groups
        return shot_step(self.primitive) * len(self._split_readout.design.groups)

    @property
    def shots_per_evaluation(self) -> int:
        if isinstance(self.engine, EstimatorEngine):
            return self.engine.shots and self.engine.shots * self.engine.num_groups
        return super().shots_per_evaluation

    def can_retry(self, error: Exception) -> bool:
        # A backend may refuse a circuit that does not fit with an error of any type.
        device = self._device
        misfit = device is not None and not fits(self._program.circuit, device.target)
        return super().can_retry(error) and (isinstance(error, OSError) or not misfit)

    def symmetries(self) -> Symmetries:
        found = Symmetries.of(self.problem)
        return found.without_evolutions(self.problem) if self.evolves_exactly else found

    def describe(self) -> object:
        backend = None if self._backend is None else describe_backend(self._backend)
        return describe_primitive(self.primitive)[0], backend

    @property
    def _device(self) -> BackendV2 | None:
        return self._backend or backend_of(self.primitive)

    @cached_property
    def _observable(self) -> SparsePauliOp:
        return restricted(self.problem.observable, self.qubits)

    @cached_property
    def _split_readout(self) -> Readout:
        return self._least_variance_readout(entangle=False)
