"""What an engine offers, what it costs, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...problems.observables import Group
from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ...run.objective import Receipt
from ..shots import Readout, Tally, apportion, estimate, shares


class Offer(Flag):
    """What an engine can give for its circuit."""

    NOTHING = 0
    EXPECTATION = auto()  # `measure` without shots
    CVAR = auto()  # `measure` without shots, of the lowest share of the outcomes
    ESTIMATE = auto()  # `measure` from shots, with standard errors
    GRADIENT = auto()  # `gradients`, of the values without shots
    ADJOINT = auto()  # Those cost only a few values.
    SAMPLES = auto()  # `sample`
    STATE = auto()  # `Simulator.state`
    TERMS = auto()  # `measure` without shots gives term values. With shots it always does.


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
    """Evaluates one circuit. An engine is never pickled: each process builds its own.

    Every candidate is built and asked its `cost`, so both must be quick, and tables wait for the
    first evaluation. Only the cheapest are asked what they offer, which may unroll the circuit.

    Attributes:
        name: What the output calls this simulator.
    """

    name: str

    @property
    @abstractmethod
    def offers(self) -> Offer:
        """What it can give for this circuit. Only those methods are called."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The rough work here for one point, in amplitudes that a compiled gate updates."""

    @property
    def least_shots(self) -> int:
        """The fewest shots that a request may give a point."""
        return 0

    @property
    def shots_per_evaluation(self) -> int:
        """The shots that a point takes where the request gives none."""
        return 0

    @abstractmethod
    def measure(self, request: Request, job: Job) -> Evaluations:
        """Evaluate a request as one job."""

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the ``(k,)`` values and the ``(k, d)`` gradients."""
        raise NotImplementedError

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        """Measure every qubit. Column i of the result is qubit i."""
        raise NotImplementedError


class Simulator(Engine):
    """A simulator of our own, for some noiseless circuits.

    Its methods get only points at which every angle is finite. They may be called from several
    threads at once, and a point's result must not depend on the other points.

    Attributes:
        has_diagonal_gradient: Whether it defines `diagonal_gradient`.
    """

    has_diagonal_gradient = False

    @abstractmethod
    def energies(self, points: Floats) -> Floats:
        """Return the energy at each of ``(k, d)`` points."""

    def measure(self, request: Request, job: Job) -> Evaluations:
        return Evaluations(self.energies(request.points))

    def state(self, point: Floats) -> NDArray[np.complex128]:
        """Return all amplitudes, in Qiskit's order and up to a phase."""
        raise NotImplementedError

    def diagonal_gradient(self, point: Floats, diagonal: Floats) -> Floats:
        """Return the gradient of ``diagonal @ abs(state(point))**2``, which gives a CVaR's."""
        raise NotImplementedError


class ShotEngine(Engine):
    """Estimates energies from the outcomes of each group."""

    def __init__(self, readout: Readout) -> None:
        self._readout = readout

    @property
    def least_shots(self) -> int:
        return len(self._groups)

    @property
    def shots_per_evaluation(self) -> int:
        return self._readout.shots * len(self._groups) if self._readout.shots else 0

    @property
    def _groups(self) -> list[Group]:
        return self._readout.design.groups

    def measure(self, request: Request, job: Job) -> Evaluations:
        readout = self._readout
        if request.shots is None:
            shots = np.full((len(request.points), len(self._groups)), readout.shots)
        else:
            shots = self._allot(request.shots, shares(readout.design, request.deviations))
        result = estimate(self._tallies(request.points, shots, job), readout, terms=request.terms)
        # Deviations guide the split of a total, which has other groups than plain shots have.
        return replace(result, deviations=None) if request.shots is None else result

    def _allot(self, totals: Integers, weights: Floats) -> Integers:
        """Return the shots for each point and group."""
        return apportion(totals, weights)

    @abstractmethod
    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        """Take the ``(k, groups)`` shots, and yield each point's tallies in the groups' order."""
