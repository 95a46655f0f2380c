"""Engines that compute each group's outcome probabilities, and draw the shots from them.

The counts have the distribution of real shots, at a cost that does not grow with their number.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ...problems.observables import Group, hadamard_transform, is_diagonal
from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ..problem import ObservedCircuit
from ..shots import Readout, Tally, tail_mean, tail_scores, tail_threshold
from .base import Job, Offer, ShotEngine, Simulator

# With more outcomes than this, and than shots, it is quicker to draw the shots one by one.
MANY_OUTCOMES = 2**18
# The most outcomes, over all groups, for which a fast simulator's tables are kept.
_MOST_TABULATED = 2**23
# A change of basis takes about 50 bytes an amplitude, three times what Aer needs for its shots.
_MOST_TURNED = 2**26

# The values and the probabilities of all outcomes, with a row for each of some groups.
Block = tuple[Floats, Floats]


class DistributionEngine(ShotEngine):
    """Draws shots from probabilities. Without shots, it averages over them exactly."""

    def measure(self, request: Request, job: Job) -> Evaluations:
        if request.shots is not None or self._readout.shots:
            return super().measure(request, job)
        if request.terms:
            terms = np.array([self._terms(b) for b in self._distributions(request.points)])
            return Evaluations(terms.sum(axis=1), terms=terms)
        return Evaluations(np.array([self._mean(b) for b in self._distributions(request.points)]))

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        energies, gradients = np.empty(len(points)), np.empty(points.shape)
        for row, (block,) in enumerate(self._distributions(points)):
            energies[row] = self._mean([block])
            gradients[row] = self._gradient(points[row], self._scores(*block))
        return energies, gradients

    @abstractmethod
    def _gradient(self, point: Floats, scores: Floats) -> Floats:
        """Return the gradient of the sum of the scores times their outcomes' probabilities."""

    @abstractmethod
    def _distributions(self, points: Floats) -> Iterator[Iterable[Block]]:
        """Yield each point's blocks in the groups' order. They can be gone through repeatedly."""

    @cached_property
    def _ascending(self) -> tuple[Integers, Floats]:
        """The order of a diagonal observable's outcomes, and their values in that order."""
        values = self._groups[0].all_values()
        order = np.argsort(values, kind="stable")
        return order, values[order]

    def _mean(self, blocks: Iterable[Block]) -> float:
        if not (cvar := self._readout.cvar):
            return float(sum((probabilities * values).sum() for values, probabilities in blocks))
        ((_, probabilities),), (order, ascending) = blocks, self._ascending
        return tail_mean(ascending, probabilities[0, order], cvar)

    def _terms(self, blocks: Iterable[Block]) -> Floats:
        rows = (row for _, probabilities in blocks for row in probabilities)
        return self._readout.design.term_values(_mean_signs(self._groups, rows))

    def _scores(self, values: Floats, probabilities: Floats) -> Floats:
        """Return the derivative of the energy by each probability of a block."""
        if not (cvar := self._readout.cvar):
            return values
        order, ascending = self._ascending
        return tail_scores(values, tail_threshold(ascending, probabilities[0, order], cvar), cvar)

    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        # A point that is measured several times in a row is simulated once.
        is_new = np.append(True, (points[1:] != points[:-1]).any(axis=1))
        distributions = self._distributions(points[is_new])
        for row, new in enumerate(is_new):
            if new:
                blocks = next(distributions)
            yield self._draw(blocks, shots[row], job.stream(row))

    def _draw(
        self, blocks: Iterable[Block], shots: Integers, rng: np.random.Generator
    ) -> Iterator[Tally]:
        end = 0
        for values, probabilities in blocks:
            rows, end = slice(end, end + len(values)), end + len(values)
            taken, groups = shots[rows], self._groups[rows]
            if len(values) == 1 and values.size > max(MANY_OUTCOMES, taken[0]):
                drawn = _outcomes(probabilities[0], taken[0], rng)
                distinct, seen = np.unique(values[0, drawn], return_counts=True)
                every = (np.bincount(each, minlength=values.size) for each in [drawn])
                yield Tally(distinct[None], seen[None], partial(_mean_signs, groups, every))
                continue
            counts = rng.multinomial(taken, probabilities)
            signs = partial(_mean_signs, groups, counts)
            if self._readout.cvar:
                order, ascending = self._ascending
                yield Tally(ascending[None], counts[:, order], signs)
            else:
                yield Tally(values, counts, signs)


class StateEngine(DistributionEngine):
    """Takes the state from a fast simulator, and changes the basis for each group with NumPy."""

    def __init__(self, simulator: Simulator, problem: ObservedCircuit, readout: Readout) -> None:
        super().__init__(readout)
        self.name, self._simulator, self._dimension = simulator.name, simulator, problem.dimension
        self._diagonal = is_diagonal(readout.observable)

    @property
    def offers(self) -> Offer:
        if Offer.STATE not in self._simulator.offers:
            return Offer.NOTHING
        if not self._diagonal and self._dimension > _MOST_TURNED:
            return Offer.SAMPLES
        if self._readout.takes_shots:
            return Offer.SAMPLES | Offer.ESTIMATE
        if self._simulator.has_diagonal_gradient:
            return Offer.SAMPLES | Offer.CVAR | Offer.TERMS | Offer.GRADIENT | Offer.ADJOINT
        return Offer.SAMPLES | Offer.CVAR | Offer.TERMS

    @property
    def cost(self) -> float:
        return self._simulator.cost + self._readout.num_bases * self._dimension

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        outcomes = _outcomes(_probabilities(self._simulator.state(point)), shots, job.stream(0))
        return outcomes[:, None] >> np.arange(self._readout.observable.num_qubits) & 1 > 0

    def _gradient(self, point: Floats, scores: Floats) -> Floats:
        return self._simulator.diagonal_gradient(point, scores[0])

    @cached_property
    def _bases(self) -> "list[_Basis] | None":
        kept = self._diagonal or len(self._groups) * self._dimension <= _MOST_TABULATED
        return [_Basis(group) for group in self._groups] if kept else None

    def _distributions(self, points: Floats) -> Iterator[Iterable[Block]]:
        for state in map(self._simulator.state, points):
            if self._bases is None:
                yield _EachBasis(self._groups, state)
            else:
                yield [basis.measure(state) for basis in self._bases]


class _Basis:
    """A group's change of basis: its entanglers only move amplitudes and change their phases."""

    def __init__(self, group: Group) -> None:
        self._group, self._values = group, group.all_values()[None]

    @cached_property
    def _moves(self) -> tuple[NDArray[np.int32], NDArray[np.complex64]]:
        group = self._group
        targets = np.arange(self._values.size, dtype=np.int32)
        quarters = np.zeros_like(targets)
        for name, first, second in group.entanglers:
            if name == "cx":
                targets ^= (targets >> first & 1) << second
            else:
                quarters += 2 * (targets >> first & targets >> second & 1)
        # S-dagger turns Y into X.
        for qubit in np.flatnonzero(group.x & group.z).tolist():
            quarters -= targets >> qubit & 1
        return targets, np.array([1, 1j, -1, -1j], dtype=np.complex64)[quarters % 4]

    def measure(self, state: NDArray[np.complex128]) -> Block:
        if not (self._group.x.any() or self._group.entanglers):
            return self._block(state)
        targets, phases = self._moves
        turned = np.empty_like(state)
        turned[targets] = state * phases
        hadamard_transform(turned, np.flatnonzero(self._group.x))
        return self._block(turned)

    def _block(self, state: NDArray[np.complex128]) -> Block:
        weights = _probabilities(state)
        return self._values, weights[None] / weights.sum()


class _EachBasis:
    """The blocks of a state, made one at a time, where all of them would not fit in memory."""

    def __init__(self, groups: list[Group], state: NDArray[np.complex128]) -> None:
        self._groups, self._state = groups, state

    def __iter__(self) -> Iterator[Block]:
        return (_Basis(group).measure(self._state) for group in self._groups)


def _mean_signs(groups: list[Group], weights: Iterable[Floats | Integers]) -> Floats:
    """Return the mean sign of the groups' terms, given for each the weights of all outcomes."""
    signs = []
    for group, row in zip(groups, weights, strict=True):
        means, qubits = row / row.sum(), np.arange(len(group.x))
        hadamard_transform(means, qubits)
        signs.append(means[group.supports @ (1 << qubits)])
    return np.concatenate(signs)


def _probabilities(state: NDArray[np.complex128]) -> Floats:
    probabilities: Floats = state.real**2 + state.imag**2
    return probabilities


def _outcomes(probabilities: Floats, shots: int, rng: np.random.Generator) -> Integers:
    reached = np.cumsum(probabilities)
    outcomes: Integers = np.searchsorted(reached, reached[-1] * rng.random(shots), side="right")
    return outcomes
