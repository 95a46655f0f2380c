"""The harmonic-oscillator swarm. Equation numbers are those of arXiv:2410.08043."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...run.arrays import Floats, Mask
from ...run.budget import Budget
from ...run.checks import non_negative, positive
from ...run.evaluation import Evaluations
from ...run.space import LIMIT, SearchSpace
from .particles import Particles, Swarm, planned_evaluations, scatter

# Constants are kept as arrays, since NumPy converts a Python number anew in every operation.
_ZERO, _HALF, _ONE, _TWO = map(np.array, (0.0, 0.5, 1.0, 2.0))
_BLOCK = 20_000
_TINY, _LIMIT = np.array(np.finfo(float).tiny), np.array(LIMIT)


@dataclass(frozen=True)
class HopsoCoefficients:
    """The paper's constants. `damping` is lambda; if it is None, eq. 21 derives it from `s`."""

    c1: float = 1.0
    c2: float = 1.0
    omega: float = 1.0
    t_ul: float = 2 * math.pi
    m: float = 2.05
    s: float = 10.0
    damping: float | None = None

    def __post_init__(self) -> None:
        positive("c1 + c2", non_negative("c1", self.c1) + non_negative("c2", self.c2))
        positive("omega", self.omega)
        positive("t_ul", self.t_ul)
        non_negative("m", self.m)
        non_negative("s", self.s)
        if self.damping is not None:
            non_negative("damping", self.damping)


@dataclass
class Oscillators(Particles, stored_as="Oscillators"):
    """The particles, and the oscillation of each of their coordinates since its last reset."""

    attractors: Floats
    clocks: Floats
    phases: Floats
    reset_amplitudes: Floats
    amplitude_floors: Floats
    amplitudes: Floats


class OscillatorSwarm(Swarm[Oscillators]):
    """Each particle is a damped oscillator in each dimension, with a clock of its own."""

    def __init__(
        self,
        space: SearchSpace,
        budget: Budget,
        rng: np.random.Generator,
        num_particles: int,
        coefficients: HopsoCoefficients,
        tol: float | None = None,
    ) -> None:
        super().__init__(space, budget, rng, tol)
        c, planned = coefficients, planned_evaluations(budget, num_particles)
        damping = c.s * num_particles / planned if c.damping is None else c.damping  # eq. 21
        self._minus_lambda, self._omega, self._t_ul, self._pull, self._half_m = (
            np.array(float(number))
            for number in (-damping, c.omega, c.t_ul, c.c2 / (c.c1 + c.c2), c.m / 2)
        )
        particles = scatter(space, num_particles, rng)
        shape = particles.positions.shape
        self.state = Oscillators(
            **vars(particles),
            attractors=particles.positions.copy(),
            clocks=np.zeros(shape),
            phases=np.zeros(shape),
            reset_amplitudes=np.zeros(shape),
            amplitude_floors=np.zeros(shape),
            amplitudes=np.zeros(shape),
        )

    def _move(self) -> None:
        moved = [self._advance(block) for block in self._blocks()]
        self.state.positions = moved[0] if len(moved) == 1 else np.concatenate(moved)

    def _advance(self, state: Oscillators) -> Floats:
        """Let these particles swing on, and return their new positions."""
        omega, rate = self._omega, self._minus_lambda
        state.clocks += self._t_ul * self._rng.random(state.clocks.shape)  # eq. 15
        decayed = state.reset_amplitudes * np.exp(rate * state.clocks)
        np.maximum(decayed, state.amplitude_floors, out=state.amplitudes)
        cosines, sines = _cos_and_sin(omega * state.clocks + state.phases)
        offsets = state.amplitudes * cosines
        np.subtract(rate * offsets, omega * state.amplitudes * sines, state.velocities)  # eq. 14
        return self._space.project(state.attractors + offsets)  # eq. 13

    def tell(self, evaluations: Evaluations) -> None:
        new_leader, improved = self._update_bests(evaluations.values)
        if new_leader or np.count_nonzero(improved):
            for block in self._blocks():
                size = len(block.positions)
                self._reset(block, new_leader or improved[:size, None])
                improved = improved[size:]

    def _blocks(self) -> list[Oscillators]:
        """Return the swarm as views of a few particles each, whose temporaries fit the cache."""
        state = self.state
        if state.clocks.size <= _BLOCK:
            return [state]
        size = max(1, _BLOCK // self._space.dimension)
        tables = {name: rows for name, rows in vars(state).items() if np.ndim(rows) == 2}
        return [
            replace(state, **{name: rows[first : first + size] for name, rows in tables.items()})
            for first in range(0, len(state.clocks), size)
        ]

    def _reset(self, state: Oscillators, where: Mask | bool) -> None:
        """Start new oscillations through these particles' present positions.

        Computing all rows and keeping some is faster than picking the rows out first.
        """
        gap = self._space.difference(state.best_x, state.personal_x)
        attractors = state.personal_x + self._pull * gap  # eq. 16
        offsets = self._space.difference(state.positions, attractors)
        swing = (state.velocities - self._minus_lambda * offsets) / self._omega
        fitted = np.sqrt(offsets * offsets + swing * swing)  # eq. 17
        floors = self._half_m * np.abs(gap)  # eq. 19
        amplitudes = np.maximum(np.maximum(state.amplitudes, fitted), floors)  # eq. 20
        amplitudes = np.minimum(amplitudes, _LIMIT)
        # This divisor keeps the cosine within [-1, 1], and defined at an amplitude of 0.
        phases = np.arccos(offsets / np.maximum(amplitudes, np.abs(offsets) + _TINY))  # eq. 18
        np.copyto(state.attractors, attractors, where=where)
        np.copyto(state.phases, phases, where=where)
        np.copyto(state.amplitude_floors, floors, where=where)
        np.copyto(state.reset_amplitudes, amplitudes, where=where)
        np.copyto(state.amplitudes, amplitudes, where=where)
        np.copyto(state.clocks, _ZERO, where=where)


def _cos_and_sin(angles: Floats) -> tuple[Floats, Floats]:
    """Get both from the tangent of the half angle: `cos` and `sin` would take most of a step."""
    tangents = np.tan(_HALF * angles)
    one_plus_cosines = _TWO / (_ONE + tangents * tangents)
    return one_plus_cosines - _ONE, one_plus_cosines * tangents
