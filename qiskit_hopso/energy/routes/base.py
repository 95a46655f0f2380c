"""What `CircuitEnergy` asks of the place where it is evaluated."""

import pickle
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from ...api.primitives import is_final
from ...circuits.gates import start_bits
from ...run.arrays import Integers
from ...run.errors import InputError
from ..engines.base import Engine, Problem
from ..engines.distribution import StateEngine
from ..engines.primitives import SamplerEngine
from ..engines.sampling import SamplingEngine
from ..engines.shots import Readout
from ..grouping import Design, least_variance_design
from ..periods import Symmetries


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
    def format_1_facts(self, seed: int | None) -> tuple[object, ...]:
        """Return what checkpoints of format 1 hashed for this problem."""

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
