"""How a solver's limits are shared between its stages, its closing measurement and its samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..api.base import DEFAULT_MAXFEV
from ..methods.peers.meter import check_total
from ..run.arrays import Floats
from ..run.budget import UNLIMITED, Budget, Spent
from ..run.closing import closing_shots, closing_size
from ..run.errors import InputError
from ..run.evaluation import Request
from ..run.objective import BatchObjective

# Each limit, and what it limits
LIMITS = {"maxfev": "nfev", "max_jobs": "njobs", "total_shots": "shots"}
# More answers than this share their closing shots, so that most are left for the search.
_MOST_CLOSING_SHARES = 5


def total(*costs: Spent) -> Spent:
    """Return the sum of some costs."""
    return Spent(*map(sum, zip(*(vars(cost).values() for cost in costs), strict=True)))


class Account:
    """The limits of a whole run.

    Args:
        limits: The user's, with the size of a job.
        energy: Tells what an evaluation costs.
        chooses_shots: Whether each request says how many of the total of shots it takes.
        closing_count: The evaluations of the closing measurement, if not the usual number.
        search_closes: Whether each minimization ends with a closing measurement of its own.
        samples: The shots that are taken at the answer.
        answers: The points that the closing measurement is of.

    Attributes:
        least: The smallest minimization.
        reserve: What the search must leave for the end.
    """

    def __init__(
        self,
        limits: Budget,
        energy: BatchObjective,
        *,
        chooses_shots: bool,
        closing_count: int | None,
        search_closes: bool,
        samples: int,
        answers: int = 1,
    ) -> None:
        self.chooses_shots, self.search_closes = chooses_shots, search_closes
        if limits.counts_shots:
            check_total(energy, limits.total_shots)
        self._each = energy.least_shots if chooses_shots else energy.shots_per_evaluation
        self.limits = limits = replace(limits, least_shots=max(self._each, 1))
        if closing_count is None:
            # Where shots are chosen, more points would only spread the same shots thinner.
            planned = min(limits.evaluations_left, DEFAULT_MAXFEV)  # A huge one stands for none.
            closing_count = 2 if chooses_shots else closing_size(planned)
            if limits.max_jobs < UNLIMITED:
                closing_count = min(closing_count, limits.job_size)
        self.closing_count = closing_count = closing_count * answers
        self._closing_shots = closing_shots(limits.total_shots) if chooses_shots else 0
        self._closing_shots *= min(answers, _MOST_CLOSING_SHARES)
        # No optimizer starts with fewer shots than the objective's own number for a point.
        self.least = self.cost(1, energy.shots_per_evaluation)
        self.sampling = Spent(njobs=int(samples > 0), shots=samples)
        self.reserve = total(self.sampling, self.cost(closing_count, self._closing_shots))
        self.check(total(self.least, self.reserve), "for one evaluation and the final measurement")
        if search_closes and closing_count:
            self.least, self.reserve = total(self.least, self.cost(2)), self.sampling

    def cost(self, points: int, shots: int = 0) -> Spent:
        """Return the cost of so many points, which share `shots` if that is enough for them."""
        shots = max(shots, points * self._each)
        return Spent(nfev=points, njobs=self.limits.jobs_for(points), shots=shots)

    def shortfall(self, cost: Spent) -> tuple[str, int] | None:
        """Return the first limit that is too low for `cost`, and the value that would do."""
        for limit, count in LIMITS.items():
            if getattr(cost, count) > getattr(self.limits, limit):
                return limit, getattr(cost, count)
        return None

    def check(self, cost: Spent, purpose: str) -> None:
        """Refuse limits that are too low for `cost`."""
        if (lacking := self.shortfall(cost)) is not None:
            limit, needed = lacking
            given = getattr(self.limits, limit)
            raise InputError(f"{limit} must be at least {needed} {purpose}, got {given}")

    def left(self, paid: Spent, share: float = 1.0, least: Spent | None = None) -> Budget:
        """Return this share of what remains after `paid`, but no less than `least`."""
        parts: dict[str, Any] = {
            # The small term keeps a share such as 1/3 from being rounded down a whole unit.
            limit: max(int((given - getattr(paid, count)) * share + 1e-9), getattr(least, count, 0))
            for limit, count in LIMITS.items()
            if (given := getattr(self.limits, limit)) < UNLIMITED
        }
        return replace(self.limits, spent=Spent(), **parts)

    def for_optimizer(self, part: Budget) -> Budget:
        """Where shots are fixed, an optimizer keeps to their total by counting evaluations."""
        if self.chooses_shots or not part.counts_shots:
            return part
        maxfev = min(part.maxfev, part.total_shots // self._each)
        return replace(part, maxfev=maxfev, total_shots=UNLIMITED)

    def with_shots(self, request: Request, shots: int) -> Request:
        """Spread `shots` over the points of a request, if shots are chosen."""
        if not self.chooses_shots:
            return request
        count = len(request.points)
        return replace(request, shots=np.full(count, max(shots // count, self._each)))

    def closing(self, x: Floats, paid: Spent, most: int) -> Request | None:
        """Return what is affordable of the closing measurement at `x`, or at its rows in turn."""
        left = self.left(paid)
        count = min(self.closing_count, left.evaluations_left, most)
        if count < 1:
            return None
        shots = min(self._closing_shots, left.shots_left)
        return self.with_shots(Request(np.resize(x, (count, x.shape[-1]))), shots)
