"""What PSO and HOPSO share: the particles and their best points."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...run.arrays import Floats, Mask
from ...run.budget import Budget
from ...run.evaluation import Request
from ...run.method import Answer, Method
from ...run.space import SearchSpace
from ...run.state import State
from ...run.values import lowest_index

# To have converged, a swarm must have gone this many steps without a gain of more than `tol`.
PATIENCE = 10


@dataclass
class Particles(State, stored_as="Particles"):
    """A swarm, with a row for each particle.

    Attributes:
        started: Whether the first positions have been evaluated.
        milestone: The best value after the last gain of more than `tol`, `idle_steps` ago.
    """

    positions: Floats
    velocities: Floats
    personal_x: Floats
    personal_values: Floats
    best_x: Floats
    best_value: float
    started: bool
    milestone: float
    idle_steps: int


P = TypeVar("P", bound=Particles)


def scatter(space: SearchSpace, count: int, rng: np.random.Generator) -> Particles:
    """Return particles that start uniformly in the start box, the first of them at x0."""
    positions = space.sample(count, rng)
    positions[0] = space.x0
    return Particles(
        positions=positions,
        velocities=rng.uniform(-1, 1, positions.shape),
        personal_x=positions.copy(),
        personal_values=np.full(count, np.inf),
        best_x=space.x0,
        best_value=math.nan,
        started=False,
        milestone=math.inf,
        idle_steps=0,
    )


def planned_evaluations(budget: Budget, step_size: int) -> int:
    """Return the evaluations that a whole budget allows, in steps of one size."""
    steps, spare_jobs = divmod(budget.max_jobs, budget.jobs_for(step_size))
    by_jobs = steps * step_size + spare_jobs * budget.job_size
    return min(budget.maxfev, budget.maxiter * step_size, by_jobs)


class Swarm(Method[P]):
    """Evaluates every particle in each step, and answers with the lowest value seen."""

    def __init__(
        self, space: SearchSpace, budget: Budget, rng: np.random.Generator, tol: float | None
    ) -> None:
        self._space, self._budget, self._rng, self._tol = space, budget, rng, tol

    @property
    def converged(self) -> bool:
        """Whether the best value has stalled, and half of the particles have come as low."""
        state = self.state
        if self._tol is None or state.idle_steps < PATIENCE:
            return False
        return float(np.median(state.personal_values)) <= state.best_value + self._tol

    def ask(self) -> Request:
        if self.state.started:
            self._move()
        return Request(self.state.positions[: self._budget.evaluations_left])

    def recommend(self) -> Answer:
        return Answer(self.state.best_x, self.state.best_value)

    def _update_bests(self, values: Floats) -> tuple[bool, Mask]:
        """Return whether the swarm has a new best point, and which particles have. NaN is worst."""
        state = self.state
        state.started = True
        index = lowest_index(values)
        lowest = values.item(index)
        new_leader = not (lowest >= state.best_value or math.isnan(lowest))
        # Until there is a value, every step counts as a new beginning.
        leaderless = math.isnan(state.best_value)
        if new_leader:
            state.best_x, state.best_value = state.positions[index].copy(), lowest
        state.idle_steps += 1
        if lowest < state.milestone - (self._tol or 0):
            state.milestone, state.idle_steps = lowest, 0
        missing = len(state.positions) - len(values)
        if missing:
            values = np.append(values, np.full(missing, np.inf))
        improved = values < state.personal_values
        np.copyto(state.personal_x, state.positions, where=improved[:, None])
        state.personal_values = np.fmin(state.personal_values, values)
        return new_leader or leaderless, improved

    @abstractmethod
    def _move(self) -> None:
        """Replace the positions with those of the next step."""
