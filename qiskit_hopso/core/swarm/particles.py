"""What PSO and HOPSO share: the particles and their best points."""

from abc import abstractmethod

import numpy as np

from ..arrays import Floats, Mask
from ..method import Method
from ..space import SearchSpace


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
