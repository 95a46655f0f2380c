"""Count what any optimizer spends, and hold it to a budget.

Other optimizers overrun their budgets or under-report them, so their own counts are not used.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.budget import Budget
from ...run.deviations import Deviations
from ...run.driver import PIECE_SECONDS
from ...run.errors import InputError
from ...run.evaluation import Evaluations, Request
from ...run.objective import BatchObjective, Receipt
from ...run.values import lowest_index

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
        on_job: Called with this meter after each job, and each piece of a slow one.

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
        for name in BatchObjective.__annotations__.keys() - {"least_shots"}:
            setattr(self, name, getattr(objective, name))
        self.divisible = False  # Each call of `measure` counts as a job.
        self.objective, self.budget = objective, budget
        self._target, self._on_job = target, on_job
        self._deadline = math.inf if max_time is None else time.monotonic() + max_time
        self._deviations = Deviations()
        self._piece_size = 1
        self.best_x: Floats | None = None
        self.best_value = math.inf
        self.on_target = False
        self.history: list[float] = []
        self.history_nfev: list[int] = []
        self._last_evaluation = budget.maxfev
        if budget.counts_shots:
            check_total(objective, budget.total_shots)
            self.has_gradient, self.noisy, self.noise = False, True, None
            each, usual = self.shots_per_evaluation, usual_evaluations(self.num_parameters)
            self.plan(max(budget.shots_left // each, 1) if each else usual)

    @property
    def least_shots(self) -> int:  # type: ignore[override]
        """Asked for only when it is needed, since grouping a large operator takes long."""
        return self.objective.least_shots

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
        pieces: list[Evaluations] = []
        done = 0
        while done < len(points):
            size = min(len(points) - done, self.max_batch or len(points), self.evaluations_left)
            if size < 1:
                raise Stopped(self._limit_reached())
            pieces += self._job(points[done : done + size], gradients)
            done += size
        if len(pieces) == 1:
            return pieces[0]
        slopes = [piece.gradients for piece in pieces if piece.gradients is not None]
        values = np.concatenate([piece.values for piece in pieces])
        return Evaluations(values, gradients=np.vstack(slopes) if slopes else None)

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        budget = self.budget
        if (
            len(request.points) > budget.maxfev - budget.spent.nfev
            or budget.jobs_left < 1
            or self._shots_of(request) > budget.shots_left
        ):
            raise Stopped(self._limit_reached())
        return self._piece(request, keys, receipt, opens_job=True)

    def fingerprint(self) -> str:
        return self.objective.fingerprint()

    def can_retry(self, error: Exception) -> bool:
        return not isinstance(error, Stopped) and self.objective.can_retry(error)

    def _job(self, points: Floats, gradients: bool) -> Iterator[Evaluations]:
        """Compute a slow job in pieces, so that the time limit and `on_job` act within it."""
        shots = deviations = None
        if self.budget.counts_shots:
            # Share them among the points to come, supposing that later jobs are like this one.
            to_come = min(self.evaluations_left, len(points) * self.budget.jobs_left)
            shots, deviations = self.budget.shots_left // to_come, self._deviations.estimate
        done = 0
        while done < len(points):
            piece = points[done : done + self._piece_size if self.objective.divisible else None]
            rows = np.arange(len(piece))
            request = Request(
                piece,
                shots=None if shots is None else np.full(len(piece), shots),
                gradient_rows=rows if gradients else None,
                deviations=deviations,
            )
            yield self._piece(request, self.budget.spent.nfev + rows, None, opens_job=not done)
            done += len(piece)

    def _piece(
        self, request: Request, keys: Integers, receipt: Receipt | None, *, opens_job: bool
    ) -> Evaluations:
        started = time.monotonic()
        if self.history and started >= self._deadline:
            raise Stopped("max_time")
        evaluations = self.objective.measure(request, keys, receipt)
        seconds = max(time.monotonic() - started, 1e-9)
        self._piece_size = max(1, int(PIECE_SECONDS * len(keys) / seconds))
        spent = self.budget.spent
        spent.nfev += len(keys)
        spent.njobs += opens_job
        spent.njev += 0 if request.gradient_rows is None else len(request.gradient_rows)
        taken = evaluations.shots
        spent.shots += self._shots_of(request) if taken is None else int(taken.sum())
        if not opens_job:
            del self.history[-1], self.history_nfev[-1]
        self._note(request.points, evaluations)
        return evaluations

    def _shots_of(self, request: Request) -> int:
        if request.shots is None:
            return len(request.points) * self.shots_per_evaluation
        return int(request.shots.sum())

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


def usual_evaluations(num_parameters: int) -> int:
    """Return how many evaluations share a total of shots, where nobody has said."""
    return max(300, 10 * num_parameters)


def check_total(objective: BatchObjective, total_shots: int) -> None:
    """Refuse a total of shots that cannot buy one evaluation."""
    if not objective.least_shots:
        raise InputError("total_shots needs an objective that can be told how many shots to take")
    least = max(objective.least_shots, objective.shots_per_evaluation)
    if total_shots < least:
        raise InputError(
            f"total_shots={total_shots} is too few for one evaluation, which takes {least}"
        )
