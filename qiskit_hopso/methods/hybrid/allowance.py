"""Sharing a budget out: what is left for the search, and what each job may take of it."""

import math
from typing import NamedTuple

from ...run.budget import Budget
from ...run.closing import closing_shots, closing_size
from ..local.model_based import MOST_POINTS, USEFUL_PASSES

# Under a total of shots, the last evaluations get this many times the shots of the first.
GROWTH = 20
# The noise to aim at, as a share of the spread: of each evaluation under a total of shots, where
# more evaluations would be too faint, and of a point's repeats, where more would buy nothing.
RESOLUTION, USEFUL_NOISE = 0.03, 0.05
# Coloured shifts take so many passes, and more only with so many shots for each group and point.
LEAST_PASSES, POINT_SHOTS = 30, 50
# One job in so many, up to a limit, measures the answer, which averages an offset per job.
JOBS_PER_CLOSING_JOB, MOST_CLOSING_JOBS = 18, 8


class Allowance(NamedTuple):
    """The budget at one moment.

    Attributes:
        evaluations, steps: Those of the whole run.
        room, steps_left: What the search has left of them.
        most: The points that the next step may have, by the hard limits.
        closing, closing_steps: The evaluations and steps of the closing measurement; 0 if exact.
    """

    evaluations: int
    steps: int
    room: int
    steps_left: int
    most: int
    progress: float
    closing: int
    closing_steps: int


def allow(budget: Budget, size: int, *, noisy: bool, clarity: float, coloured: int) -> Allowance:
    """Plan from the limits and what is spent alone, so that a resumed run may have other limits.

    Args:
        size: The number of parameters.
        clarity: The objective's spread over the noise of one shot, as far as it is known.
        coloured: The points of a pass by coloured shifts, or 0 if the search takes none.
    """
    spent, one_pass = budget.spent, coloured or 2 * size + 1
    steps = min(budget.maxiter, budget.max_jobs)
    evaluations = min(budget.maxfev, budget.max_jobs * budget.job_size)
    if budget.counts_shots:
        # Enough for the model, and more only if each still resolves a few percent of the spread.
        least = min(2 * MOST_POINTS, USEFUL_PASSES * one_pass)
        wanted = max(least, budget.total_shots * (RESOLUTION * clarity) ** 2)
        if coloured:  # A slope has the noise of a few terms, so faint points will do.
            precise = budget.total_shots / budget.least_shots / POINT_SHOTS
            wanted = min(steps * one_pass, max(LEAST_PASSES * one_pass, precise))
        affordable = budget.total_shots / budget.least_shots / math.sqrt(GROWTH)
        evaluations = max(1, int(min(evaluations, wanted, affordable)))
    elif budget.thrifty:
        # A step has use for one pass, and for repeats until the noise is small.
        repeats = (USEFUL_NOISE * clarity) ** -2 if clarity else 0
        useful_step = int(max(one_pass + 3, 20) * min(max(1, repeats), evaluations))
        evaluations = min(evaluations, steps * useful_step)
    closing = noisy * closing_size(evaluations)
    jobs = min(steps, 2 * math.sqrt(evaluations)) // JOBS_PER_CLOSING_JOB
    closing_steps = noisy * max(1, int(min(jobs, MOST_CLOSING_JOBS, closing // 2)))
    closing_jobs = max(budget.jobs_for(closing), closing_steps)
    jobs_left = budget.jobs_left - closing_jobs
    most = min(budget.maxfev - spent.nfev - closing, jobs_left * budget.job_size)
    steps_left = min(budget.maxiter - spent.steps, jobs_left)
    search = max(1, evaluations - closing)
    if budget.counts_shots:
        most = min(most, _search_shots(budget, closing) // budget.least_shots)
        room = round(search * (1 - _shot_progress(budget, closing)))
    else:
        room = steps_left * useful_step if budget.thrifty else search - spent.nfev
    room = min(room, most)
    shares = (spent.steps / budget.maxiter, spent.njobs / max(1, budget.max_jobs - closing_jobs))
    progress = min(1.0, max(1 - room / search, *shares))
    return Allowance(evaluations, steps, room, steps_left, most, progress, closing, closing_steps)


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
