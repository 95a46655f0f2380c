"""One optimizer's run on one instance, with its course recorded."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..checkpoint.saved import Outcome
from ..methods.peers.function import FunctionObjective
from ..methods.peers.registry import Contender
from ..methods.peers.search import PeerSearch, Stopped
from ..run.arrays import Floats
from ..run.budget import UNLIMITED, Budget
from ..run.errors import InputError
from ..run.objective import BatchObjective
from ..run.options import Progress
from ..run.runner import Runner
from ..run.search import Search
from ..run.step import Step
from .problem import OPTIMIZER_STREAM, Instance, Problem, stream_seed
from .results import Run, curve_marks


class _DryRunner(Runner):
    """Stops an optimizer at its first job."""

    def open_step(self, search: Search) -> Step:
        raise Stopped("maxfev")


def check_start(problem: Problem, contenders: Iterable[Contender]) -> None:
    """Take each optimizer as far as its first job, so that one which refuses does so at once."""
    instance = problem.instance(0)
    for contender in contenders:
        try:
            _, minimize = _set_up(_DryRunner, problem, instance, contender, 0)
            with suppress(Stopped):
                minimize()
        except InputError as error:
            raise InputError(f"cannot run {contender.label!r}: {error}") from error


def run_trial(problem: Problem, contender: Contender, seed: int, keeps_curve: bool) -> Run:
    """Run an optimizer once, and judge its answers by their noise-free values."""
    instance = problem.instance(seed)
    latest: list[Floats] = []
    runner, minimize = _set_up(Runner, problem, instance, contender, seed)
    marks = curve_marks(problem.total_shots or problem.budget)[:-1] if keeps_curve else []
    snapshots: list[tuple[int, Floats]] = []
    users_callback = runner.options.callback

    def note_answer(nfev: int, x: Floats, *rest: Any) -> None:
        latest[:] = [x.copy()]
        if users_callback is not None:
            users_callback(nfev, x, *rest)

    def answer() -> Floats:
        if isinstance(runner.search, PeerSearch):
            return runner.search.choice
        return latest[0] if latest else instance.x0

    def note_marks(progress: Progress) -> None:
        """A job counts only once it has ended, so the marks within it get the answer before."""
        spent = progress.spent
        cost = spent.shots if problem.total_shots else spent.nfev
        while len(snapshots) < len(marks) and marks[len(snapshots)] < cost:
            snapshots.append((spent.njobs - 1, answer()))

    if marks:
        callback = note_answer if contender.entry.swarm else None
        runner.options = replace(runner.options, callback=callback, on_progress=note_marks)
    started = time.process_time()
    outcome = minimize()
    seconds, spent = time.process_time() - started, outcome.spent
    latest[:] = [outcome.x]
    snapshots += [(spent.njobs, answer())] * (len(marks) + 1 - len(snapshots))
    is_measured = outcome.stderr is not None and math.isfinite(outcome.value + outcome.stderr)
    reported, stderr = (outcome.value, outcome.stderr) if is_measured else (None, None)
    start, *values = instance.exact(np.array([instance.x0, *(x for _, x in snapshots)])).tolist()
    return Run(
        problem=problem.name,
        optimizer=contender.label,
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
        reported_value=reported and _shortened(reported, values[-1]),
        reported_stderr=stderr and _shortened(stderr, 0),
    )


def _set_up(
    kind: type[Runner], problem: Problem, instance: Instance, contender: Contender, seed: int
) -> tuple[Runner, Callable[[], Outcome]]:
    objective = instance.sample
    if not isinstance(objective, BatchObjective):
        objective = FunctionObjective(objective, len(instance.x0))
    limits = Budget(problem.budget, problem.max_jobs or UNLIMITED, problem.total_shots or UNLIMITED)
    own_seed = stream_seed(seed, OPTIMIZER_STREAM)
    runner = kind(*contender.prepared(objective, limits, own_seed, instance.noisy))
    return runner, lambda: runner.minimize(lambda: objective, instance.x0, bounds=instance.box)


def _shortened(value: float, final: float, digits: int = 4) -> float:
    """Keep a few digits of the distance to the final value: enough to use, and small to save."""
    distance = max(abs(value - final), 1e-9 * abs(final))
    return round(value, digits - 1 - math.floor(math.log10(distance))) if distance else value
