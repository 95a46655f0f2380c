"""Why a run stops."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .arrays import Floats
from .budget import Budget
from .method import Answer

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

# nfev, best point, best value, how far that point moved, whether the value improved
StepHook = Callable[[int, Floats, float, float, bool], object]


@dataclass(frozen=True)
class Rules:
    """When a run stops, other than at its budget, and whom it tells of each step."""

    target: float | None = None
    max_time: float | None = None
    callback: StepHook | None = None
    termination_checker: StepHook | None = None

    def is_on_target(self, answer: Answer, *, margin: float = 0) -> bool:
        """Whether the answer is at the target, or `margin` standard errors below it."""
        stderr = answer.stderr or 0
        return self.target is not None and answer.value + margin * stderr <= self.target

    def call_hooks(self, nfev: int, x: Floats, moved: float, before: float, value: float) -> str:
        """Tell the hooks of a step, and return which of them stops the run, if one does."""
        improved = not (value >= before or math.isnan(value))
        try:
            if self.callback is not None:
                self.callback(nfev, x.copy(), value, moved, improved)
        except StopIteration:
            return "callback"
        try:
            checker = self.termination_checker
            if checker is not None and checker(nfev, x.copy(), value, moved, improved):
                return "termination_checker"
        except StopIteration:
            return "termination_checker"
        return ""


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
