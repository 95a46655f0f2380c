"""The search of an optimizer that calls its objective, and cannot be asked and told.

Each call becomes a step of the runner. Other optimizers overrun their budgets or under-report
them, so their own counts are not used.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checkpoint.saved import Outcome
from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations, Request
from ...run.inputs import build_space
from ...run.method import Answer, Method
from ...run.objective import BatchObjective
from ...run.options import Options
from ...run.search import Search
from ...run.sources import ObjectiveSource
from ...run.values import lowest_index

# Under noise, an answer is usually the mean of this share of the latest iterates.
AVERAGED_SHARE = 0.2


class Stopped(Exception):
    """Raised through an optimizer to stop it. It holds a key of `MESSAGES`, or a sentence."""


class _Lowest(Method[Any]):
    """Asks for the `request` that it is given, and recommends the lowest point."""

    request: Request
    told: Evaluations

    def __init__(self, x0: Floats) -> None:
        self._lowest = Answer(x0)

    def ask(self) -> Request:
        return self.request

    def tell(self, evaluations: Evaluations) -> None:
        self.told, row = evaluations, lowest_index(evaluations.values)
        value, stderrs = evaluations.values.item(row), evaluations.stderrs
        if not (value >= self._lowest.value or math.isnan(value)):
            stderr = None if stderrs is None else stderrs.item(row) or None
            self._lowest = Answer(self.request.points[row].copy(), value, stderr)

    def recommend(self) -> Answer:
        return self._lowest


class PeerSearch(Search):
    """All that such an optimizer is given.

    Args:
        function: Runs the optimizer on this search.
        box: The ``(d, 2)`` bounds, if there are any.
        noisy: Whether values are noisy. By default they are, unless the objective says not.

    Attributes:
        box: Without bounds, ±pi around `x0`.
        bounds: The bounds as pairs, or None.
    """

    def __init__(
        self,
        function: Callable[["PeerSearch"], None],
        objective: BatchObjective,
        x0: Floats,
        box: Floats | None,
        options: Options,
        *,
        noisy: bool | None = None,
    ) -> None:
        limits, source = options.limits, ObjectiveSource(objective, options.limits.job_size)
        limits.job_size, limits.thrifty = source.job_size, False
        if limits.counts_shots:
            limits.least_shots = source.check_total(limits.total_shots)
        self._function, self._lowest, self.seed = function, _Lowest(x0.copy()), options.seed or 0
        space, rng = build_space(x0), np.random.default_rng(self.seed)
        super().__init__(self._lowest, space, rng, replace(options, first_key=0), source)
        self.x0 = x0.copy()
        self.has_gradient = objective.has_gradient and not limits.counts_shots
        self.noisy = (limits.counts_shots or objective.noise != 0) if noisy is None else noisy
        self.bounds = None if box is None else [(float(low), float(high)) for low, high in box]
        self.box = x0[:, None] + np.array([-np.pi, np.pi]) if box is None else box
        self.rng = np.random.default_rng(self.seed)
        self._recommended: Floats | None = None

    def run(self, take_step: Callable[[], None]) -> None:
        """Run the optimizer until it ends or a limit stops it."""
        self._take_step = take_step
        try:
            self._function(self)
            self.ledger.stop = "the optimizer stopped by itself"
        except Stopped as reason:
            self.ledger.stop = str(reason)

    @property
    def best_value(self) -> float:
        """The lowest value so far, or infinity."""
        value = self._lowest.recommend().value
        return math.inf if math.isnan(value) else value

    @property
    def choice(self) -> Floats:
        """The point last passed to `recommend`. Without one, or on target, the lowest point."""
        if self._recommended is not None and self.ledger.stop != "target":
            return self._recommended
        return self._lowest.recommend().x

    def outcome(self) -> Outcome | None:
        """Among exact values the lowest is the best. Under noise the optimizer knows better."""
        x, value, _ = self.answer()
        if math.isnan(value) and (self.spent().nfev or not self.done):
            return None
        return self._outcome(Answer(self.choice if self.noisy else x, value), self.stop_reason)

    def recommend(self, point: ArrayLike) -> None:
        """Name the point that the optimizer would return if it were stopped now."""
        recommended = np.array(point, dtype=float)
        if np.isfinite(recommended).all():
            self._recommended = self.inside(recommended)

    def recommend_mean(self, share: float = AVERAGED_SHARE) -> Callable[[Floats], None]:
        """Return a function that takes iterates, and recommends the mean of the latest `share`."""
        latest: deque[Floats] = deque()
        total, count = np.zeros(len(self.x0)), 0

        def note(iterate: Floats) -> None:
            nonlocal total, count
            latest.append(iterate.copy())
            total, count = total + iterate, count + 1
            if len(latest) > 1 + share * count:
                total = total - latest.popleft()
            self.recommend(total / len(latest))

        return note

    def evaluate(self, points: ArrayLike) -> Any:
        """Return the value of one point, or the values of ``(k, d)`` points, as one job."""
        asked = self._checked(points)
        values = self._spend(Request(np.atleast_2d(asked))).values
        return float(values[0]) if asked.ndim == 1 else values

    def measure(self, points: Floats, shots: Integers) -> Evaluations:
        """Evaluate points with these shots each, if there is a total, as one job."""
        if not self.budget.counts_shots:
            return self._spend(Request(self._checked(points)))
        if shots.sum() > self.budget.shots_left:
            raise Stopped("total_shots")
        return self._spend(Request(self._checked(points), shots))

    def value_and_gradient(self, point: ArrayLike) -> tuple[float, Floats]:
        """Return both from one job. The search must have `has_gradient`."""
        found = self._spend(Request(self._checked(point)[None], gradient_rows=np.arange(1)))
        assert found.gradients is not None
        return float(found.values[0]), found.gradients[0]

    def starts(self, spread: float | None) -> Iterator[Floats]:
        """Yield `x0`, and then a restart whenever the optimizer has come to an end.

        A restart is uniform in the box, shrunk towards `x0` by the factor `spread`. With None it
        is the `choice` so far.
        """
        start, lowest = self.x0, math.inf
        while True:
            yield start
            if self.options.local or self.has_stalled(lowest):
                raise Stopped("tol")
            lowest = self.best_value
            if spread is None:
                start = self.choice.copy()
            else:
                start = self.x0 + spread * (self.rng.uniform(*self.box.T) - self.x0)

    def has_stalled(self, earlier: float) -> bool:
        """Whether the lowest value is within `tol` of what it was earlier."""
        return self.options.tol is not None and self.best_value >= earlier - self.options.tol

    def inside(self, points: Floats) -> Floats:
        """Clip to the bounds. COBYLA leaves them, where some functions fall below their minimum."""
        if self.bounds is None:
            return points
        inside: Floats = np.minimum(np.maximum(points, self.box[:, 0]), self.box[:, 1])
        return inside

    def _checked(self, points: ArrayLike) -> Floats:
        asked = np.array(points, dtype=float)
        if not np.isfinite(asked).all():
            raise Stopped("the optimizer has diverged")
        return self.inside(asked)

    def _spend(self, request: Request) -> Evaluations:
        """Take a step for each job. The points that fit are evaluated before `Stopped`."""
        parts, done, count = [], 0, len(request.points)
        while done < count:
            if self.done:
                raise Stopped(self.stop_reason)
            size = min(self.budget.job_size, self.budget.evaluations_left)
            self._lowest.request = (
                request if count <= size and not done else request[done : done + size]
            )
            self._take_step()
            if self.step is not None or self.ledger.stop == "target":
                raise Stopped(self.stop_reason)
            parts.append(self._lowest.told)
            done += size
        return Evaluations.join(parts)
