"""The closing measurement: fresh values at the answer, since those that chose it are biased low."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr, stdtrit

from .arrays import Floats, Integers
from .evaluation import Evaluations
from .state import State


@dataclass
class Noise(State, stored_as="Noise"):
    """A value's variance, and that of an offset that a job's values share.

    Attributes:
        freedom, offset_freedom: The degrees of freedom of the two estimates.
    """

    variance: float = 0.0
    freedom: float = 0.0
    offset: float = 0.0
    offset_freedom: float = 1.0


@dataclass
class Mitigated(Evaluations, stored_as="Mitigated"):
    """Values from which a device's noise has been removed. `stderrs` are those of the shots.

    Attributes:
        raw: The values as they were measured.
        residuals: The size of the error that mitigation may have left.
        signals: The share of a known signal that the gates left.
    """

    raw: Floats | None = None
    residuals: Floats | None = None
    signals: Floats | None = None


def closing_size(evaluations: int) -> int:
    """Return how many of a run's evaluations go into measuring its answer."""
    return max(2 + (evaluations >= 8), int(math.sqrt(evaluations) / 2))


def closing_shots(total_shots: int) -> int:
    """Return how many of a total of shots do."""
    return total_shots // 20


def mean_and_error(
    values: Floats,
    stderrs: Floats | None = None,
    jobs: Integers | None = None,
    known: Noise | None = None,
) -> tuple[float, float]:
    """Return the mean of repeated measurements of one point, and its standard error.

    An error that rests on few values is widened by Student's t, so that two of it still cover
    the truth in 95% of runs.

    Args:
        stderrs: The values' own, if the objective gave them.
        jobs: The job of each value, which shows an offset that changes from job to job.
        known: What was known of the noise before.
    """
    known = known or Noise()
    mean, stated = float(values.mean()), stderrs is not None and np.isfinite(stderrs).all()
    jobs = np.zeros(len(values), dtype=np.int64) if jobs is None else jobs
    groups = [values[jobs == job] for job in np.unique(jobs)]
    if stderrs is not None and stated:
        variance = float(np.mean(stderrs**2))
    else:
        # A seeded estimator gives the same values in every job, and those count only once.
        longest = max(groups, key=len)
        if all(np.array_equal(group, longest[: len(group)]) for group in groups):
            groups = [longest[: _period(longest)]]
        variance = _scatter(groups, known)
    offset = _widened(known.offset, known.offset_freedom)
    count = sum(map(len, groups))
    if len(groups) > 1:
        between = sum(len(group) * (group.mean() - mean) ** 2 for group in groups)
        # Few jobs would widen a chance excess manyfold, so theirs must be significant.
        freedom = len(groups) - 1
        if freedom > 3 or between > variance * chdtri(freedom, 0.03):
            excess = max(0.0, between / freedom - variance)
            offset = max(offset, _widened(excess, max(2, freedom)) * len(groups) / count)
    return mean, math.sqrt(variance / count + offset / len(groups))


def within_jobs(values: Floats, jobs: Integers) -> tuple[float, int]:
    """Return the sum of squares about each job's own mean, and its degrees of freedom."""
    groups = [values[jobs == job] for job in np.unique(jobs)]
    return sum(float(group.var()) * len(group) for group in groups), len(values) - len(groups)


def _scatter(groups: list[Floats], known: Noise) -> float:
    """Return the widened variance within the jobs, pooled with the known one if it agrees."""
    squares = sum(float(group.var()) * len(group) for group in groups)
    freedom = sum(len(group) - 1 for group in groups)
    total = freedom + known.freedom
    pooled = _widened((squares + known.variance * known.freedom) / max(total, 1e-9), total)
    if freedom and squares / freedom > 4 * known.variance:
        return max(pooled, _widened(squares / freedom, freedom))
    return pooled


def _widened(variance: float, freedom: float) -> float:
    return float(variance * (stdtrit(max(freedom, 1), ndtr(2)) / 2) ** 2)


def _period(values: Floats) -> int:
    """Return the length of the shortest run of values of which all are repetitions."""
    lengths = range(1, len(values) // 2 + 1)
    return next((n for n in lengths if np.array_equal(values[n:], values[:-n])), len(values))
