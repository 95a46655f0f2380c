"""Particle swarm optimization with constriction."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..checks import non_negative, positive
from ..errors import InputError
from ..space import LIMIT, SearchSpace
from .particles import Swarm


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


class ParticleSwarm(Swarm):
    """v <- chi * (v + c1*r1*(p - x) + c2*r2*(g - x)), then x <- x + v."""

    def __init__(
        self,
        space: SearchSpace,
        budget: int,
        rng: np.random.Generator,
        num_particles: int,
        coefficients: PsoCoefficients,
    ) -> None:
        super().__init__(space, budget, rng, num_particles)
        self._coefficients = coefficients
        self._chi = coefficients.constriction

    def _move(self) -> None:
        space, x = self._space, self.positions
        r1, r2 = self._rng.random((2, *x.shape))
        own_pull = self._coefficients.c1 * r1 * space.difference(self.personal_x, x)
        swarm_pull = self._coefficients.c2 * r2 * space.difference(self.best_x, x)
        self.velocities = self._chi * (self.velocities + own_pull + swarm_pull)
        if self._chi >= 1:  # Unconstricted velocities would overflow in the end.
            self.velocities = np.clip(self.velocities, -LIMIT, LIMIT)
        self.positions = space.project(x + self.velocities)

    def _absorb(self, values: Floats, gradient: Floats | None) -> None:
        self._update_personal_bests(values)
