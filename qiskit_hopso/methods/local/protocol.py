"""What every local method is given, and what it gives back."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations, Request
from ...run.space import SearchSpace
from ...run.state import State
from ...run.traits import Traits


@dataclass
class Estimate(State, stored_as="Estimate"):
    """A point, and what is known of its value."""

    x: Floats
    value: float = math.nan
    stderr: float | None = None


@dataclass
class Findings(State, stored_as="Findings"):
    """What the probe has found out about the objective.

    Attributes:
        rotations: For a parameter of which the value is one sinusoid its frequency, else 0.
        spread: How much the probe's values differ.
        terraced: Whether a tiny step changes nothing, as with rounded values.
        least_gap: The least by which two values have differed.
        points, values, stderrs, jobs: What it measured, for a method that can learn from that.
    """

    rotations: Floats
    points: Floats
    values: Floats
    stderrs: Floats
    jobs: Integers
    spread: float = 0.0
    terraced: bool = False
    least_gap: float = 0.0

    def note_steps(self, values: Floats) -> None:
        """Update `least_gap` from some values."""
        gaps = np.diff(np.unique(values[np.isfinite(values)]))
        self.least_gap = float(gaps.min(initial=self.least_gap or gaps.max(initial=0)))

    @property
    def grain(self) -> float:
        """The height of the terraces, or 0 unless all the probe's values lie on such steps."""
        values = self.values[np.isfinite(self.values)]
        # Beyond the repeats of x0 and a chance tie, many values on steps are equal.
        if not self.terraced or len(np.unique(values)) > len(values) - 3:
            return 0.0
        steps = np.abs(values - values[0]) / (self.least_gap or math.inf)
        coarse = self.least_gap > 1e-12 * abs(values[0]) and steps.max() < 1e6
        return self.least_gap * bool(coarse and (np.abs(steps - steps.round()) < 1e-3).all())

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
        reach: The share of its proposed step that a method may take under noise.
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
    reach: float = 1.0
    restarts: int = 0

    @property
    def passes(self) -> float:
        """How often the whole run could measure a point and both its sides on every axis."""
        return self.evaluations / (2 * self.space.dimension + 1)

    def batch(self, lanes: int = 1) -> float:
        """Return the size of a job. Jobs and their size both grow as the root of the budget."""
        usual = lanes * math.ceil(math.sqrt(self.evaluations) / 2)
        return max(usual, self.room / max(self.steps, 1))


class Handover(NamedTuple):
    """What the model has learned, for the method that follows it.

    Attributes:
        units: The distance along each parameter over which its slope changes.
        points: The model's centre, and then points along its main axes of curvature.
        slopes, variances: Its gradients there, and the variance of each slope.
        curvatures: The second derivative along each parameter.
    """

    answer: Estimate
    units: Floats
    points: Floats
    slopes: Floats
    variances: Floats
    curvatures: Floats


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
    def start(cls, context: Context, x: Floats, handover: Handover | None = None) -> "Local":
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

    def retreat(self, context: Context, to: Estimate) -> None:
        """Go back to a better point. A method that only accepts lower values never has to."""
