"""What a run keeps back for its end: the closing measurement and the final samples."""

from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Floats
from .budget import DEFAULT_MAXFEV, UNLIMITED, Budget, Spent
from .closing import closing_shots, closing_size
from .evaluation import Request
from .objective import BatchObjective
from .sources import check_total

# More answers than this share their closing shots, so that most are left for the search.
_MOST_CLOSING_SHARES = 5


@dataclass(frozen=True)
class Plan:
    """Prices, fixed before a run begins. By default nothing is kept back.

    Attributes:
        chooses_shots: Whether each request says how many of a total of shots it takes.
        shots_each: The fewest shots of a point.
        closing: The evaluations and any chosen shots of the closing measurement.
        closing_job_size: The most of those evaluations in one job.
        search_closes: Whether each search ends with a closing measurement of its own.
        smallest: The cost of the smallest search, without a closing measurement.
        sampling: That of the final samples.
        reserve: What the searches must leave for the end.
    """

    limits: Budget
    chooses_shots: bool = True
    shots_each: int = 0
    closing: Spent = field(default_factory=Spent)
    search_closes: bool = False
    smallest: Spent = field(default_factory=Spent)
    sampling: Spent = field(default_factory=Spent)
    reserve: Spent = field(default_factory=Spent)
    closing_job_size: int = UNLIMITED

    @property
    def least(self) -> Spent:
        """The cost of the smallest search."""
        return self.smallest + self.cost(2 if self.search_closes and self.closing.nfev else 0)

    def cost(self, points: int, shots: int = 0) -> Spent:
        """Return the cost of so many points, which share `shots` if that is enough for them."""
        shots = max(shots, points * self.shots_each)
        return Spent(nfev=points, njobs=self.limits.jobs_for(points), shots=shots)

    def for_search(self, part: Budget) -> Budget:
        """Where shots are fixed, a search keeps to their total by counting evaluations."""
        if self.chooses_shots or not part.counts_shots:
            return part
        maxfev = min(part.maxfev, part.total_shots // self.shots_each)
        return replace(part, maxfev=maxfev, total_shots=UNLIMITED)

    def with_shots(self, request: Request, shots: int) -> Request:
        """Spread `shots` over the points of a request, if shots are chosen."""
        if not (self.chooses_shots and self.limits.counts_shots):
            return request
        count = len(request.points)
        return replace(request, shots=np.full(count, max(shots // count, self.shots_each)))

    def with_closing(self, rows: int, shots: int, job_size: int) -> "Plan":
        """Return the plan that ends with this measurement, whatever the searches measure."""
        job_size = min(job_size, self.limits.job_size)
        return replace(
            self,
            closing=Spent(rows, shots=shots),
            closing_job_size=job_size,
            search_closes=False,
            reserve=self.sampling + replace(self.cost(rows, shots), njobs=-(-rows // job_size)),
        )

    def closing_request(self, x: Floats, left: Budget, most: int) -> Request | None:
        """Return what is affordable of the closing measurement at `x`, or at its rows in turn."""
        in_jobs = left.jobs_left * self.closing_job_size
        count = min(self.closing.nfev, left.evaluations_left, most, in_jobs)
        if count < 1:
            return None
        shots = min(self.closing.shots, left.shots_left)
        return self.with_shots(Request(np.resize(x, (count, x.shape[-1]))), shots)


def plan_ending(
    limits: Budget,
    objective: BatchObjective,
    *,
    chooses_shots: bool,
    closing_count: int | None,
    search_closes: bool,
    samples: int,
    answers: int,
) -> Plan:
    """Return the plan of a run, or refuse limits that cannot pay for one evaluation and the end.

    Args:
        objective: The one whose evaluations take the most shots.
        closing_count: The evaluations of the closing measurement, if not the usual number.
        samples: The shots that are taken at the answer.
        answers: The points that the closing measurement is of.
    """
    if limits.counts_shots:
        check_total(objective.least_shots, objective.shots_per_evaluation, limits.total_shots)
    each = objective.least_shots if chooses_shots else objective.shots_per_evaluation
    plan = Plan(limits := replace(limits, least_shots=max(each, 1)), chooses_shots, each)
    if closing_count is None:
        # Where shots are chosen, more points would only spread the same shots thinner.
        planned = min(limits.evaluations_left, DEFAULT_MAXFEV)  # A huge one stands for none.
        closing_count = 2 if chooses_shots else closing_size(planned)
        if limits.max_jobs < UNLIMITED:
            closing_count = min(closing_count, limits.job_size)
    shots = closing_shots(limits.total_shots) if chooses_shots else 0
    closing = Spent(closing_count * answers, shots=shots * min(answers, _MOST_CLOSING_SHARES))
    # No optimizer starts with fewer shots than the objective's own number for a point.
    least = plan.cost(1, objective.shots_per_evaluation)
    sampling = Spent(njobs=int(samples > 0), shots=samples)
    reserve = sampling + plan.cost(closing.nfev, closing.shots)
    limits.check(least + reserve, "for one evaluation and the final measurement")
    if search_closes and closing_count:
        reserve = sampling
    return Plan(limits, chooses_shots, each, closing, search_closes, least, sampling, reserve)
