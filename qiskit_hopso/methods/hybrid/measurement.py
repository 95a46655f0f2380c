"""The hybrid's closing measurement, which may take several jobs."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...run.arrays import Floats, Integers, no_floats
from ...run.closing import Noise, mean_and_error, within_jobs
from ...run.evaluation import Evaluations
from ...run.state import State
from .noise import NoiseTracker


@dataclass
class Measurement(State, stored_as="Measurement"):
    """The jobs still to come, and the fresh values so far with their standard errors and jobs."""

    jobs_left: int
    values: Floats = field(default_factory=no_floats)
    stderrs: Floats = field(default_factory=no_floats)
    jobs: Integers = field(default_factory=lambda: np.arange(0))
    spent: int = 0

    def forget(self) -> None:
        """Drop the values so far, which were those of another point."""
        self.values, self.stderrs, self.jobs = self.values[:0], self.stderrs[:0], self.jobs[:0]

    def add(self, evaluations: Evaluations, spent: int, stated: float | None) -> None:
        """Take the answer's values in a job of `spent`. `stated` is any noise the user gave."""
        self.spent += spent
        finite, stderrs = np.isfinite(evaluations.values), evaluations.stderrs
        values = evaluations.values[finite]
        if stderrs is None or stated or not stderrs.any():  # Some estimators always say 0.
            stderrs = np.full(len(finite), stated or np.nan)
        # Where jobs repeat one another, as a seeded estimator's do, only a larger one tells more.
        repeated = len(values) > 1 and np.array_equal(values, self.values[: len(values)])
        self.jobs_left = min(self.jobs_left - 1, 1 if repeated else self.jobs_left)
        self.jobs = np.append(self.jobs, np.full(len(values), len(self.values)))
        self.values = np.append(self.values, values)
        self.stderrs = np.append(self.stderrs, stderrs[finite])

    def result(self, known: Noise, tracker: NoiseTracker, effort: float) -> tuple[float, float]:
        """Return the mean and its error, given the `known` noise of one of these values."""
        squares, freedom = within_jobs(self.values, self.jobs)
        total = freedom + known.freedom
        variance = (squares + known.variance * known.freedom) / total
        seen = tracker.with_offset(Noise(variance * effort, total))
        if seen.offset > known.offset:
            known = replace(known, offset=seen.offset, offset_freedom=seen.offset_freedom)
        return mean_and_error(self.values, self.stderrs, self.jobs, known)
