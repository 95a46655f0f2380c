"""Count what any optimizer spends, and hold it to a budget.

Other optimizers overrun their budgets or under-report them, so their own counts are not used.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.budget import Budget
from ..core.deviations import Deviations
from ..core.errors import InputError
from ..core.evaluation import Evaluations, Request
from ..core.objective import BatchObjective, Receipt
from ..core.values import lowest_index

# Where nobody has said how many evaluations share a total of shots
FEWEST_SHARING, SHARING_PER_PARAMETER = 300, 10
# The lowest of many noisy values is a lucky one, so it must pass the target by this many errors.
_TARGET_MARGIN = 3


class Stopped(Exception):
    """Raised through an optimizer to stop it. It holds a key of `MESSAGES`, or a sentence."""


class Meter(BatchObjective):
    """An objective that charges a budget, keeps the lowest value, and raises `Stopped` at a limit.

    It states the same about itself as the objective that it wraps.

    Args:
        budget: Its `spent` is charged, and may already hold the cost of earlier work.
        target: Stop once a value is this low.
        max_time: Seconds after which no further job is started. The first always is.
        on_job: Called with this meter after each job.

    Attributes:
        best_x, best_value: The lowest value seen, and its point.
        on_target: Whether that value met `target`.
        history, history_nfev: The lowest value and the evaluations spent, after each job.
    """

    def __init__(
        self,
        objective: BatchObjective,
        budget: Budget,
        *,
        target: float | None = None,
        max_time: float | None = None,
        on_job: Callable[["Meter"], object] | None = None,
    ) -> None:
        for name in BatchObjective.__annotations__:
            setattr(self, name, getattr(objective, name))
        self.divisible = False  # Each piece would count as a job.
        self.objective, self.budget = objective, budget
        self._target, self._on_job = target, on_job
        self._deadline = math.inf if max_time is None else time.monotonic() + max_time
        self._deviations = Deviations()
        self.best_x: Floats | None = None
        self.best_value = math.inf
        self.on_target = False
        self.history: list[float] = []
        self.history_nfev: list[int] = []
        self._last_evaluation = budget.maxfev
        if budget.counts_shots:
            check_total(objective, budget.total_shots)
            self.has_gradient, self.noisy, self.noise = False, True, None
            usual = max(FEWEST_SHARING, SHARING_PER_PARAMETER * self.num_parameters)
            each = self.shots_per_evaluation
            self.plan(max(budget.shots_left // each, 1) if each else usual)

    def plan(self, evaluations: int) -> None:
        """Let `spend` take at most so many more evaluations, which share any total of shots."""
        self._last_evaluation = min(self.budget.spent.nfev + evaluations, self.budget.maxfev)

    @property
    def evaluations_left(self) -> int:
        """The points that `spend` will still take, if jobs are large enough."""
        left = self._last_evaluation - self.budget.spent.nfev
        if self.budget.counts_shots:
            left = min(left, self.budget.shots_left // self.least_shots)
        return min(left, self.budget.evaluations_left)

    def spend(self, points: Floats, *, gradients: bool = False) -> Evaluations:
        """Evaluate ``(k, d)`` points for an optimizer that knows nothing of jobs or shots.

        If they do not all fit the budget, those that do are evaluated before `Stopped` is raised.
        """
        jobs, done = [], 0
        while done < len(points):
            size = min(len(points) - done, self.max_batch or len(points), self.evaluations_left)
            if size < 1:
                raise Stopped(self._limit_reached())
            request = Request(
                points[done : done + size],
                shots=self._even_shots(size),
                gradient_rows=np.arange(size) if gradients else None,
                deviations=self._deviations.estimate if self.budget.counts_shots else None,
            )
            jobs.append(self.measure(request, self.budget.spent.nfev + np.arange(size)))
            done += size
        if len(jobs) == 1:
            return jobs[0]
        slopes = [job.gradients for job in jobs if job.gradients is not None]
        values = np.concatenate([job.values for job in jobs])
        return Evaluations(values, gradients=np.vstack(slopes) if slopes else None)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        budget, spent, size = self.budget, self.budget.spent, len(request.points)
        shots = size * self.shots_per_evaluation if request.shots is None else request.shots.sum()
        if size > budget.maxfev - spent.nfev or budget.jobs_left < 1 or shots > budget.shots_left:
            raise Stopped(self._limit_reached())
        if self.history and time.monotonic() >= self._deadline:
            raise Stopped("max_time")
        evaluations = self.objective.measure(request, keys, receipt)
        spent.nfev += size
        spent.njobs += 1
        spent.njev += 0 if request.gradient_rows is None else len(request.gradient_rows)
        spent.shots += int(shots if evaluations.shots is None else evaluations.shots.sum())
        self._note(request.points, evaluations)
        return evaluations

    def fingerprint(self) -> str:
        return self.objective.fingerprint()

    def can_retry(self, error: Exception) -> bool:
        return not isinstance(error, Stopped) and self.objective.can_retry(error)

    def _even_shots(self, size: int) -> Integers | None:
        """Share the shots among the points to come, supposing that later jobs are like this one."""
        if not self.budget.counts_shots:
            return None
        points = min(self.evaluations_left, size * self.budget.jobs_left)
        return np.full(size, self.budget.shots_left // points)

    def _note(self, points: Floats, evaluations: Evaluations) -> None:
        if self.budget.counts_shots:
            self._deviations.add(evaluations)
        lowest = lowest_index(evaluations.values)
        value = float(evaluations.values[lowest])
        if self._target is not None:
            stderr = 0.0 if evaluations.stderrs is None else evaluations.stderrs[lowest]
            self.on_target = bool(value + _TARGET_MARGIN * stderr <= self._target)
        if value < self.best_value or self.on_target:
            self.best_x, self.best_value = points[lowest].copy(), value
        self.history.append(self.best_value)
        self.history_nfev.append(self.budget.spent.nfev)
        if self._on_job is not None:
            self._on_job(self)
        if self.on_target:
            raise Stopped("target")

    def _limit_reached(self) -> str:
        if self.budget.jobs_left < 1:
            return "max_jobs"
        if self.budget.counts_shots and self.budget.spent.nfev < self.budget.maxfev:
            return "total_shots"
        return "maxfev"


def check_total(objective: BatchObjective, total_shots: int) -> None:
    """Refuse a total of shots that cannot buy one evaluation."""
    if not objective.least_shots:
        raise InputError("total_shots needs an objective that can be told how many shots to take")
    least = max(objective.least_shots, objective.shots_per_evaluation)
    if total_shots < least:
        raise InputError(
            f"total_shots={total_shots} is too few for one evaluation, which takes {least}"
        )
