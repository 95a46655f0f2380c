"""The scout: short flights of the oscillator swarm, whose best points become starts."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..arrays import Floats, Integers
from ..legacy import UNLIMITED, HopsoCoefficients, OscillatorSwarm
from ..state import Stateful
from .parts import Parts
from .survey import Survey

# Steps in one flight. Longer flights gather in one basin, where a descent is faster.
FLIGHT_STEPS = 4
# A flight takes at most this share of the budget, but always one step.
FLIGHT_SHARE = 0.04
# The swings shrink to a third or so in each step, so that even a short flight closes in.
DAMPING = 0.3
# Successive flights start within these shares of half a turn from the origin; at 1, anywhere in
# the start box. Layered circuits such as QAOA are Trotterised evolutions, with small best angles.
SCALES = (0.03, 0.3, 0.03, 1.0)
# Rotations get one look at this scale, in case the circuit's reference state is the better start.
# Any closer, a descent would be slow to leave the origin, which is often a saddle.
ROTATION_SCALE = 0.1
# Small angles start high and end low, so they go ahead of a start this many spreads lower.
HANDICAP = 2.0
# Starts taken from one flight. Further ones would mostly lie in the same basins.
FINDS = 3


class Scout(Stateful):
    """Hands out starts, and flies a fresh HOPSO swarm when it has none left.

    Attributes:
        starts: The starts in waiting, the lowest first.
        first_value: The value of a start that waits for the flight under way to end.
        finds: How many starts a flight gives.
    """

    def __init__(
        self,
        survey: Survey,
        budget: int,
        rng: np.random.Generator,
        num_particles: int,
        parts: Parts,
    ) -> None:
        self._survey, self._rng, self._size, self._parts = survey, rng, num_particles, parts
        self._given = survey.space
        self._steps = int(np.clip(FLIGHT_SHARE * budget / num_particles, 1, FLIGHT_STEPS))
        self.flights = 0
        self.steps_left = 0
        self.swarm = self._new_swarm()
        self.starts: Floats = np.empty((0, survey.space.dimension))
        self.first_value = np.inf
        self.finds = FINDS

    def begin(self, x: Floats, value: float, *, informed: bool) -> None:
        """Take the first start. Unless it is `informed`, it competes with small angles."""
        self.starts, self.first_value = x[None], value
        if informed or not self._favours_origin:
            return
        if self._survey.rotational:
            self._scatter(ROTATION_SCALE)
            self.steps_left = 1
        else:
            self._launch(SCALES[0])
            self.first_value += HANDICAP * self._survey.spread

    def take(self) -> Floats | None:
        """Return the next start, or None while a flight needs `ask` and `tell`."""
        if not (len(self.starts) or self.steps_left):
            shrinks = self._favours_origin and not self._survey.rotational
            self._launch(SCALES[self.flights % len(SCALES)] if shrinks else 1.0)
        if self.steps_left:
            return None
        start, self.starts = self.starts[0], self.starts[1:]
        return np.asarray(start)

    def ask(self) -> Floats:
        """Return the swarm's next positions."""
        return self.swarm.ask()

    def tell(self, values: Floats) -> None:
        """Take their values."""
        self.swarm.tell(values)
        self.steps_left -= 1
        if self.steps_left:
            return
        best = self._distinct_particles()
        ahead = np.count_nonzero(self.swarm.personal_values[best] < self.first_value)
        found = self.swarm.personal_x[best]
        if self._survey.rotational and len(self.starts):
            found = found[: min(ahead, 1)]  # Small rotations all lead into the same basin.
        self.starts = np.concatenate([found[:ahead], self.starts, found[ahead:]])

    @property
    def _favours_origin(self) -> bool:
        # A box says where to look; its centre or the origin deserves no favour then.
        return self._parts.small_angles and not self._given.boxed.all()

    def _distinct_particles(self) -> Integers:
        """Choose the best particle and those furthest from any better one, the lowest first."""
        space, ranking = self._survey.space, np.argsort(self.swarm.personal_values, kind="stable")
        points = self.swarm.personal_x[ranking] / space.units
        distances = np.where(np.tri(len(points), k=-1), squareform(pdist(points)), np.inf)
        return ranking[np.sort(np.argsort(-distances.min(axis=1), kind="stable")[: self.finds])]

    def _launch(self, scale: float) -> None:
        self._scatter(scale)
        if self._parts.swarm:
            self.steps_left = self._steps
        else:
            self.starts = np.concatenate([self.swarm.positions[: self.finds], self.starts])

    def _scatter(self, scale: float) -> None:
        """Scatter a new swarm over the start box, or with a `scale` below 1 near the origin."""
        space, rng = self._given, self._rng
        self.swarm = swarm = self._new_swarm()
        positions = space.sample(self._size, rng)
        if scale < 1:
            angles = np.pi * space.units * rng.uniform(-1, 1, positions.shape)
            positions = space.reflect(scale * angles)
            swarm.velocities *= scale
        swarm.velocities *= space.units
        swarm.positions, swarm.personal_x = positions, positions.copy()
        self.flights += 1

    def _new_swarm(self) -> OscillatorSwarm:
        coefficients = HopsoCoefficients(damping=DAMPING)
        return OscillatorSwarm(self._given, UNLIMITED, self._rng, self._size, coefficients)
