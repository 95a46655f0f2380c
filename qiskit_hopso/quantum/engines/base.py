"""What an engine is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...core.arrays import Floats
from ...core.evaluation import Evaluations, Request
from ..template import AER_GATES, Template, unroll

# The random generator of a request's i-th point. A function, since exact engines need none.
Streams = Callable[[int], np.random.Generator]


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


class Engine(ABC):
    """Evaluates requests. An engine is never pickled: each process builds its own."""

    @abstractmethod
    def measure(self, request: Request, streams: Streams) -> Evaluations:
        """Evaluate a request as one job."""


class ExactEngine(Engine):
    """A fast simulator of some noiseless circuits, with gradients.

    Its methods get only points at which every angle is finite. They may be called from several
    threads at once, and a point's result must not depend on the other points.

    Attributes:
        name: What the output calls this simulator.
    """

    name: str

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

    def measure(self, request: Request, streams: Streams) -> Evaluations:
        points, rows = request.points, request.gradient_rows
        if rows is None or not len(rows):
            return Evaluations(self.energies(points))
        values = np.empty(len(points))
        values[rows], gradients = self.gradients(points[rows])
        if len(others := np.setdiff1d(np.arange(len(points)), rows)):
            values[others] = self.energies(points[others])
        return Evaluations(values, gradients=gradients)
