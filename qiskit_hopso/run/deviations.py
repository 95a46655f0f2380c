"""What a run has learnt of each group's single-shot standard deviation."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .evaluation import Evaluations
from .state import State


@dataclass
class Deviations(State, stored_as="Deviations"):
    """A running estimate for `Request.deviations`, from `Evaluations.deviations`.

    A point weighs by its shots, times all the shots up to it: the search moves on, so the early
    points fade, at a rate that does not depend on how the points were batched.
    """

    weighted_variances: Floats | None = None
    weights: Floats | None = None
    shots: int = 0

    @property
    def estimate(self) -> Floats | None:
        """Each group's deviation, NaN where no job has shown it. None before the first job."""
        if self.weighted_variances is None or self.weights is None:
            return None
        return np.sqrt(self.weighted_variances / np.where(self.weights > 0, self.weights, np.nan))

    def add(self, evaluations: Evaluations) -> None:
        """Take in what a request showed, if anything."""
        deviations, shots = evaluations.deviations, evaluations.shots
        if deviations is None or shots is None:
            return
        weights = shots * (self.shots + np.cumsum(shots, dtype=float))
        weights = weights[:, None] * np.isfinite(deviations)
        # A resumed run may have other groups, and then begins anew.
        known = self.weights is not None and len(self.weights) == weights.shape[1]
        if self.weighted_variances is None or self.weights is None or not known:
            self.weighted_variances, self.weights = np.zeros((2, weights.shape[1]))
        self.weighted_variances += np.nansum(weights * deviations**2, axis=0)
        self.weights += weights.sum(axis=0)
        self.shots += int(shots.sum())
