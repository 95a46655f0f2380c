"""Engines that compute each group's outcome probabilities, and draw the shots from them.

The counts have the distribution of real shots, at a cost that does not grow with their number.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...problems.observables import Group, hadamard_transform
from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ..aer import RepeatedCircuit
from ..shots import Tally, tail_mean, tail_scores, tail_threshold
from .aer import Experiment, run_in_parts
from .base import ExactEngine, Job
from .shots import Readout, ShotEngine

# With more outcomes than this, and than shots, it is quicker to draw the shots one by one.
MANY_OUTCOMES = 2**18
# The most outcomes, over all groups, for which a fast simulator's tables are kept.
_MOST_TABULATED = 2**23

# The values and the probabilities of all outcomes, with a row for each of some groups.
_Block = tuple[Floats, Floats]


class DistributionEngine(ShotEngine):
    """Draws shots from probabilities. Without shots, it averages over them exactly."""

    def measure(self, request: Request, job: Job) -> Evaluations:
        if request.shots is not None or self._readout.shots:
            return super().measure(request, job)
        return Evaluations(np.array([self._mean(b) for b in self._distributions(request.points)]))

    @abstractmethod
    def _distributions(self, points: Floats) -> Iterator[Iterable[_Block]]:
        """Yield each point's blocks in the groups' order. They can be gone through repeatedly."""

    @cached_property
    def _ascending(self) -> tuple[Integers, Floats]:
        """The order of a diagonal observable's outcomes, and their values in that order."""
        values = self._groups[0].all_values()
        order = np.argsort(values, kind="stable")
        return order, values[order]

    def _mean(self, blocks: Iterable[_Block]) -> float:
        if not (cvar := self._readout.cvar):
            return float(sum((probabilities * values).sum() for values, probabilities in blocks))
        ((_, probabilities),), (order, ascending) = blocks, self._ascending
        return tail_mean(ascending, probabilities[0, order], cvar)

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
        self, blocks: Iterable[_Block], shots: Integers, rng: np.random.Generator
    ) -> Iterator[Tally]:
        for values, probabilities in blocks:
            taken, shots = shots[: len(values)], shots[len(values) :]
            if len(values) == 1 and values.size > max(MANY_OUTCOMES, taken[0]):
                drawn = values[0, _outcomes(probabilities[0], taken[0], rng)]
                distinct, counts = np.unique(drawn, return_counts=True)
                yield Tally(distinct[None], counts[None])
            elif self._readout.cvar:
                order, ascending = self._ascending
                yield Tally(ascending[None], rng.multinomial(taken, probabilities)[:, order])
            else:
                yield Tally(values, rng.multinomial(taken, probabilities))


class AerDistributionEngine(DistributionEngine):
    """Has Aer change the basis for each group and save the probabilities, all in one run."""

    name = "Aer"

    def __init__(self, experiment: Experiment, readout: Readout) -> None:
        super().__init__(readout)
        self._experiment = experiment

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        energies, gradients = np.empty(len(points)), np.empty(points.shape)
        for row, (block,) in enumerate(self._distributions(points)):
            energies[row] = self._mean([block])
            gradients[row] = self._gradient(points[row], self._scores(*block))
        return energies, gradients

    def _gradient(self, point: Floats, scores: Floats) -> Floats:
        def means(angles: Floats) -> Floats:
            return np.array([(scores * table).sum() for table in self._probabilities(angles)])

        return self._experiment.shift_gradient(point, means)

    @cached_property
    def _values(self) -> Floats:
        return np.array([group.all_values() for group in self._groups])

    @cached_property
    def _repeated(self) -> RepeatedCircuit:
        experiment, circuit = self._experiment, self._experiment.circuit.copy()
        for i, group in enumerate(self._groups):
            experiment.rotate(circuit, group)
            circuit.save_probabilities(experiment.measured, label=f"group{i}")
            experiment.rotate(circuit, group, back=True)
        return RepeatedCircuit(circuit, experiment.method)

    def _distributions(self, points: Floats) -> Iterator[Iterable[_Block]]:
        for table in self._probabilities(self._experiment.template.bind(points)):
            yield [(self._values, table)]

    def _probabilities(self, angles: Floats) -> Iterator[Floats]:
        misread = self._experiment.misread
        for data in run_in_parts(self._repeated, angles, self._values.size):
            table = np.maximum([data[f"group{i}"] for i in range(len(self._groups))], 0.0)
            for qubit in np.flatnonzero(misread):
                pairs = table.reshape(-1, 2, 1 << qubit)
                pairs += misread[qubit] * (pairs[:, ::-1] - pairs)
            yield table / table.sum(axis=1, keepdims=True)


class StateEngine(DistributionEngine):
    """Takes the state from a fast simulator, and changes the basis for each group with NumPy."""

    def __init__(self, simulator: ExactEngine, readout: Readout) -> None:
        super().__init__(readout)
        self.name, self._simulator = simulator.name, simulator
        self._diagonal = len(self._groups) == 1 and not self._groups[0].x.any()

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        energies, gradients = np.empty(len(points)), np.empty(points.shape)
        for row, (block,) in enumerate(self._distributions(points)):
            energies[row] = self._mean([block])
            gradients[row] = self._simulator.diagonal_gradient(points[row], self._scores(*block)[0])
        return energies, gradients

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        """Measure every qubit. Column i of the result is qubit i."""
        outcomes = _outcomes(self._simulator.probabilities(point), shots, job.stream(0))
        return outcomes[:, None] >> np.arange(len(self._groups[0].x)) & 1 > 0

    @cached_property
    def _bases(self) -> "list[_Basis] | None":
        outcomes = len(self._groups) << len(self._groups[0].x)
        kept = self._diagonal or outcomes <= _MOST_TABULATED
        return [_Basis(group) for group in self._groups] if kept else None

    def _distributions(self, points: Floats) -> Iterator[Iterable[_Block]]:
        for point in points:
            if self._bases is None:
                yield _EachBasis(self._groups, self._simulator.state(point))
            elif self._diagonal:
                yield [self._bases[0].block(self._simulator.probabilities(point))]
            else:
                state = self._simulator.state(point)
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

    def measure(self, state: NDArray[np.complex128]) -> _Block:
        targets, phases = self._moves
        turned = np.empty_like(state)
        turned[targets] = state * phases
        hadamard_transform(turned, np.flatnonzero(self._group.x))
        return self.block(turned.real**2 + turned.imag**2)

    def block(self, weights: Floats) -> _Block:
        return self._values, weights[None] / weights.sum()


class _EachBasis:
    """The blocks of a state, made one at a time, where all of them would not fit in memory."""

    def __init__(self, groups: list[Group], state: NDArray[np.complex128]) -> None:
        self._groups, self._state = groups, state

    def __iter__(self) -> Iterator[_Block]:
        return (_Basis(group).measure(self._state) for group in self._groups)


def _outcomes(probabilities: Floats, shots: int, rng: np.random.Generator) -> Integers:
    reached = np.cumsum(probabilities)
    outcomes: Integers = np.searchsorted(reached, reached[-1] * rng.random(shots), side="right")
    return outcomes
