"""The layout of a job: copies of each point, further points that control it, and their order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations, Request
from ...run.state import State
from .noise import NoiseTracker


@dataclass
class Job(State, stored_as="Job"):
    """The points that were proposed, and how they are sent.

    Attributes:
        asked: The `count` proposed points, and then the controls.
        slots: What each slot of the job holds. The copies of all points come one after another.
        shots: Those of each slot, under a total.
        terms: Whether term values are wanted.
    """

    asked: Floats
    count: int
    copies: int
    slots: Integers
    shots: int | None
    terms: bool = False

    @classmethod
    def lay_out(
        cls,
        points: Floats,
        copies: int,
        controls: Floats,
        shots: int | None,
        most: int,
        rng: np.random.Generator | None,
    ) -> "Job":
        """Cut the job to at `most` so many slots, and with an `rng` shuffle them."""
        asked = np.concatenate([points, controls])
        slots = np.arange(min(len(asked) * copies, most))
        return cls(
            asked, len(points), copies, slots if rng is None else rng.permutation(slots), shots
        )

    @property
    def effort(self) -> float:
        return float(self.shots or self.copies)

    def point(self, slot: int) -> Floats:
        return np.array(self.asked[self.slots[slot] % len(self.asked)])

    def request(self) -> Request:
        shots = None if self.shots is None else np.full(len(self.slots), self.shots)
        return Request(self.asked[self.slots % len(self.asked)], shots, terms=self.terms)

    def collect(self, raw: Evaluations, tracker: NoiseTracker) -> Evaluations:
        """Return each point's mean, and show the tracker their noise.

        Minus infinity may be the answer, but no arithmetic can use it, so it ranks worst here.
        """
        values, stderrs = self._by_point(raw.values, np.inf), None
        if raw.stderrs is not None and (raw.stderrs > 0).any():
            tracker.add(raw.stderrs[np.isfinite(raw.stderrs)] ** 2 * (self.shots or 1))
            stderrs = np.sqrt((self._by_point(raw.stderrs, np.nan) ** 2).sum(axis=0)) / self.copies
        elif self.copies > 1:
            tracker.compare(values[:-1].ravel(), values[1:].ravel(), 1)
        means = values[0]
        if self.copies > 1:  # Neither a missing value nor an outlier may spoil its point's mean.
            finite = values < np.inf
            middle = np.sort(values, axis=0)[finite.sum(axis=0) // 2, np.arange(len(means))]
            values = np.where(finite, values, middle)
            means = values.sum(axis=0) / self.copies
            if self.copies > 2:
                limit = 4 * np.sqrt(tracker.variance) or np.inf
                robust = middle + (values - middle).clip(-limit, limit).sum(axis=0) / self.copies
                means = np.where(means < np.inf, robust, np.inf)
        pooled = raw.map(self._pooled, values=means, stderrs=stderrs)
        if pooled.term_stderrs is not None:
            pooled.term_stderrs /= np.sqrt(self.copies)
        return pooled

    def _pooled(self, column: NDArray[Any]) -> NDArray[Any]:
        """Return for each point the sum of a count over its copies, or the mean of all else."""
        points = self.slots % len(self.asked)
        sums = np.zeros((len(self.asked), *column.shape[1:]), column.dtype)
        np.add.at(sums, points, column)
        if column.dtype.kind not in "fc":
            return sums
        copies = np.bincount(points, minlength=len(sums))
        means: NDArray[Any] = (sums.T / np.where(copies, copies, np.nan)).T
        return means

    def _by_point(self, numbers: Floats, missing: float) -> Floats:
        table = np.full(len(self.asked) * self.copies, missing)
        table[self.slots] = np.where(np.isfinite(numbers), numbers, missing)
        return table.reshape(self.copies, -1)
