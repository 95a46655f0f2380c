"""Our optimizers and the peers behind one interface, for one stage of a solver."""

import copy
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api.base import SwarmOptimizer
from ..api.hooks import step_hook
from ..api.optimizers import HybridHOPSO
from ..api.progress import Progress
from ..checkpoint.file import CheckpointFile
from ..methods.peers.meter import Meter, usual_evaluations
from ..methods.peers.registry import Contender
from ..methods.peers.trial import Trial
from ..run.arrays import Floats
from ..run.budget import UNLIMITED, Budget, Spent
from ..run.objective import BatchObjective
from ..run.stopping import MESSAGES
from .account import LIMITS
from .journal import Outcome
from .options import Options

# Takes the evaluations spent and the optimizer's best value.
OnStep = Callable[[int, float], object]


@dataclass(frozen=True)
class Task:
    """One minimization.

    Attributes:
        bounds: They keep a swarm near `x0`. The peers search only locally, and ignore them.
        local: Whether to descend from `x0` alone, with no further starts.
        on_start: Takes the value at `x0`, if the optimizer reports that one by itself.
    """

    energy: BatchObjective
    x0: Floats
    budget: Budget
    seed: int
    target: float | None
    tol: float | None
    max_time: float | None
    bounds: Floats | None
    local: bool
    checkpoint: CheckpointFile | None
    on_step: OnStep
    on_progress: Callable[[Progress], None]
    on_start: Callable[[float], None]


def most_evaluations(options: Options, budget: Budget, dimension: int) -> int:
    """Return a stage's evaluations. All but the hybrid spread a total of shots evenly over them."""
    optimizer, budget.thrifty = options.optimizer, not options.maxfev_given
    if not budget.counts_shots or isinstance(optimizer, HybridHOPSO):
        return budget.maxfev
    most = min(
        budget.evaluations_left, UNLIMITED if options.maxfev_given else usual_evaluations(dimension)
    )
    if isinstance(optimizer, SwarmOptimizer):
        steps = min(budget.max_jobs, optimizer.maxiter or UNLIMITED)
        return min(most, steps * min(optimizer.num_particles, budget.job_size))
    return most


class Minimizer(ABC):
    """Runs a task. Its outcome can be read however that ended."""

    @abstractmethod
    def run(self) -> None:
        """Minimize."""

    @abstractmethod
    def outcome(self) -> Outcome | None:
        """Return the best so far, or None before the first value."""


class Swarm(Minimizer):
    """A copy of one of our optimizers, whose limits the task's replace."""

    def __init__(self, optimizer: SwarmOptimizer, task: Task) -> None:
        self._task, self._optimizer = task, copy.copy(optimizer)
        self._users_callback = step_hook("callback", optimizer.callback)
        budget = task.budget
        options: dict[str, Any] = {
            limit: given if (given := getattr(budget, limit)) < UNLIMITED else None
            for limit in LIMITS
        }
        if optimizer.seed is None:
            options["seed"] = task.seed
        for name in ("target", "tol", "max_time", "checkpoint"):
            options[name] = getattr(task, name)
        options |= {"callback": self._after_step, "_on_progress": self._report}
        self._optimizer.__dict__.update(options, last_result=None, _local=task.local)
        self._optimizer.__dict__.update(_thrifty=budget.thrifty)

    def run(self) -> None:
        self._optimizer.minimize(self._task.energy, self._task.x0, bounds=self._task.bounds)

    def outcome(self) -> Outcome | None:
        if (result := self._optimizer.last_result) is None:
            return None
        return Outcome(
            result.x,
            result.fun,
            result.fun_stderr,
            result.stop_reason,
            result.message,
            Spent(result.nfev, result.njev, result.njobs, result.total_shots),
            result.history,
            result.history_nfev,
        )

    def _after_step(self, nfev: int, x: Floats, value: float, *rest: Any) -> None:
        self._task.on_step(nfev, value)
        if self._users_callback is not None:
            self._users_callback(nfev, x, value, *rest)

    def _report(self, progress: Progress) -> None:
        if progress.nfev == 1:
            self._task.on_start(progress.best)
        self._task.on_progress(progress)


class Peer(Minimizer):
    """Someone else's optimizer. A meter counts for it, and stops it at the limits."""

    def __init__(self, contender: Contender, task: Task) -> None:
        self._task, self._method = task, contender.method
        self._meter = meter = Meter(
            task.energy,
            task.budget,
            target=task.target,
            max_time=task.max_time,
            on_job=self._after_job,
        )
        meter.plan(task.budget.maxfev)
        self._trial = Trial(meter, task.x0, seed=task.seed, tol=task.tol, local=task.local)
        self._last_job = 0, time.monotonic()

    def run(self) -> None:
        self._trial.run(self._method)

    def outcome(self) -> Outcome | None:
        meter, trial = self._meter, self._trial
        if meter.best_x is None:
            return None
        # Among exact values the lowest is the best. Under noise the optimizer knows better.
        x = trial.answer if trial.noisy else meter.best_x
        return Outcome(
            x,
            trial.value if trial.noisy and not math.isnan(trial.value) else meter.best_value,
            None,
            trial.stop if trial.stop in MESSAGES else "optimizer",
            trial.message,
            meter.budget.spent,
            np.array(meter.history),
            np.array(meter.history_nfev),
        )

    def _after_job(self, meter: Meter) -> None:
        task, spent, now = self._task, meter.budget.spent, time.monotonic()
        (nfev, then), self._last_job = self._last_job, (spent.nfev, now)
        if spent.nfev == 1 and meter.best_x is not None and (meter.best_x == task.x0).all():
            task.on_start(meter.best_value)
        task.on_progress(
            Progress.of(spent, meter.best_value, (now - then) / max(spent.nfev - nfev, 1))
        )
        task.on_step(spent.nfev, meter.best_value)
