"""The hybrid's closing measurement, which may take several jobs."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Integers
from ..closing import Noise, mean_and_error
from ..evaluation import Evaluations
from ..state import State


@dataclass
class Measurement(State):
    """The jobs still to come, and the fresh values so far with their standard errors and jobs."""

    jobs_left: int
    values: Floats = field(default_factory=lambda: np.empty(0))
    stderrs: Floats = field(default_factory=lambda: np.empty(0))
    jobs: Integers = field(default_factory=lambda: np.arange(0))

    def add(self, evaluations: Evaluations, stated: float | None) -> None:
        """Take one job. `stated` is the noise that the user has given, if any."""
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

    def result(self, known: Noise) -> tuple[float, float]:
        return mean_and_error(self.values, self.stderrs, self.jobs, known)
