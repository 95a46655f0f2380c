"""What an engine is given, and what it must do."""

import pickle
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...circuits.frequencies import Rotation, UnknownGate, as_rotations
from ...circuits.gates import Leaf, busy_qubits, has_generator, is_approximated, leaves, narrowed
from ...circuits.template import AER_GATES, Template, unroll
from ...problems.observables import restricted, support
from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ...run.objective import Receipt


@dataclass(frozen=True)
class Problem:
    """A circuit and an observable.

    Attributes:
        circuit: The user's gates, not unrolled, without final measurements. A point lists its
            values in the order of ``circuit.parameters``.
        observable: With real coefficients, and no term twice.
    """

    circuit: QuantumCircuit
    observable: SparsePauliOp

    @cached_property
    def template(self) -> Template:
        """The circuit in `AER_GATES`. Unrolling can take seconds, so it waits until needed."""
        return Template(unroll(self.circuit, AER_GATES), list(self.circuit.parameters))

    @cached_property
    def leaves(self) -> list[Leaf]:
        """The circuit's gates, with those that only wrap others opened."""
        return list(leaves(self.circuit))

    @cached_property
    def has_generators(self) -> bool:
        """Whether a gate states its generator, so as to be spared the unrolling."""
        return any(has_generator(leaf.operation) for leaf in self.leaves)

    @cached_property
    def approximated(self) -> list[Any]:
        """The evolutions that unrolling only approximates."""
        return [leaf.operation for leaf in self.leaves if is_approximated(leaf.operation)]

    @cached_property
    def rotations(self) -> list[Rotation]:
        """The circuit as Pauli rotations."""
        try:
            index = {parameter: i for i, parameter in enumerate(self.circuit.parameters)}
            return list(as_rotations(self.leaves, index))
        except UnknownGate:
            return list(as_rotations(leaves(unroll(self.circuit, AER_GATES)), index))

    @cached_property
    def active_qubits(self) -> Integers:
        """The qubits that a gate or a term acts on, and at least one."""
        active = busy_qubits(self.circuit) | support(self.observable)
        return np.flatnonzero(active) if active.any() else np.zeros(1, dtype=np.int64)

    def narrowed(self) -> "Problem":
        """Return the problem on its active qubits."""
        if len(qubits := self.active_qubits) == self.circuit.num_qubits:
            return self
        return Problem(narrowed(self.circuit, qubits), restricted(self.observable, qubits))

    def is_defined(self, points: Floats) -> Mask:
        """Return at which points every angle is a real number."""
        angles = points if self._is_linear else self.template.bind(points)
        return np.asarray(np.isfinite(angles).all(axis=1))

    @cached_property
    def _is_linear(self) -> bool:
        return all(rotation.angle.nonlinear is None for rotation in self.rotations)

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in vars(self).items() if k in ("circuit", "observable", "template")}
        try:
            pickle.dumps(self.circuit)
        except (pickle.PicklingError, AttributeError, TypeError):
            # A gate's class may be local to a function. The phase keeps every parameter in place.
            state["circuit"] = unroll(self.circuit, AER_GATES)
            state["circuit"].global_phase = sum(self.circuit.parameters)
        return state


@dataclass(frozen=True)
class Job:
    """What sets one evaluation of a request apart from another.

    Attributes:
        entropy: The objective's seed.
        keys: Each point's key.
        receipt: Where a remote job's id is kept.
        purpose: 0 for energies, 1 for samples.
    """

    entropy: Any
    keys: Integers
    receipt: Receipt | None = None
    purpose: int = 0

    def stream(self, row: int) -> np.random.Generator:
        """Return the random generator of a point."""
        # The spawn key keeps these streams apart from an optimizer's with the same seed.
        key = (self.purpose, int(self.keys[row]))
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=key))


class Engine(ABC):
    """Evaluates requests. An engine is never pickled: each process builds its own.

    Attributes:
        name: What the output calls this simulator.
    """

    name: str

    @abstractmethod
    def measure(self, request: Request, job: Job) -> Evaluations:
        """Evaluate a request as one job."""

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` energies and the ``(k, d)`` gradients, if the engine is exact."""
        raise NotImplementedError


class ExactEngine(Engine):
    """A fast simulator of some noiseless circuits, with gradients.

    Its methods get only points at which every angle is finite. They may be called from several
    threads at once, and a point's result must not depend on the other points.
    """

    @classmethod
    @abstractmethod
    def for_problem(cls, problem: Problem) -> "ExactEngine | None":
        """Return an engine, or None if this kind cannot run the problem or would not pay.

        This must be quick: large tables wait for the first evaluation.
        """

    @abstractmethod
    def energies(self, points: Floats) -> Floats:
        """Return the energy at each of ``(k, d)`` points."""

    @abstractmethod
    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` energies and the ``(k, d)`` gradients."""

    @abstractmethod
    def state(self, point: Floats) -> NDArray[np.complex128]:
        """Return all amplitudes, in Qiskit's order and up to a phase. Shots are drawn from them."""

    def probabilities(self, point: Floats) -> Floats:
        """Return the probability of each basis state."""
        state = self.state(point)
        probabilities: Floats = state.real**2 + state.imag**2
        return probabilities

    def diagonal_gradient(self, point: Floats, diagonal: Floats) -> Floats:
        """Return the gradient of ``diagonal @ probabilities(point)``, which gives a CVaR's.

        An engine need not offer this.
        """
        raise NotImplementedError

    def measure(self, request: Request, job: Job) -> Evaluations:
        return Evaluations(self.energies(request.points))
