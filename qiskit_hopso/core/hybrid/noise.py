"""Tracking the noise through a run."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats
from ..evaluation import Evaluations
from ..state import State

# The estimate rests on the last so many samples, or on a whole job's if it has more.
MEMORY = 16
# Repeats that differ by less than this share of their value differ by rounding.
ROUNDING = 1e-12


@dataclass
class NoiseTracker(State):
    """The variance of a value that took one unit of effort: one shot, or else one evaluation.

    Attributes:
        noisy: Whether the objective is known to be noisy, if only by its own word.
        squares: Recent samples of the variance.
    """

    noisy: bool
    variance: float = 0.0
    squares: Floats = field(default_factory=lambda: np.empty(0))

    def compare(self, first: Floats, second: Floats, effort: float) -> None:
        """Learn from two measurements of each of some points."""
        gaps = np.abs(first - second)
        gaps = (gaps * (gaps > ROUNDING * np.abs(first)))[np.isfinite(gaps)]
        self.add(gaps**2 / 2 * effort)

    def add(self, squares: Floats) -> None:
        """Learn from samples of the variance."""
        self.squares = np.concatenate([self.squares, squares])[-max(MEMORY, len(squares)) :]
        seen = np.sort(self.squares[self.squares > 0])
        if len(seen):
            # An outlier counts as a few deviations, so that only a lasting rise is followed.
            clipped = np.minimum(self.squares, 50 * seen[len(seen) // 2])
            self.noisy, self.variance = True, float(clipped.sum()) / len(clipped)

    def deviation(self, effort: float, spread: float) -> float:
        """Return that of a value. A seeded sampler hides its noise, so then it is a guess."""
        if not self.noisy:
            return 0.0
        return math.sqrt(self.variance / effort) or 0.05 * spread or math.ulp(1.0)


def with_errors(evaluations: Evaluations, noise: float) -> Evaluations:
    """Give noisy values errors. Their own go with their luck, so they are pulled to `noise`."""
    own = evaluations.stderrs
    if not noise:
        return evaluations
    if own is None:
        return replace(evaluations, stderrs=np.full(len(evaluations.values), noise))
    pulled = np.hypot(np.where(np.isfinite(own), own, noise), noise) / math.sqrt(2)
    return replace(evaluations, stderrs=pulled)
