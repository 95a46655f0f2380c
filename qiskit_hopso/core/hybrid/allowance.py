"""Sharing a budget out: what is left for the search, and what each job may take of it."""

import math
from typing import NamedTuple

from ..budget import UNLIMITED, Budget
from ..closing import closing_shots, closing_size
from ..local.model_based import USEFUL_PASSES
from .recipe import MODEL_EVALUATIONS

# Under a total of shots, the last evaluations get this many times the shots of the first.
GROWTH = 20.0
# The closing measurement of a large budget takes this many jobs, to see an offset per job.
CLOSING_JOBS = 8


class Allowance(NamedTuple):
    """The budget at one moment.

    Attributes:
        evaluations, steps: Those of the whole run.
        room, steps_left: What the search has left of them.
        most: The points that the next step may have, by the hard limits.
        closing, closing_jobs: The evaluations and jobs of the closing measurement; 0 if exact.
    """

    evaluations: int
    steps: int
    room: int
    steps_left: int
    most: int
    progress: float
    closing: int
    closing_jobs: int


def allow(budget: Budget, size: int, *, noisy: bool, clarity: float) -> Allowance:
    """Plan from the limits and what is spent alone, so that a resumed run may have other limits.

    Args:
        size: The number of parameters.
        clarity: The objective's spread over the noise of one shot, as far as it is known.
    """
    spent, usual_step = budget.spent, max(20, 2 * size + 1)
    # Steps vary in size, so a limit on them is no limit on evaluations.
    open_ended = budget.maxfev == UNLIMITED
    evaluations = budget.maxiter * usual_step if open_ended else budget.maxfev
    evaluations = min(evaluations, budget.max_jobs * budget.job_size)
    if budget.counts_shots:
        # Enough for the model, and more only if each still resolves a few percent of the spread.
        least = min(MODEL_EVALUATIONS, USEFUL_PASSES * (2 * size + 1))
        wanted = max(least, budget.total_shots * (0.03 * clarity) ** 2)
        affordable = budget.total_shots / budget.least_shots / math.sqrt(GROWTH)
        evaluations = max(1, int(min(evaluations, wanted, affordable)))
    closing = noisy * closing_size(evaluations)
    ample = min(evaluations / MODEL_EVALUATIONS, budget.max_jobs / (8 * CLOSING_JOBS)) > 1
    closing_jobs = max(budget.jobs_for(closing), min(closing // 2, CLOSING_JOBS) * ample)
    jobs_left = budget.jobs_left - closing_jobs
    most = min(budget.maxfev - spent.nfev - closing, jobs_left * budget.job_size)
    steps_left = min(budget.maxiter - spent.steps, jobs_left)
    search = max(1, evaluations - closing)
    if budget.counts_shots:
        most = min(most, _search_shots(budget, closing) // budget.least_shots)
        room = round(search * (1 - _shot_progress(budget, closing)))
    else:
        room = steps_left * usual_step if open_ended else search - spent.nfev
    room = min(room, most)
    shares = (spent.steps / budget.maxiter, spent.njobs / max(1, budget.max_jobs - closing_jobs))
    progress = min(1.0, max(1 - room / search, *shares))
    steps = min(budget.maxiter, budget.max_jobs)
    return Allowance(evaluations, steps, room, steps_left, most, progress, closing, closing_jobs)


def shots_for(budget: Budget, allowance: Allowance, evaluations: int) -> int:
    """Return the shots for so many of the evaluations that are left: few early, and more late."""
    now, share = _shot_progress(budget, allowance.closing), evaluations / max(1, allowance.room)
    growth = GROWTH ** max(1 - now, 1e-6)
    return int(
        _search_shots(budget, allowance.closing) * min(1, (growth**share - 1) / (growth - 1))
    )


def _search_shots(budget: Budget, closing: int) -> int:
    return budget.shots_left - max(closing_shots(budget.total_shots), closing * budget.least_shots)


def _shot_progress(budget: Budget, closing: int) -> float:
    spent = budget.spent.shots
    share = spent / max(1, spent + max(0, _search_shots(budget, closing)))
    return math.log(1 + (GROWTH - 1) * share, GROWTH)
