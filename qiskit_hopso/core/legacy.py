"""The released bases of the hybrid, kept only until it moves to the new contract."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import method
from .arrays import Floats, Mask
from .budget import UNLIMITED as UNLIMITED
from .evaluation import Evaluations, Request
from .method import Answer as Answer
from .space import SearchSpace
from .state import State, Stateful
from .swarm.hopso import _LIMIT, _TINY, _ZERO, _cos_and_sin
from .swarm.hopso import HopsoCoefficients as HopsoCoefficients
from .values import lowest_index


class Method(Stateful, ABC):
    """A search that proposes points and is told their values. It never calls the objective."""

    def __init__(self, space: SearchSpace, budget: int, rng: np.random.Generator) -> None:
        self._space = space
        self._budget = budget
        self._rng = rng
        self.nfev = 0
        self.asked: Floats = np.empty((0, space.dimension))
        self.best_x: Floats = space.x0
        self.best_value = math.nan

    @property
    def remaining(self) -> int:
        """The evaluations left in the budget."""
        return self._budget - self.nfev

    @property
    def gradient_point(self) -> Floats | None:
        """The point at which this step also needs the user's gradient, if any."""
        return None

    @property
    def settled(self) -> bool:
        """Whether `recommend` is fit to be the result. If not, `ask_closing` makes it so."""
        return True

    def ask(self) -> Floats:
        """Return the next ``(k, d)`` points: at least one, and no more than the budget has left."""
        self.asked = self._propose()[: self.remaining]
        return self.asked

    def ask_closing(self) -> Floats:
        """Like `ask`, for a run that must end after these points."""
        return self.ask()

    def tell(self, values: Floats, gradient: Floats | None = None) -> None:
        """Take the values of the points last asked. NaN ranks worst."""
        self.nfev += len(values)
        index = lowest_index(values)
        lowest = values.item(index)
        if not (lowest >= self.best_value or math.isnan(lowest)):
            self.best_x, self.best_value = self.asked[index].copy(), lowest
        self._absorb(np.fmin(values, np.inf), gradient)

    def recommend(self) -> Answer:
        """Return the answer so far. Its value is NaN until some value was not."""
        return Answer(self.best_x, self.best_value)

    @abstractmethod
    def _propose(self) -> Floats:
        """Return the next points, within the space."""

    @abstractmethod
    def _absorb(self, values: Floats, gradient: Floats | None) -> None:
        """Take their values, with infinity for NaN. The budget may have cut the last ones off."""


class Swarm(Method):
    """Particles that start uniformly in the start box, the first of them at x0."""

    def __init__(
        self, space: SearchSpace, budget: int, rng: np.random.Generator, num_particles: int
    ) -> None:
        super().__init__(space, budget, rng)
        self.positions = space.sample(num_particles, rng)
        self.positions[0] = space.x0
        self.velocities: Floats = rng.uniform(-1, 1, self.positions.shape)
        self.personal_x = self.positions.copy()
        self.personal_values: Floats = np.full(num_particles, np.inf)

    def _propose(self) -> Floats:
        if self.nfev:
            self._move()
        return self.positions

    def _update_personal_bests(self, values: Floats) -> Mask:
        """Keep the points that beat their particle's best, and return which did."""
        missing = len(self.positions) - len(values)
        if missing:
            values = np.append(values, np.full(missing, np.inf))
        improved = values < self.personal_values
        np.copyto(self.personal_x, self.positions, where=improved[:, None])
        self.personal_values = np.minimum(self.personal_values, values)
        return improved

    @abstractmethod
    def _move(self) -> None:
        """Replace `positions` with those of the next step."""


class OscillatorSwarm(Swarm):
    """Each particle is a damped oscillator in each dimension, with a clock of its own."""

    def __init__(
        self,
        space: SearchSpace,
        budget: int,
        rng: np.random.Generator,
        num_particles: int,
        coefficients: HopsoCoefficients,
    ) -> None:
        super().__init__(space, budget, rng, num_particles)
        c = coefficients
        damping = c.s * num_particles / budget if c.damping is None else c.damping  # eq. 21
        self._minus_lambda, self._omega, self._t_ul, self._pull, self._half_m = (
            np.array(float(number))
            for number in (-damping, c.omega, c.t_ul, c.c2 / (c.c1 + c.c2), c.m / 2)
        )
        shape = self.positions.shape
        self.attractors = self.positions.copy()
        self.clocks = np.zeros(shape)
        self.phases = np.zeros(shape)
        self.reset_amplitudes = np.zeros(shape)
        self.amplitude_floors = np.zeros(shape)
        self.amplitudes = np.zeros(shape)
        self.leader_value = math.nan

    def _move(self) -> None:
        omega, rate = self._omega, self._minus_lambda
        self.clocks += self._t_ul * self._rng.random(self.clocks.shape)  # eq. 15
        decayed = self.reset_amplitudes * np.exp(rate * self.clocks)
        self.amplitudes = np.maximum(decayed, self.amplitude_floors)
        cosines, sines = _cos_and_sin(omega * self.clocks + self.phases)
        offsets = self.amplitudes * cosines
        self.positions = self._space.project(self.attractors + offsets)  # eq. 13
        self.velocities = rate * offsets - omega * self.amplitudes * sines  # eq. 14

    def _absorb(self, values: Floats, gradient: Floats | None) -> None:
        improved = self._update_personal_bests(values)
        if self.best_value != self.leader_value:
            self.leader_value = self.best_value
            self._reset(True)
        elif np.count_nonzero(improved):
            self._reset(improved[:, None])

    def _reset(self, where: Mask | bool) -> None:
        """Start new oscillations through these particles' present positions.

        Computing all rows and keeping some is faster than picking the rows out first.
        """
        gap = self._space.difference(self.best_x, self.personal_x)
        attractors = self.personal_x + self._pull * gap  # eq. 16
        offsets = self._space.difference(self.positions, attractors)
        swing = (self.velocities - self._minus_lambda * offsets) / self._omega
        fitted = np.sqrt(offsets * offsets + swing * swing)  # eq. 17
        floors = self._half_m * np.abs(gap)  # eq. 19
        amplitudes = np.maximum(np.maximum(self.amplitudes, fitted), floors)  # eq. 20
        amplitudes = np.minimum(amplitudes, _LIMIT)
        # This divisor keeps the cosine within [-1, 1], and defined at an amplitude of 0.
        phases = np.arccos(offsets / np.maximum(amplitudes, np.abs(offsets) + _TINY))  # eq. 18
        np.copyto(self.attractors, attractors, where=where)
        np.copyto(self.phases, phases, where=where)
        np.copyto(self.amplitude_floors, floors, where=where)
        np.copyto(self.reset_amplitudes, amplitudes, where=where)
        np.copyto(self.amplitudes, amplitudes, where=where)
        np.copyto(self.clocks, _ZERO, where=where)


@dataclass
class Attributes(State):
    """The released hybrid's attributes."""

    names: list[str]
    values: list[Any]


class Shim(method.Method[Attributes]):
    """The released hybrid behind the new contract."""

    def __init__(self, inner: Method, budget: Any) -> None:
        self.inner, self._budget = inner, budget

    @property
    def state(self) -> Attributes:
        saved = self.inner.snapshot()
        return Attributes(list(saved), list(saved.values()))

    @state.setter
    def state(self, state: Attributes) -> None:
        self.inner.restore(dict(zip(state.names, state.values, strict=True)))

    @property
    def settled(self) -> bool:
        return self.inner.settled

    def ask(self) -> Request:
        return self._request(self.inner.ask)

    def ask_closing(self) -> Request:
        return self._request(self.inner.ask_closing)

    def _request(self, ask: Any) -> Request:
        budget = self._budget
        self.inner._budget = self.inner.nfev + budget.evaluations_left
        points = self.inner.asked = ask()[: budget.evaluations_left]
        each = max(budget.least_shots, budget.shots_left // budget.evaluations_left)
        shots = np.full(len(points), each) if budget.counts_shots else None
        rows = None
        if (point := self.inner.gradient_point) is not None:
            rows = np.linalg.norm(points - point, axis=1).argmin(keepdims=True)
        return Request(points, shots, rows)

    def tell(self, evaluations: Evaluations) -> None:
        gradients = evaluations.gradients
        self.inner.tell(evaluations.values, None if gradients is None else gradients[0])

    def recommend(self) -> Answer:
        return self.inner.recommend()
