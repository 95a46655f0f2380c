"""The closing measurement: fresh values at the answer, since those that chose it are biased low."""

import math

import numpy as np

from .arrays import Floats


def closing_size(evaluations: int) -> int:
    """Return how many of a run's evaluations go into measuring its answer."""
    return max(2, round(math.sqrt(evaluations) / 2))


def closing_shots(total_shots: int) -> int:
    """Return how many of a total of shots do."""
    return total_shots // 20


def mean_and_error(values: Floats, stderrs: Floats | None = None) -> tuple[float, float]:
    """Return the mean of repeated measurements of one point, and its standard error."""
    if stderrs is not None and np.isfinite(stderrs).all():
        return float(values.mean()), math.sqrt(stderrs @ stderrs) / len(values)
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
