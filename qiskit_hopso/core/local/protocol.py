"""What every local method is given, and what it gives back."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..closing import Noise
from ..evaluation import Evaluations, Request
from ..space import SearchSpace
from ..state import State
from ..traits import Traits


@dataclass
class Estimate(State):
    """A point, and what is known of its value."""

    x: Floats
    value: float = math.nan
    stderr: float | None = None


@dataclass
class Findings(State):
    """What the probe has found out about the objective.

    Attributes:
        rotations: For a parameter of which the value is one sinusoid its frequency, else 0.
        spread: How much the probe's values differ.
        terraced: Whether a tiny step changes nothing, as with rounded values.
        points, values, stderrs: The first job, for a method that can learn from it.
    """

    rotations: Floats
    points: Floats
    values: Floats
    stderrs: Floats
    spread: float = 0.0
    terraced: bool = False

    @property
    def rotational(self) -> bool:
        """Whether most parameters are rotations."""
        return bool(2 * np.count_nonzero(self.rotations) > len(self.rotations))


class Context(NamedTuple):
    """The run as a local method sees it, for one step. It is only read.

    Attributes:
        noise: The standard deviation of a value at present, 0 if exact.
        evaluations: The evaluations of the whole run.
        room: Those left for the search.
        steps: The most steps left for it.
        progress: The share of the run that is over, by whichever limit is nearest.
        best: The lowest value seen.
        tol: The gain below which a search has converged, or 0.
        restarts: For `start`: how often this method has run before.
    """

    space: SearchSpace
    rng: np.random.Generator
    findings: Findings
    traits: Traits
    noise: float
    evaluations: int
    room: int
    steps: int
    progress: float
    best: Estimate
    tol: float
    restarts: int = 0

    @property
    def passes(self) -> float:
        """How often the whole run could measure a point and both its sides on every axis."""
        return self.evaluations / (2 * self.space.dimension + 1)

    def batch(self, lanes: int = 1) -> float:
        """Return the size of a job. Jobs and their size both grow as the root of the budget."""
        usual = lanes * math.ceil(math.sqrt(self.evaluations) / 2)
        return max(usual, self.room / max(self.steps, 1))


@dataclass
class Local(State, ABC):
    """One search from one start. Its fields are all its state, and it changes nothing else.

    Attributes:
        done: Whether it can go no further.
        converged: Under noise, where there is always more to gain: whether that is below `tol`.
    """

    done: bool = field(default=False, kw_only=True)
    converged: bool = field(default=False, kw_only=True)

    @classmethod
    @abstractmethod
    def start(cls, context: Context, x: Floats) -> "Local":
        """Begin at `x`."""

    @abstractmethod
    def ask(self, context: Context) -> Request:
        """Return the next points. The caller wraps them, clips them and gives them shots."""

    @abstractmethod
    def tell(self, context: Context, evaluations: Evaluations) -> None:
        """Take what came of them, with infinity where there is no finite value."""

    @abstractmethod
    def estimate(self) -> Estimate:
        """Return the point that it would answer with. The value is NaN until there is one."""

    def noise(self) -> Noise | None:
        """Return what it has learned of the noise in its last values, if anything."""
        return None
