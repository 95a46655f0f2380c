"""SciPy's derivative-free trust-region methods, restarted until the budget is spent."""

from itertools import islice

import scipy
from scipy import optimize

from ...run.checks import non_negative, positive, whole_number
from ...run.errors import InputError
from .trial import Trial

# Under noise, steps below this share of the first one compare nothing but noise.
NOISY_LAST_STEP = 0.3
# The share of the restarts whose ends are averaged under noise
AVERAGED_SHARE = 0.5


def cobyla(
    trial: Trial, rhobeg: float = 1.0, spread: float = 1.0, restarts: int | None = None
) -> None:
    """COBYLA, which Qiskit's wraps, with the first step `rhobeg`."""
    # More than the budget, so that the meter is what stops it and says so.
    limit = max(trial.meter.evaluations_left + 1, len(trial.x0) + 2)
    options = {"maxiter": limit, "rhobeg": positive("rhobeg", rhobeg)}
    # Without a restart to follow it, a descent may as well go on to SciPy's own end.
    if trial.noisy and restarts != 0:
        options["tol"] = NOISY_LAST_STEP * rhobeg
    _restarted(trial, "COBYLA", options, spread, restarts)


def cobyqa(
    trial: Trial, rhobeg: float = 1.0, spread: float = 1.0, restarts: int | None = None
) -> None:
    """COBYQA, COBYLA's successor with quadratic models, with the first step `rhobeg`."""
    limit = trial.meter.evaluations_left + 1
    options = {"maxfev": limit, "maxiter": limit, "initial_tr_radius": positive("rhobeg", rhobeg)}
    if trial.noisy and restarts != 0:
        options["final_tr_radius"] = NOISY_LAST_STEP * rhobeg
    _restarted(trial, "COBYQA", options, spread, restarts)


def has_cobyqa() -> bool:
    return tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 14)


def check_cobyqa() -> None:
    """Say which SciPy has COBYQA, if this one does not."""
    if not has_cobyqa():
        raise InputError(
            f"COBYQA needs SciPy 1.14 or later, and this is {scipy.__version__}: "
            'pip install "scipy>=1.14"'
        )


def _restarted(
    trial: Trial, method: str, options: dict[str, float], spread: float, restarts: int | None
) -> None:
    """Exact descents restart at random. Noisy ones stall early, and go on from where they are."""
    non_negative("spread", spread)
    descents = None if restarts is None else 1 + whole_number("restarts", restarts, 0)
    note_end = trial.recommend_mean(AVERAGED_SHARE)
    end = None
    for start in islice(trial.starts(None if trial.noisy else spread), descents):
        found = optimize.minimize(
            trial.evaluate,
            start if end is None else end,
            method=method,
            bounds=trial.bounds,
            options=options,
        )
        if trial.noisy:
            end = found.x
            note_end(end)
