"""SciPy's derivative-free trust-region methods, restarted until the budget is spent."""

from itertools import islice

import scipy
from scipy import optimize

from ...run.checks import non_negative, positive, whole_number
from ...run.errors import InputError
from .search import PeerSearch

# Under noise, steps below this share of the first one compare nothing but noise.
NOISY_LAST_STEP = 0.3
# The share of the restarts whose ends are averaged under noise
AVERAGED_SHARE = 0.5


def cobyla(
    search: PeerSearch, rhobeg: float = 1.0, spread: float = 1.0, restarts: int | None = None
) -> None:
    """COBYLA, which Qiskit's wraps, with the first step `rhobeg`."""
    # More than the budget, so that the runner is what stops it and says so.
    limit = max(search.budget.evaluations_left + 1, len(search.x0) + 2)
    options = {"maxiter": limit, "rhobeg": positive("rhobeg", rhobeg)}
    # Without a restart to follow it, a descent may as well go on to SciPy's own end.
    if search.noisy and restarts != 0:
        options["tol"] = NOISY_LAST_STEP * rhobeg
    _restarted(search, "COBYLA", options, spread, restarts)


def cobyqa(
    search: PeerSearch, rhobeg: float = 1.0, spread: float = 1.0, restarts: int | None = None
) -> None:
    """COBYQA, COBYLA's successor with quadratic models, with the first step `rhobeg`."""
    limit = search.budget.evaluations_left + 1
    options = {"maxfev": limit, "maxiter": limit, "initial_tr_radius": positive("rhobeg", rhobeg)}
    if search.noisy and restarts != 0:
        options["final_tr_radius"] = NOISY_LAST_STEP * rhobeg
    _restarted(search, "COBYQA", options, spread, restarts)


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
    search: PeerSearch, method: str, options: dict[str, float], spread: float, restarts: int | None
) -> None:
    """Exact descents restart at random. Noisy ones stall early, and go on from where they are."""
    non_negative("spread", spread)
    descents = None if restarts is None else 1 + whole_number("restarts", restarts, 0)
    note_end = search.recommend_mean(AVERAGED_SHARE)
    end = None
    for start in islice(search.starts(None if search.noisy else spread), descents):
        found = optimize.minimize(
            search.evaluate,
            start if end is None else end,
            method=method,
            bounds=search.bounds,
            options=options,
        )
        if search.noisy:
            end = found.x
            note_end(end)
