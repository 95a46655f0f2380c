"""One optimizer's run on one instance, with its course recorded."""

import math
import time
from collections.abc import Mapping

import numpy as np

from ..methods.peers.function import FunctionObjective
from ..methods.peers.meter import Meter, Stopped
from ..methods.peers.trial import Method, Trial
from ..run.arrays import Floats, Integers
from ..run.budget import UNLIMITED, Budget
from ..run.errors import InputError
from ..run.evaluation import Evaluations, Request
from ..run.objective import BatchObjective, Receipt
from .problem import OPTIMIZER_STREAM, Instance, Problem, stream_seed
from .results import Run, curve_marks


class _Recorder(Meter):
    """Notes the answer at each of `marks`. A job counts only once it has ended."""

    trial: Trial
    marks: list[int]
    snapshots: list[tuple[int, Floats]]

    def snapshot_below(self, cost: float, njobs: int, answer: Floats) -> None:
        while len(self.snapshots) < len(self.marks) and self.marks[len(self.snapshots)] < cost:
            self.snapshots.append((njobs, answer))

    def _piece(
        self, request: Request, keys: Integers, receipt: Receipt | None, *, opens_job: bool
    ) -> Evaluations:
        spent = self.budget.spent
        if opens_job:
            self._before_job = spent.njobs, self.trial.answer
        evaluations = super()._piece(request, keys, receipt, opens_job=opens_job)
        cost = spent.shots if self.budget.counts_shots else spent.nfev
        self.snapshot_below(cost, *self._before_job)
        return evaluations


class _Refuser(Meter):
    """Stops an optimizer at its first job."""

    def _piece(
        self, request: Request, keys: Integers, receipt: Receipt | None, *, opens_job: bool
    ) -> Evaluations:
        raise Stopped


def check_start(problem: Problem, methods: Mapping[str, Method]) -> None:
    """Take each method as far as its first job, so that one which refuses does so at once."""
    instance = problem.instance(0)
    for label, method in methods.items():
        try:
            _trial(_Refuser(*_metered(problem, instance)), instance, 0).run(method)
        except InputError as error:
            raise InputError(f"cannot run {label!r}: {error}") from error


def run_trial(problem: Problem, label: str, method: Method, seed: int, keeps_curve: bool) -> Run:
    """Run `method` once, and judge its answers by their noise-free values."""
    instance = problem.instance(seed)
    meter = _Recorder(*_metered(problem, instance))
    trial, spent = _trial(meter, instance, seed), meter.budget.spent
    marks = curve_marks(problem.total_shots or problem.budget)[:-1] if keeps_curve else []
    meter.trial, meter.marks, meter.snapshots = trial, marks, []
    started = time.process_time()
    trial.run(method)
    seconds = time.process_time() - started
    meter.snapshot_below(math.inf, spent.njobs, trial.answer)
    snapshots = [*meter.snapshots, (spent.njobs, trial.answer)]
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


def _metered(problem: Problem, instance: Instance) -> tuple[BatchObjective, Budget]:
    objective = instance.sample
    if not isinstance(objective, BatchObjective):
        objective = FunctionObjective(objective, len(instance.x0))
    jobs, shots = problem.max_jobs or UNLIMITED, problem.total_shots or UNLIMITED
    return objective, Budget(problem.budget, jobs, shots)


def _trial(meter: Meter, instance: Instance, seed: int) -> Trial:
    own_seed = stream_seed(seed, OPTIMIZER_STREAM)
    return Trial(meter, instance.x0, seed=own_seed, box=instance.box, noisy=instance.noisy)


def _shortened(value: float, final: float, digits: int = 4) -> float:
    """Keep a few digits of the distance to the final value: enough to use, and small to save."""
    distance = max(abs(value - final), 1e-9 * abs(final))
    return round(value, digits - 1 - math.floor(math.log10(distance))) if distance else value
