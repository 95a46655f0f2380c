"""Noise as devices make it, on a landscape that is otherwise easy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..run.arrays import Floats
from .problem import NOISE_STREAM, Instance, Problem, stream_seed

SIZE = 7
SIGMA = 0.03
_COUPLING = 0.3
_OUTLIER_SHARE, _OUTLIER_SIZE = 0.01, 4.0
_RISE_AFTER = 1 / 3


@dataclass(frozen=True)
class Noise:
    """What is added to a value. The numbers are standard deviations, unless they say otherwise.

    Attributes:
        late: Replaces `sigma` after a third of the budget.
        per_job: Of an offset that all the points of a job share.
        outliers: Whether one value in a hundred is far off.
        grid: Values are rounded to multiples of this.
    """

    sigma: float = SIGMA
    late: float | None = None
    per_job: float = 0.0
    outliers: bool = False
    grid: float | None = None


KINDS = {
    "steady": Noise(),
    "heavy": Noise(10 * SIGMA),
    "rising": Noise(late=10 * SIGMA),
    "job_offset": Noise(per_job=SIGMA),
    "outliers": Noise(outliers=True),
    "rounded": Noise(3 * SIGMA, grid=0.25),
}


@dataclass(frozen=True)
class RoughProblem(Problem):
    """A ring of coupled rotors in a field, with the minimum 0 at angles that the seed draws.

    Attributes:
        warm: Start next to the minimum, and not at random.
    """

    name: str
    budget: int
    noise: Noise
    warm: bool

    @property
    def warm_start(self) -> bool:
        return self.warm

    def instance(self, seed: int) -> Instance:
        draw, rng = (np.random.default_rng(s) for s in (seed, stream_seed(seed, NOISE_STREAM)))
        minimum = draw.uniform(-np.pi, np.pi, SIZE)
        away = draw.normal(0, 0.03, SIZE) if self.warm else draw.uniform(-np.pi, np.pi, SIZE)
        noise, spent = self.noise, 0

        def exact(points: Floats) -> Floats:
            angles = points - minimum
            aligned = np.cos(angles)
            bonds = aligned * np.roll(aligned, 1, axis=1)
            energies: Floats = ((1 - aligned) + _COUPLING * (1 - bonds)).sum(axis=1) / 2
            return energies

        def sample(points: Floats) -> Floats:
            nonlocal spent
            size = len(points)
            sigma = (spent > _RISE_AFTER * self.budget and noise.late) or noise.sigma
            spent += size
            values = exact(points) + rng.normal(rng.normal(0, noise.per_job), sigma, size)
            if noise.outliers:
                values += (rng.random(size) < _OUTLIER_SHARE) * rng.normal(0, _OUTLIER_SIZE, size)
            return values if noise.grid is None else noise.grid * np.round(values / noise.grid)

        return Instance(minimum + away, sample, exact, noisy=True)

    def describe(self) -> dict[str, Any]:
        start = "near" if self.warm else "uniform"
        return {"budget": self.budget, "start": start, **vars(self.noise), "lowest": 0.0}
