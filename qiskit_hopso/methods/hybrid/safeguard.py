"""The safeguard: whatever a method predicts, its answer must hold up against measured points.

Now and then, and always at the end, a job measures the method's answer beside the incumbent: the
last point that was shown to be better than the one before it, beginning with x0. Sharing a job
cancels any offset per job. An answer that is worse is taken back, and steps are shortened.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ...run.arrays import Floats, Integers, no_floats
from ...run.closing import Noise
from ...run.state import State
from ..local.protocol import Estimate
from .noise import NoiseTracker

# The share of the evaluations that goes into these comparisons.
SHARE = 0.08
# A difference of this many standard errors shows a point to be worse, or better.
WORSE, BETTER = 2.0, 1.0
# A job whose values all lie so many spreads above the incumbent needs no comparison.
FAR = 10.0
# The factors on the length of steps: after one that was taken back, and after each.
SHORTENING, RECOVERY = 0.4, 1.6
# The jobs that are remembered of one point, so that a drift is forgotten.
MEMORY = 8


@dataclass
class Record(State, stored_as="Record"):
    """A point, and its mean value in each job that measured it."""

    x: Floats
    values: Floats = field(default_factory=no_floats)
    efforts: Floats = field(default_factory=no_floats)
    jobs: Integers = field(default_factory=lambda: np.arange(0))

    def add(self, value: float, effort: float, job: int, tracker: NoiseTracker) -> None:
        """Keep a value, and show the tracker how it differs from that of the job before."""
        if not math.isfinite(value):
            return
        if len(self.values):
            tracker.compare_jobs(self.values[-1], value, 2 / (1 / effort + 1 / self.efforts[-1]))
        self.values = np.append(self.values, value)[-MEMORY:]
        self.efforts = np.append(self.efforts, effort)[-MEMORY:]
        self.jobs = np.append(self.jobs, job)[-MEMORY:]

    def estimate(self, noise: Noise) -> Estimate:
        weights = 1 / (noise.variance / self.efforts + noise.offset)
        total = float(weights.sum())
        value = float(weights @ self.without_outliers(noise)) / total
        return Estimate(self.x, value, total**-0.5)

    def without_outliers(self, noise: Noise) -> Floats:
        if len(self.values) < 3:
            return self.values
        middle = np.sort(self.values)[len(self.values) // 2]
        limits = 4 * np.sqrt(noise.variance / self.efforts + noise.offset)
        return np.asarray(np.clip(self.values, middle - limits, middle + limits))


def excess(first: Record, second: Record, noise: Noise) -> float:
    """Return by how many standard errors the first point is higher, by generalised least squares.

    A point without any finite value is infinitely high.
    """
    if not (len(first.values) and len(second.values)):
        return math.inf if len(second.values) else -math.inf if len(first.values) else 0.0
    jobs, efforts = np.append(first.jobs, second.jobs), np.append(first.efforts, second.efforts)
    values = np.append(first.without_outliers(noise), second.without_outliers(noise))
    offset = min(noise.offset / noise.variance, 1e9)
    covariance = np.diag(1 / efforts) + offset * (jobs[:, None] == jobs)
    design = np.column_stack([np.ones(len(jobs)), np.arange(len(jobs)) < len(first.jobs)])
    weighted = np.linalg.solve(covariance, design).T
    inverse = np.linalg.inv(weighted @ design)
    difference = inverse[1] @ weighted @ (values - values[0])
    return float(difference / math.sqrt(inverse[1, 1] * noise.variance))


@dataclass
class Safeguard(State, stored_as="Safeguard"):
    """The points that an answer is held against.

    Attributes:
        tried: The last answer, if it is neither of those two.
        reach: The share of its proposed step that a method may take.
        spent: The evaluations that the comparisons have taken.
        doubted: The last lowest value whose point was measured again.
    """

    start: Record
    incumbent: Record | None = None
    tried: list[Record] = field(default_factory=list)
    reach: float = 1.0
    spent: int = 0
    doubted: float = math.inf

    @property
    def leader(self) -> Record:
        return self.incumbent or self.start

    def is_due(self, nfev: int, cost: int) -> bool:
        """Whether a run of `nfev` evaluations can afford another comparison."""
        return self.spent + cost <= SHARE * nfev

    def rivals(self, answer: Estimate, lowest: Estimate, margin: float) -> list[Floats]:
        """Return the points to measure beside the answer.

        The lowest value so far is among them if it is below both by more than a `margin` for luck.
        """
        rivals, levels = [self.leader.x], [answer.value, *self.leader.values[-1:]]
        if lowest.value < min(self.doubted, max(levels) - margin, min(levels) - margin / 2):
            rivals.append(lowest.x)
            self.doubted = lowest.value
        return [x for x in rivals if not np.array_equal(x, answer.x)]

    def judge(
        self,
        points: Floats,
        values: Floats,
        efforts: Floats,
        job: int,
        tracker: NoiseTracker,
        within: Noise,
    ) -> bool:
        """Take one job's values of the answer and its rivals. Return whether the answer holds."""
        known = [self.leader, self.start, *self.tried[:1]]
        records = [
            next((each for each in known if np.array_equal(each.x, x)), None) or Record(x)
            for x in points
        ]
        for record, value, effort in zip(records, values, efforts, strict=True):
            record.add(float(value), float(effort), job, tracker)
        noise, answer = tracker.with_offset(within), records[0]
        for record in records:
            if record is not self.leader and excess(record, self.leader, noise) < -BETTER:
                self.incumbent = None if record is self.start else record
        # A chain of lucky promotions must not end above x0.
        if self.incumbent is not None and excess(self.incumbent, self.start, noise) > WORSE:
            self.incumbent = None
        others = [each for each in (self.leader, self.start) if each is not answer]
        holds = all(excess(answer, each, noise) <= WORSE for each in others)
        self.tried = [answer] * (answer is not self.leader and answer is not self.start)
        self.reach *= 1 if holds else SHORTENING
        return holds

    def admits(self, values: Floats, spread: float) -> bool:
        """Whether a job's values around the answer are not all far above the incumbent's."""
        holds = (
            not values.min() > self.leader.values.max(initial=-math.inf) + FAR * spread > -math.inf
        )
        self.reach *= 1 if holds else SHORTENING
        return holds

    def recover(self) -> None:
        """Let the next step be longer."""
        self.reach = min(1.0, RECOVERY * max(self.reach, SHORTENING**4))
