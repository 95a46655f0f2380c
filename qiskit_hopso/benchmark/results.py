"""Every run of a benchmark, with the settings and versions behind it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np

from ..run.arrays import Floats

CURVE_POINTS = 20


@dataclass(frozen=True)
class Run:
    """The outcome of one optimizer on one problem under one seed.

    Attributes:
        value: The noise-free value at the returned point.
        nfev: Evaluations, as the runner counted them.
        njobs: Calls of the objective.
        seconds: Processor time, the objective's included.
        curve_values: `value`, had the run been stopped at each of `curve_marks`.
        curve_njobs: The jobs spent by then.
        njev, shots: Gradients and shots, as the runner counted them.
        start_value: The noise-free value at the start. None in files of version 1.
        reported_value, reported_stderr: What the optimizer said of its answer, if it gave an
            error bar.
    """

    problem: str
    optimizer: str
    seed: int
    value: float
    nfev: int
    njobs: int
    seconds: float
    curve_values: list[float]
    curve_njobs: list[int]
    njev: int = 0
    shots: int = 0
    start_value: float | None = None
    reported_value: float | None = None
    reported_stderr: float | None = None

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem, self.optimizer, self.seed


@dataclass(frozen=True)
class Results:
    """Every run of a benchmark.

    Attributes:
        benchmark: ``device``, ``noise``, ``random``, ``vqa``, ``wide``, ``paper``, ``bbob`` or
            ``compare``.
        problems: Each problem's settings, by name.
        optimizers: Each optimizer's settings, by label.
        environments: The versions and processor of each setup that added runs.
        runs: The runs that count.
        pilot: The runs, on other seeds, that chose peers' settings.
    """

    benchmark: str
    problems: dict[str, dict[str, Any]] = field(default_factory=dict)
    optimizers: dict[str, dict[str, Any]] = field(default_factory=dict)
    environments: list[dict[str, str]] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list, repr=False)
    pilot: list[Run] = field(default_factory=list, repr=False)

    @cached_property
    def cells(self) -> dict[tuple[str, str], list[Run]]:
        """The runs of each problem and optimizer that has any, in the order of their seeds."""
        cells: dict[tuple[str, str], list[Run]] = {
            (problem, label): [] for problem in self.problems for label in self.optimizers
        }
        for run in sorted(self.runs, key=lambda run: run.seed):
            cells[run.problem, run.optimizer].append(run)
        return {key: runs for key, runs in cells.items() if runs}

    def lowest(self, problem: str) -> float:
        """Return what errors are measured from: the lowest value known, or reached by any run."""
        return self._lowest[problem]

    def errors(self, problem: str, optimizer: str) -> Floats:
        """Return each run's final value above `lowest`, in the order of the seeds."""
        values = [run.value for run in self.cells.get((problem, optimizer), [])]
        errors: Floats = np.array(values, dtype=float) - self.lowest(problem)
        return errors

    def select(self, optimizers: Collection[str]) -> "Results":
        """Return the results of those of these optimizers that have runs, in this order."""
        present = {label for _, label in self.cells}
        return replace(
            self,
            optimizers={label: self.optimizers[label] for label in optimizers if label in present},
            runs=[run for run in self.runs if run.optimizer in optimizers],
        )

    def without(self, optimizers: Collection[str]) -> "Results":
        """Return the results less the settings, runs and pilot runs of these optimizers."""
        return replace(
            self,
            optimizers={
                label: s for label, s in self.optimizers.items() if label not in optimizers
            },
            runs=[run for run in self.runs if run.optimizer not in optimizers],
            pilot=[run for run in self.pilot if run.optimizer.split(":")[0] not in optimizers],
        )

    @cached_property
    def _lowest(self) -> dict[str, float]:
        lowest = {
            name: np.inf if settings["lowest"] is None else settings["lowest"]
            for name, settings in self.problems.items()
        }
        for run in self.runs:
            lowest[run.problem] = min(lowest[run.problem], run.value)
        return lowest


def curve_marks(budget: int) -> list[int]:
    """Return the evaluations, or the shots of a total, at which a curve is sampled."""
    marks = np.geomspace(max(budget // 500, 1), budget, CURVE_POINTS)
    return sorted({round(mark) for mark in marks.tolist()})


def marks_of(settings: dict[str, Any]) -> list[int]:
    """Return the `curve_marks` of a problem with these settings."""
    return curve_marks(settings.get("total_shots") or settings["budget"])


def matches(label: str, patterns: Collection[str]) -> bool:
    """Return whether a pattern names the label, with or without its options, or by wildcards."""
    return any(
        pattern in (label, label.split(":")[0]) or fnmatchcase(label, pattern)
        for pattern in patterns
    )
