"""Why a run stops."""

import math

from .arrays import Floats
from .budget import Budget
from .method import Answer
from .options import Options

MESSAGES = {
    "": "the run has not finished; this is the best point so far",
    "fixed": "the bounds fix every parameter, so there is nothing to optimize",
    "target": "the target value was reached",
    "tol": "the search has converged",
    "maxfev": "the budget of evaluations (maxfev) is spent; raise it to search further",
    "max_jobs": "the budget of jobs (max_jobs) is spent; raise it to search further",
    "total_shots": "the budget of shots (total_shots) is spent; raise it to search further",
    "maxiter": "the limit on steps (maxiter) was reached; raise it to search further",
    "max_time": "the time limit (max_time) was reached; raise it to search further",
    "callback": "the callback raised StopIteration",
    "termination_checker": "the termination_checker asked to stop",
}

UNIMPROVED = "nothing better than the start was found, so that is the answer"

# A noisy value ends a search only if it is this many standard errors below the target, since the
# lowest of many is biased low.
TARGET_MARGIN = 3


def is_on_target(answer: Answer, target: float | None, margin: float = 0) -> bool:
    """Whether the answer is at the target, or `margin` standard errors below it."""
    return target is not None and answer.value + margin * (answer.stderr or 0) <= target


def call_hooks(
    options: Options, nfev: int, x: Floats, moved: float, before: float, value: float
) -> str:
    """Tell the hooks of a step, and return which of them stops the search, if one does."""
    improved = not (value >= before or math.isnan(value))
    try:
        if options.callback is not None:
            options.callback(nfev, x.copy(), value, moved, improved)
    except StopIteration:
        return "callback"
    try:
        checker = options.termination_checker
        if checker is not None and checker(nfev, x.copy(), value, moved, improved):
            return "termination_checker"
    except StopIteration:
        return "termination_checker"
    return ""


def explained(reason: str, message: str, *, is_start: bool) -> str:
    """Return the message of a result. That of a finished search says if it is only the start."""
    is_unimproved = is_start and reason not in ("", "fixed", "target")
    return f"{UNIMPROVED}; {message}" if is_unimproved else message


def spent_limit(budget: Budget, *, exhausted: bool = False) -> str:
    """Return the name of the limit that allows no further step, or none of use. Else ""."""
    spent = budget.spent
    if spent.steps >= budget.maxiter:
        return "maxiter"
    if budget.evaluations_left > 0 and not exhausted:
        return ""
    if budget.shots_left < budget.least_shots:
        return "total_shots"
    uses = {
        "max_jobs": (spent.njobs, budget.max_jobs),
        "total_shots": (spent.shots, budget.total_shots),
        "maxfev": (spent.nfev, budget.maxfev),
        "maxiter": (spent.steps, budget.maxiter),
    }
    shares = {name: used / limit if limit > 0 else 1 for name, (used, limit) in uses.items()}
    name = max(shares, key=shares.__getitem__)
    return "maxiter" if budget.thrifty and getattr(budget, name) == budget.maxiter else name
