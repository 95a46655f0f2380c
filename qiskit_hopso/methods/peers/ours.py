"""This package's optimizers under the same meter as the peers."""

import math
from typing import Any

from ...api.hooks import step_hook
from ...api.optimizers import HybridHOPSO
from ...run.arrays import Floats
from ...run.budget import UNLIMITED
from .trial import Trial


def run_swarm(optimizer_class: Any, trial: Trial, **options: Any) -> None:
    """Run one of our optimizer classes within the trial's limits, and any tighter ones of its own.

    It learns what the objective states about itself, and is not told `trial.noisy`.
    """
    users_callback = step_hook("callback", options.get("callback"))

    def note_answer(nfev: int, best_x: Floats, *rest: Any) -> None:
        trial.recommend(best_x)
        if users_callback is not None:
            users_callback(nfev, best_x, *rest)

    meter, budget = trial.meter, trial.meter.budget
    limits = {"maxfev": budget.maxfev, "max_jobs": budget.max_jobs}
    objective: Any = meter
    if issubclass(optimizer_class, HybridHOPSO):
        limits["total_shots"] = budget.total_shots
    elif budget.counts_shots:
        # The published swarms know nothing of shots, which are spread evenly, as for a peer.
        limits["maxfev"], objective = meter.evaluations_left, trial.evaluate
        options["periods"] = options.get("periods") or meter.periods
    for name, limit in limits.items():
        if limit < UNLIMITED:
            options[name] = min(options.get(name) or limit, limit)
    options |= {"seed": trial.seed, "vectorized": True, "callback": note_answer}
    result = optimizer_class(**options).minimize(objective, trial.x0, bounds=trial.bounds)
    trial.recommend(result.x)
    if result.fun_stderr is not None and math.isfinite(result.fun + result.fun_stderr):
        trial.reported = result.fun, result.fun_stderr
