"""The one runner behind every benchmark and comparison."""

import sys
import time
import warnings
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api.progress import progress_bar
from ..methods.peers.registry import Contender
from ..run.checks import whole_number
from ..run.errors import InputError
from ..run.limits import limited_count
from ..run.pool import checked_executor
from .environment import current_environment
from .problem import Problem
from .results import Results, Run, matches
from .statistics import floor_of, floored_geometric_mean, scored
from .store import PathLike, load_results, save_results
from .trial import run_trial

# Far from any seed that is scored, so that no setting is chosen on the runs that judge it.
FIRST_PILOT_SEED = 1_000_000
MAX_RUNS = 10_000
SECONDS_BETWEEN_SAVES = 5.0

_Task = tuple[Problem, Contender, int, bool]


@dataclass(frozen=True)
class Plan:
    """Which runs to make.

    Attributes:
        benchmark: The kind of results.
        runs: The number of seeds, counted from `first_seed`.
        runs_of: Another number of seeds for some labels.
        pilot_runs: The seeds on which each candidate setting of a peer is tried. 0: no pilot.
        keeps_curves: Whether the course of each run is recorded.
    """

    benchmark: str
    problems: Sequence[Problem]
    contenders: Sequence[Contender]
    runs: int
    runs_of: Mapping[str, int] = field(default_factory=dict)
    first_seed: int = 0
    pilot_runs: int = 0
    keeps_curves: bool = False

    def __post_init__(self) -> None:
        labels = [contender.label for contender in self.contenders]
        if not labels:
            raise InputError("name at least one optimizer")
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"the optimizer {label!r} is listed twice")
        for runs in (self.runs, *self.runs_of.values()):
            limited_count("the number of runs", runs, MAX_RUNS)
        limited_count("the number of pilot runs", self.pilot_runs, MAX_RUNS, minimum=0)
        whole_number("the seed", self.first_seed, 0)

    def seeds(self, label: str) -> range:
        return range(self.first_seed, self.first_seed + self.runs_of.get(label, self.runs))


def run_plan(
    plan: Plan,
    *,
    path: PathLike | None = None,
    redo: Collection[str] = (),
    executor: Executor | None = None,
    progress: bool = False,
) -> Results:
    """Make the runs of `plan` that the file at `path` lacks, and return all that it names.

    The file keeps its other runs, except those of the labels that match a pattern in `redo`.
    """
    checked_executor(executor)
    results = _adopt(plan, _saved_results(plan, path, redo), path)

    def save() -> None:
        if path is not None:
            save_results(results, path)

    def complete(tasks: list[_Task], finished: list[Run], title: str) -> None:
        known = {run.key for run in finished}
        missing = [task for task in tasks if (task[0].name, task[1].label, task[2]) not in known]
        if missing:
            if (environment := current_environment()) not in results.environments:
                results.environments.append(environment)
            _collect(
                missing,
                finished,
                save,
                executor,
                title if progress and sys.stderr.isatty() else None,
            )

    save()  # an unwritable path fails before any work
    piloted = [c for c in plan.contenders if c.candidates and c.label not in results.optimizers]
    pilot_seeds = range(FIRST_PILOT_SEED, FIRST_PILOT_SEED + plan.pilot_runs)
    pilot_tasks = [
        (problem, variant, seed, False)
        for contender in piloted
        for variant in map(contender.variant, contender.candidates)
        for problem in plan.problems
        for seed in pilot_seeds
    ]
    complete(pilot_tasks, results.pilot, "pilot")

    tuned = {}
    for contender in plan.contenders:
        if contender.label not in results.optimizers:
            results.optimizers[contender.label] = _settings(contender, plan, results)
        options = results.optimizers[contender.label]["options"]
        tuned[contender.label] = replace(contender, options=options)
    tasks = [
        (problem, contender, seed, plan.keeps_curves)
        for label, contender in tuned.items()
        for seed in plan.seeds(label)
        for problem in plan.problems
    ]
    # Seed by seed, so that an interrupted benchmark is a smaller one and not a lopsided one.
    complete(sorted(tasks, key=lambda task: task[2]), results.runs, "runs")

    wanted = {(problem.name, each.label, seed) for problem, each, seed, _ in tasks}
    return replace(
        results,
        problems={problem.name: results.problems[problem.name] for problem in plan.problems},
        optimizers={label: results.optimizers[label] for label in tuned},
        runs=[run for run in results.runs if run.key in wanted],
    )


def _saved_results(plan: Plan, path: PathLike | None, redo: Collection[str]) -> Results:
    labels = [contender.label for contender in plan.contenders]
    for pattern in redo:
        if not any(matches(label, [pattern]) for label in labels):
            raise InputError(f"cannot redo {pattern!r}: the optimizers are {', '.join(labels)}")
    if path is None or not Path(path).exists():
        return Results(plan.benchmark)
    return load_results(path).without([label for label in labels if matches(label, redo)])


def _adopt(plan: Plan, results: Results, path: PathLike | None) -> Results:
    """Add the plan's problems to saved results, unless its runs would not be comparable."""

    def check_same(what: str, saved: object, asked: object) -> None:
        if saved != asked:
            raise InputError(
                f"{str(path)!r} holds runs with {what} {saved!r}, not {asked!r}: "
                "save to another file"
            )

    check_same("the benchmark", results.benchmark, plan.benchmark)
    for problem in plan.problems:
        asked = problem.describe()
        saved = results.problems.get(problem.name, asked)
        # The lowest value known may improve: runs hold values, not errors.
        for key in sorted((saved.keys() | asked.keys()) - {"lowest", "reference", "unit"}):
            check_same(f"{problem.name}'s {key}", saved.get(key), asked.get(key))
        results.problems[problem.name] = asked
    for contender in plan.contenders:
        if contender.label in results.optimizers:
            label, settings = contender.label, results.optimizers[contender.label]
            check_same(f"{label} set up as", settings.get("identity"), contender.identity)
            if settings.get("revision", 0) != contender.entry.revision:
                warnings.warn(
                    f"{label} has changed since its runs in {str(path)!r} were made; "
                    "discard them with --redo, or save to another file",
                    stacklevel=4,
                )
    return results


def _settings(contender: Contender, plan: Plan, results: Results) -> dict[str, Any]:
    """Return what is recorded of an optimizer, with the options that did best in the pilot."""
    settings: dict[str, Any] = {"options": dict(contender.options)}
    if contender.identity is not None:
        settings["identity"] = contender.identity
    if contender.entry.revision:
        settings["revision"] = contender.entry.revision
    if not (plan.pilot_runs and contender.candidates):
        return settings
    names = [problem.name for problem in plan.problems]
    runs = [run for run in results.pilot if run.problem in names]
    pilot = replace(results, runs=runs)

    def mean_error(options: Mapping[str, float]) -> float:
        label = contender.variant(options).label
        errors = [scored(pilot, run, run.value) for run in runs if run.optimizer == label]
        return float(floored_geometric_mean(np.array(errors), floor_of(pilot)))

    return settings | {
        "options": dict(min(contender.candidates, key=mean_error)),
        "piloted": True,
    }


def _collect(
    tasks: list[_Task],
    finished: list[Run],
    save: Callable[[], None],
    executor: Executor | None,
    title: str | None,
) -> None:
    """Run `tasks` into `finished`, saving as it goes and whatever ends it."""
    saved_at = time.monotonic()
    try:
        with (
            progress_bar(title or "", len(tasks), quiet=title is None) as update,
            closing(_execute(tasks, executor)) as runs,
        ):
            for done, run in enumerate(runs, 1):
                finished.append(run)
                update(done)
                if time.monotonic() - saved_at > SECONDS_BETWEEN_SAVES:
                    save()
                    saved_at = time.monotonic()
    finally:
        save()


def _execute(tasks: list[_Task], executor: Executor | None) -> Generator[Run, None, None]:
    if executor is None:
        yield from (run_trial(*task) for task in tasks)
        return
    futures = [executor.submit(run_trial, *task) for task in tasks]
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()
