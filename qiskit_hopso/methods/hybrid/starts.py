"""Where local searches begin: x0, and the best points of short flights of the HOPSO swarm."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ...run.arrays import Floats
from ...run.budget import Budget
from ...run.evaluation import Evaluations
from ...run.space import SearchSpace
from ...run.state import State
from ..local.protocol import Context
from ..swarm.hopso import HopsoCoefficients, Oscillators, OscillatorSwarm
from .recipe import Recipe

# Successive flights start within these shares of half a turn from the origin; at 1, anywhere in
# the start box. Layered circuits such as QAOA are Trotterised evolutions, with small best angles.
SCALES = (0.03, 0.3, 0.03, 1.0)
# Rotations get one look at this scale, in case the circuit's reference state is the better start.
# Any closer, a descent would be slow to leave the origin, which is often a saddle.
ROTATION_SCALE = 0.1
# A good x0 of rotations is often a local minimum. From this many radians away, few fall back.
KICK = 0.8
# Starts taken from one flight. Further ones would mostly lie in the same basins.
FINDS = 3


def near_origin(space: SearchSpace, scale: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw points within `scale` times half a turn of the origin."""
    angles = np.pi * space.units * rng.uniform(-1, 1, (count, space.dimension))
    return space.reflect(scale * angles)


@dataclass
class Starts(State, stored_as="Starts"):
    """A queue of starts, which a fresh swarm refills.

    Attributes:
        flight: The swarm in flight, which has `steps_left`.
    """

    queue: Floats
    flight: Oscillators | None = None
    steps_left: int = 0
    flights: int = 0

    @classmethod
    def begin(cls, context: Context, recipe: Recipe, x: Floats, *, informed: bool) -> "Starts":
        """Return the first rivals of a search from `x`, which if `informed` is a good guess."""
        space, findings = context.space, context.findings
        starts = cls(np.empty((0, len(x))))
        if informed and findings.rotational:
            starts.put_first(
                space.reflect(x + KICK * space.units * context.rng.standard_normal(len(x)))
            )
        if recipe.small_angles and findings.rotational:
            look = near_origin(space, ROTATION_SCALE, 1, context.rng)
            starts.queue = np.vstack([starts.queue, look])
        return starts

    def ready(self, context: Context, recipe: Recipe, count: int) -> bool:
        """Whether so many starts are in the queue. If not, a flight needs `ask` and `tell`."""
        while self.flight is None and len(self.queue) < count:
            shrinks = recipe.small_angles and not context.findings.rotational
            scale = SCALES[self.flights % len(SCALES)] if shrinks else 1.0
            self._launch(context, recipe, scale, recipe.flight_steps)
        return self.flight is None

    def take(self) -> Floats:
        start, self.queue = self.queue[0], self.queue[1:]
        return np.asarray(start)

    def put_first(self, points: Floats) -> None:
        self.queue = np.vstack([points, self.queue])

    def ask(self, context: Context) -> Floats:
        return self._swarm(context).ask().points

    def tell(self, context: Context, values: Floats) -> None:
        swarm = self._swarm(context)
        swarm.tell(Evaluations(values))
        self.steps_left -= 1
        if self.steps_left:
            return
        # The best particle, and those furthest from any better one.
        ranking = np.argsort(swarm.state.personal_values, kind="stable")
        points = swarm.state.personal_x[ranking]
        distances = squareform(pdist(points / context.space.units))
        isolation = np.where(np.tri(len(points), k=-1), distances, np.inf).min(axis=1)
        finds = np.sort(np.argsort(-isolation, kind="stable")[:FINDS])
        self.queue, self.flight = np.vstack([self.queue, points[finds]]), None

    def _launch(self, context: Context, recipe: Recipe, scale: float, steps: int) -> None:
        space, rng, size = context.space, context.rng, recipe.num_particles
        positions = near_origin(space, scale, size, rng) if scale < 1 else space.sample(size, rng)
        self.flights += 1
        if not steps:
            self.put_first(positions[:FINDS])
            return
        self.flight, self.steps_left = _new_swarm(space, rng, size).state, steps
        self.flight.positions, self.flight.personal_x = positions, positions.copy()
        self.flight.velocities *= scale * space.units

    def _swarm(self, context: Context) -> OscillatorSwarm:
        assert self.flight is not None
        swarm = _new_swarm(context.space, context.rng, 1)
        swarm.state = self.flight
        return swarm


def _new_swarm(space: SearchSpace, rng: np.random.Generator, size: int) -> OscillatorSwarm:
    # The swings shrink to a third or so in each step, so that even a short flight closes in.
    return OscillatorSwarm(space, Budget(), rng, size, HopsoCoefficients(damping=0.3))
