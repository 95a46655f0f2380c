"""What the runner needs to know of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..run.arrays import Floats
from ..run.objective import BatchObjective

BatchFunction = Callable[[Floats], Floats]

# One run's seed feeds three independent streams: the start (the seed itself) and these two.
OPTIMIZER_STREAM, NOISE_STREAM = 1, 2


def stream_seed(seed: int, stream: int) -> int:
    """Derive a seed, so that an optimizer's first draws do not repeat the start or the noise."""
    return int(np.random.default_rng([seed, stream]).integers(1, 2**31))


@dataclass(frozen=True)
class Instance:
    """A problem as every optimizer meets it under one seed.

    Attributes:
        x0: The start.
        sample: What the optimizer sees: ``(k, d)`` points to values, with any noise. A plain
            function tells it nothing else.
        exact: What it is judged by: the same without noise.
        box: The ``(d, 2)`` bounds, if there are any.
        noisy: Whether `sample` differs from `exact`.
    """

    x0: Floats
    sample: BatchFunction | BatchObjective
    exact: BatchFunction
    box: Floats | None = None
    noisy: bool = False


class Problem(ABC):
    """A recipe for instances. It can be pickled, so that workers can run it.

    Attributes:
        budget, max_jobs, total_shots: The limits of a run. `budget` counts evaluations.
    """

    name: str
    budget: int
    max_jobs: int | None = None
    total_shots: int | None = None

    @property
    def warm_start(self) -> bool:
        """Whether every seed has the same start, which is then presumably a good one."""
        return False

    @property
    def shots_are_free(self) -> bool:
        """Whether there is a total of shots, and nothing says how many an evaluation takes."""
        return False

    @abstractmethod
    def instance(self, seed: int) -> Instance:
        """Return the start and the objective of one seed."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return, as JSON values, all that a run depends on, and the ``lowest`` known value."""
