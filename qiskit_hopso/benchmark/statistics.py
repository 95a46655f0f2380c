"""What is said of a set of runs, and their course on common axes."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..problems.molecules.accuracy import CHEMICAL_ACCURACY
from ..run.arrays import Floats
from ..run.errors import InputError
from .random_cases import QUARTER
from .results import Results, Run, marks_of

# A score counts smaller errors as this: nobody pays for a circuit energy below a tenth of a mHa.
ERROR_FLOOR = 1e-4
# The same for the share of the start's error that is left
SHARE_FLOOR = 1e-3
# Errors or scores within this factor are a tie: other seeds move them by nearly as much.
TIE_FACTOR = 2
# Twice the steady noise of the rough-noise benchmark
LOST_MARGIN = 0.06
CONFIDENCE = 0.95
_BOOTSTRAP_SAMPLES = 2000
# The rank test leaves out runs this close, so that it does not rank rounding errors.
_ROUNDING = 1e-8
_QUARTILES = [0.25, 0.5, 0.75]
_JOB_GRID_POINTS = 120


@dataclass(frozen=True)
class Summary:
    """One optimizer on one problem. Errors are values above `lowest`.

    Attributes:
        mean_error_interval: A 95% bootstrap interval of the mean error.
        p_value: Of the paired rank test against the first optimizer; ``None`` for that one.
    """

    problem: str
    optimizer: str
    runs: int
    lowest: float
    best_value: float
    mean_value: float
    median_value: float
    mean_error: float
    mean_error_interval: tuple[float, float]
    median_error: float
    error_quartiles: tuple[float, float]
    within_chemical_accuracy: float
    p_value: float | None
    nfev: float
    njobs: float
    seconds: float
    njev: float = 0.0
    shots: float = 0.0


def summarize(results: Results) -> list[Summary]:
    """Return one row per problem and optimizer. Counts and times are medians."""
    rows = []
    for (problem, label), runs in results.cells.items():
        errors, lowest = results.errors(problem, label), results.lowest(problem)
        lower, median, upper = np.quantile(errors, _QUARTILES).tolist()
        rows.append(
            Summary(
                problem=problem,
                optimizer=label,
                runs=len(runs),
                lowest=lowest,
                best_value=min(run.value for run in runs),
                mean_value=lowest + float(errors.mean()),
                median_value=lowest + median,
                mean_error=float(errors.mean()),
                mean_error_interval=mean_interval(errors),
                median_error=median,
                error_quartiles=(lower, upper),
                within_chemical_accuracy=float(np.mean(errors <= CHEMICAL_ACCURACY)),
                p_value=paired_p_value(results, problem, label, next(iter(results.optimizers))),
                nfev=float(np.median([run.nfev for run in runs])),
                njobs=float(np.median([run.njobs for run in runs])),
                seconds=float(np.median([run.seconds for run in runs])),
                njev=float(np.median([run.njev for run in runs])),
                shots=float(np.median([run.shots for run in runs])),
            )
        )
    return rows


def mean_interval(errors: Floats) -> tuple[float, float]:
    """Return a percentile bootstrap interval: final errors are too skewed for Student's t."""
    means = np.random.default_rng(0).choice(errors, (_BOOTSTRAP_SAMPLES, len(errors))).mean(axis=1)
    low, high = np.quantile(means, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
    return low, high


def paired_p_value(results: Results, problem: str, label: str, other: str) -> float | None:
    """Return the two-sided Wilcoxon signed-rank p, over the seeds that both have run."""
    theirs = {run.seed: run.value for run in results.cells.get((problem, other), [])}
    runs = results.cells[problem, label]
    gaps = [run.value - theirs[run.seed] for run in runs if run.seed in theirs]
    if label == other or not gaps:
        return None
    distinct = [gap for gap in gaps if abs(gap) > _ROUNDING]
    return float(stats.wilcoxon(distinct).pvalue) if distinct else 1.0


def in_shares(results: Results) -> bool:
    """Whether scores count the share of the start's error that is left, and not the error."""
    return results.benchmark in ("device", "random", "wide")


def floor_of(results: Results) -> float:
    return SHARE_FLOOR if in_shares(results) else ERROR_FLOOR


def scored(results: Results, run: Run, values: float | list[float]) -> Floats:
    """Return values of a run as scores count them: as errors, or as shares."""
    lowest = results.lowest(run.problem)
    errors: Floats = np.array(values) - lowest
    if in_shares(results) and run.start_value is not None:
        return errors / (run.start_value - lowest)
    return errors


def median_scored(results: Results, problem: str, label: str) -> float:
    runs = results.cells[problem, label]
    return float(np.median([scored(results, run, run.value) for run in runs]))


def floored_geometric_mean(errors: Floats, floor: float = ERROR_FLOOR) -> Floats:
    """Average over the first axis, counting each error as at least `floor`."""
    mean: Floats = np.exp(np.log(np.maximum(errors, floor)).mean(axis=0))
    return mean


def score(results: Results, label: str) -> float | None:
    """Return the geometric mean of the problems' medians; ``None`` if one was not run."""
    if any((problem, label) not in results.cells for problem in results.problems):
        return None
    medians = [median_scored(results, problem, label) for problem in results.problems]
    return float(floored_geometric_mean(np.array(medians), floor_of(results)))


def lost_starts(runs: list[Run]) -> float:
    """Return the share of runs that end clearly above their start."""
    return float(np.mean([run.value > (run.start_value or 0) + LOST_MARGIN for run in runs]))


def coverage(runs: list[Run]) -> float | None:
    """Return the share of runs whose true value is within two reported standard errors.

    A run that reported no error bar counts as a miss. None if none reported one.
    """
    covered = [
        abs(run.reported_value - run.value) <= 2 * run.reported_stderr
        for run in runs
        if run.reported_value is not None and run.reported_stderr is not None
    ]
    return sum(covered) / len(runs) if covered else None


def reliability(results: Results, label: str) -> dict[str, float | None]:
    """Return how often an optimizer fails on the random cases, as shares.

    A run is *lost* if it ends above its start by a tenth of the start's error, and by the noise of
    one value. A case goes *back* if its budget leaves three times the error that a quarter of it
    does, and over 3% of the start's. A noisy run is *uncovered* as in `coverage`.
    """
    runs = [run for run in results.runs if run.optimizer == label]
    left = {(run.problem, run.seed): float(scored(results, run, run.value)) for run in runs}
    sigmas = {name: settings["sigma"] for name, settings in results.problems.items()}
    lost = [
        left[run.problem, run.seed] > 1.1
        and run.value > (run.start_value or 0) + sigmas[run.problem]
        for run in runs
    ]
    back = [
        share > max(3 * left[name + QUARTER, seed], 0.03)
        for (name, seed), share in left.items()
        if (name + QUARTER, seed) in left
    ]
    covered = coverage([run for run in runs if sigmas[run.problem]])
    return {
        "lost": float(np.mean(lost)),
        "back": float(np.mean(back)) if back else None,
        "uncovered": None if covered is None else 1 - covered,
    }


def median_jobs(results: Results, label: str) -> float:
    return float(np.median([run.njobs for run in results.runs if run.optimizer == label]))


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
