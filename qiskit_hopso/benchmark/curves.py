"""The course of the runs, on common axes."""

import numpy as np

from ..run.arrays import Floats
from ..run.errors import InputError
from .results import Results, marks_of
from .statistics import ERROR_FLOOR, floor_of, floored_geometric_mean, scored

_QUARTILES = [0.25, 0.5, 0.75]
_JOB_GRID_POINTS = 120


def error_quartiles(
    results: Results, problems: list[str], label: str, *, against_jobs: bool
) -> tuple[Floats, Floats]:
    """Return a grid of evaluations, shots or jobs, and the ``(3, grid)`` quartiles of the error.

    Over several problems each quartile is averaged as the score is, so that the middle row ends
    at the score. They must share one budget; totals of shots may differ, and count as 1.
    """
    cells = [results.cells[problem, label] for problem in problems]
    if not all(run.curve_values for runs in cells for run in runs):
        raise InputError("these results hold no curves to draw")
    marks = np.array(marks_of(results.problems[problems[0]]), dtype=float)
    if len(problems) > 1 and results.problems[problems[0]].get("total_shots"):
        marks /= marks[-1]
    most_jobs = max(run.njobs for runs in cells for run in runs)
    # Before a run's first record, nothing is known of it.
    fewest_jobs = max(1, *(run.curve_njobs[0] for runs in cells for run in runs))
    grid = np.geomspace(fewest_jobs, most_jobs, _JOB_GRID_POINTS) if against_jobs else marks
    quartiles = []
    for runs in cells:
        errors = np.array([scored(results, run, run.curve_values) for run in runs])
        if against_jobs:
            errors = np.array(
                [
                    _at_jobs(grid, run.curve_njobs, row)
                    for run, row in zip(runs, errors, strict=True)
                ]
            )
        quartiles.append(np.quantile(errors, _QUARTILES, axis=0))
    if len(problems) == 1:
        return grid, quartiles[0]
    return grid, floored_geometric_mean(np.array(quartiles), floor_of(results))


def start_error(results: Results) -> float | None:
    """Return the error at the start, averaged as the curves are. None if it was not recorded."""
    medians = []
    for problem, settings in results.problems.items():
        starts = {
            run.seed: scored(results, run, run.start_value)
            for run in results.runs
            if run.problem == problem and run.start_value is not None
        }
        if starts:
            medians.append(np.median(list(starts.values())))
        elif settings.get("start") == "fixed":
            medians.append(settings["start_energy"] - results.lowest(problem))
        else:
            return None
    return float(medians[0] if len(medians) == 1 else floored_geometric_mean(np.array(medians)))


def _at_jobs(grid: Floats, njobs: list[int], errors: Floats) -> Floats:
    """Interpolate a run's recorded errors on logarithmic axes, holding the last one."""
    # Of the marks that one job spans, the last has the answer that was held after it.
    last = np.append(np.diff(njobs) > 0, True)
    logs = np.log(np.maximum(errors[last], ERROR_FLOOR**3))
    resampled: Floats = np.exp(np.interp(np.log1p(grid), np.log1p(np.array(njobs)[last]), logs))
    return resampled
