"""Tracking the noise through a run: within a job, and from one job to the next."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import fdtri

from ...run.arrays import Floats, no_floats
from ...run.closing import Noise
from ...run.evaluation import Evaluations
from ...run.state import State

# An estimate rests on the last so many samples, or on a whole job's if it has more.
MEMORY = 16
# Repeats that differ by less than this share of their value differ by rounding.
ROUNDING = 2e-14
# The confidence of the tests that tell an effect from noise.
CONFIDENCE = 0.97


@dataclass
class NoiseTracker(State, stored_as="NoiseTracker"):
    """The variance of a value that took one unit of effort: one shot, or else one evaluation.

    Attributes:
        noisy: Whether the objective is known to be noisy, if only by its own word.
        squares: Recent samples of the variance within a job.
        shifts: Recent samples of the variance between jobs, at the efforts in `efforts`.
    """

    noisy: bool
    variance: float = 0.0
    squares: Floats = field(default_factory=no_floats)
    shifts: Floats = field(default_factory=no_floats)
    efforts: Floats = field(default_factory=no_floats)

    def compare(self, first: Floats, second: Floats, effort: float) -> None:
        """Learn from two measurements, in one job, of each of some points."""
        self.add(_half_squares(first, second) * effort)

    def compare_jobs(self, first: float, second: float, effort: float) -> None:
        """Learn from two jobs' measurements of one point. `effort` is their harmonic mean."""
        square = _half_squares(np.array([first]), np.array([second]))
        self.shifts = np.append(self.shifts, square)[-MEMORY:]
        self.efforts = np.append(self.efforts, np.full(len(square), effort))[-MEMORY:]
        self.noisy |= bool(square.any())

    def add(self, squares: Floats) -> None:
        """Learn from samples of the variance within a job."""
        self.squares = np.concatenate([self.squares, squares])[-max(MEMORY, len(squares)) :]
        if self.squares.any():
            self.noisy, self.variance = True, _robust_mean(self.squares)

    def deviation(self, effort: float, spread: float) -> float:
        """Return that of a value. Where no job has shown any, it is a guess."""
        if not self.noisy:
            return 0.0
        within = math.sqrt(self.variance / effort) or 0.1 * math.sqrt(_robust_mean(self.shifts))
        return within or 0.05 * spread or math.ulp(1.0)

    def with_offset(self, within: Noise) -> Noise:
        """Add the offset per job, if jobs differ by more than the noise `within` them explains."""
        if not (count := len(self.shifts)):
            return within
        # Each counts by its effort, or the chance excess of a few faint jobs would swamp the rest.
        weights = self.efforts / self.efforts.max()
        seen = _robust_mean(weights * self.shifts) / weights.mean()
        expected = within.variance * np.mean(weights / self.efforts) / weights.mean()
        if seen <= expected * fdtri(count, max(1, within.freedom), CONFIDENCE):
            return within
        # Successive differences share a job, and so count for less.
        return replace(within, offset=float(seen - expected), offset_freedom=max(2, 2 * count / 3))


def with_errors(evaluations: Evaluations, noise: float) -> Evaluations:
    """Give noisy values errors. Their own go with their luck, so they are pulled to `noise`."""
    own = evaluations.stderrs
    if not noise:
        return evaluations
    if own is None:
        return replace(evaluations, stderrs=np.full(len(evaluations.values), noise))
    pulled = np.hypot(np.where(np.isfinite(own), own, noise), noise) / math.sqrt(2)
    return replace(evaluations, stderrs=pulled)


def _half_squares(first: Floats, second: Floats) -> Floats:
    gaps = np.abs(first - second)
    return np.asarray((gaps * (gaps > ROUNDING * np.abs(first)))[np.isfinite(gaps)] ** 2 / 2)


def _robust_mean(squares: Floats) -> float:
    """An outlier counts as a few deviations, so that only a lasting rise is followed."""
    seen = np.sort(squares[squares > 0])
    if not len(seen):
        return 0.0
    return float(np.minimum(squares, 50 * seen[len(seen) // 2]).sum()) / len(squares)
