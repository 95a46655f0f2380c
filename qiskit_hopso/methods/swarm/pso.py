"""Particle swarm optimization with constriction."""

import math
from dataclasses import dataclass

import numpy as np

from ...run.budget import Budget
from ...run.checks import non_negative, positive
from ...run.errors import InputError
from ...run.evaluation import Evaluations
from ...run.space import LIMIT, SearchSpace
from .particles import Particles, Swarm, scatter


@dataclass(frozen=True)
class PsoCoefficients:
    """The pulls towards a particle's best (`c1`) and the swarm's (`c2`), and the constriction."""

    c1: float = 2.05
    c2: float = 2.05
    chi: float | None = None

    def __post_init__(self) -> None:
        phi = non_negative("c1", self.c1) + non_negative("c2", self.c2)
        if self.chi is not None:
            positive("chi", self.chi)
        elif phi <= 4:
            raise InputError(f"c1 + c2 must exceed 4 to derive chi, got {phi}; or give chi as well")

    @property
    def constriction(self) -> float:
        """`chi` as given, or derived from `c1` and `c2`."""
        if self.chi is not None:
            return self.chi
        phi = self.c1 + self.c2
        return 2 / abs(2 - phi - math.sqrt(phi**2 - 4 * phi))


class ParticleSwarm(Swarm[Particles]):
    """v <- chi * (v + c1*r1*(p - x) + c2*r2*(g - x)), then x <- x + v."""

    def __init__(
        self,
        space: SearchSpace,
        budget: Budget,
        rng: np.random.Generator,
        num_particles: int,
        coefficients: PsoCoefficients,
        tol: float | None = None,
    ) -> None:
        super().__init__(space, budget, rng, tol)
        self.state = scatter(space, num_particles, rng)
        self._coefficients = coefficients
        self._chi = coefficients.constriction

    def _move(self) -> None:
        space, state, x = self._space, self.state, self.state.positions
        r1, r2 = self._rng.random((2, *x.shape))
        own_pull = self._coefficients.c1 * r1 * space.difference(state.personal_x, x)
        swarm_pull = self._coefficients.c2 * r2 * space.difference(state.best_x, x)
        state.velocities = self._chi * (state.velocities + own_pull + swarm_pull)
        if self._chi >= 1:  # Unconstricted velocities would overflow in the end.
            state.velocities = np.clip(state.velocities, -LIMIT, LIMIT)
        state.positions = space.project(x + state.velocities)

    def tell(self, evaluations: Evaluations) -> None:
        self._update_bests(evaluations.values)
