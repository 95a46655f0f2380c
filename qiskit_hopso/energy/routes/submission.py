"""The route through an estimator or a sampler."""

from functools import cached_property

from qiskit.circuit import ControlledGate
from qiskit.primitives import (
    BaseEstimatorV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from ...api.primitives import backend_of, comes_from, describe_backend, describe_primitive
from ...problems.observables import restricted
from ...run.errors import InputError
from ..device import Program, fits, sampler_for
from ..engines.base import Engine, Problem
from ..engines.primitives import EstimatorEngine, SamplerEngine, default_shots, shot_step
from ..engines.shots import Readout
from ..periods import Symmetries
from .base import Route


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
        # A transpiled circuit keeps its device's gates, unless Aer would bind some wrongly.
        if self.evolves_exactly or (transpiled and not _may_misbind(primitive, problem)):
            program = Program.as_given(problem.circuit)
        else:
            program = Program.of(template, None if transpiled else backend)
        self._program = program.measuring(self.qubits)
        self.primitive = primitive or sampler_for(backend, self._program, seed)
        self._samples = isinstance(self.primitive, BaseSamplerV2)
        self.shots = (shots or default_shots(self.primitive)) if self._samples else None

    @cached_property
    def engine(self) -> EstimatorEngine | SamplerEngine:
        if self._samples:
            return SamplerEngine(self._program, self._readout, self.primitive, self._device)
        return EstimatorEngine(self._program, self._observable, self.primitive)

    @cached_property
    def split_engine(self) -> Engine:
        if self._samples:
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

    def format_1_facts(self, seed: int | None) -> tuple[object, ...]:
        circuit, terms = self.given.template.describe(), self.given.observable.to_list()
        return circuit, terms, ("", None, None, None), None, type(self.primitive).__name__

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


def _may_misbind(primitive: object, problem: Problem) -> bool:
    """Return whether the circuit may meet Aer's fault of ignoring a controlled gate's angle."""
    controlled = any(
        isinstance(operation, ControlledGate) and operation.is_parameterized()
        for operation, _ in problem.leaves
    )
    on_aer = comes_from(backend_of(primitive), "qiskit_aer")
    return comes_from(primitive, "qiskit_aer") or (on_aer and controlled)
