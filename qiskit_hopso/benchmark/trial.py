"""One optimizer's run on one instance, with its course recorded."""

import math
import time

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.budget import UNLIMITED, Budget
from ..core.evaluation import Evaluations, Request
from ..core.objective import BatchObjective, Receipt
from ..peers.function import FunctionObjective
from ..peers.meter import Meter
from ..peers.trial import Method, Trial
from .problem import OPTIMIZER_STREAM, Problem, stream_seed
from .results import Run, curve_marks


def run_trial(problem: Problem, label: str, method: Method, seed: int, keeps_curve: bool) -> Run:
    """Run `method` once, and judge its answers by their noise-free values."""
    instance = problem.instance(seed)
    objective = instance.sample
    if not isinstance(objective, BatchObjective):
        objective = FunctionObjective(objective, len(instance.x0))
    budget = Budget(problem.budget, problem.max_jobs or UNLIMITED, problem.total_shots or UNLIMITED)
    marks = curve_marks(problem.total_shots or problem.budget)[:-1] if keeps_curve else []
    spent = budget.spent
    snapshots: list[tuple[int, Floats]] = []

    def snapshot_before(cost: float, njobs: int, answer: Floats) -> None:
        while len(snapshots) < len(marks) and marks[len(snapshots)] < cost:
            snapshots.append((njobs, answer))

    class Recorder(Meter):
        """Credits each mark that a job spans with the answer from before that job."""

        def _piece(
            self, request: Request, keys: Integers, receipt: Receipt | None, *, opens_job: bool
        ) -> Evaluations:
            if opens_job:
                self.before = spent.njobs, trial.answer
            evaluations = super()._piece(request, keys, receipt, opens_job=opens_job)
            snapshot_before(spent.shots if budget.counts_shots else spent.nfev, *self.before)
            return evaluations

    trial = Trial(
        Recorder(objective, budget),
        instance.x0,
        seed=stream_seed(seed, OPTIMIZER_STREAM),
        box=instance.box,
        noisy=instance.noisy,
    )
    started = time.process_time()
    trial.run(method)
    seconds = time.process_time() - started
    snapshot_before(math.inf, spent.njobs, trial.answer)
    snapshots.append((spent.njobs, trial.answer))
    start, *values = instance.exact(np.array([instance.x0, *(x for _, x in snapshots)])).tolist()
    return Run(
        problem=problem.name,
        optimizer=label,
        seed=seed,
        value=values[-1],
        nfev=spent.nfev,
        njobs=spent.njobs,
        seconds=round(seconds, 2),
        curve_values=[_shortened(value, values[-1]) for value in values] if keeps_curve else [],
        curve_njobs=[njobs for njobs, _ in snapshots] if keeps_curve else [],
        njev=spent.njev,
        shots=spent.shots,
        start_value=_shortened(start, values[-1], digits=6),
        reported_value=trial.reported[0] and _shortened(trial.reported[0], values[-1]),
        reported_stderr=trial.reported[1] and _shortened(trial.reported[1], 0),
    )


def _shortened(value: float, final: float, digits: int = 4) -> float:
    """Keep a few digits of the distance to the final value: enough to use, and small to save."""
    distance = max(abs(value - final), 1e-9 * abs(final))
    return round(value, digits - 1 - math.floor(math.log10(distance))) if distance else value
