"""Any Qiskit optimizer object under the runner."""

import copy
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit_algorithms.optimizers import SPSA

from ...api.seeding import qiskit_seed
from ...run.errors import InputError
from .gradients import Slopes
from .search import PeerSearch

# What Qiskit's VQE gives an SPSA that has no batch size of its own
_SPSA_BATCH = 50


def check_optimizer(optimizer: Any) -> None:
    """Refuse an object that could not be run, or not be counted."""
    if isinstance(optimizer, type):
        raise InputError(f"pass an optimizer object, such as {optimizer.__name__}(), not its class")
    if not callable(getattr(optimizer, "minimize", None)):
        raise InputError(f"expected an optimizer's name or a Qiskit Optimizer, got {optimizer!r}")
    if type(optimizer).__name__ == "P_BFGS":
        raise InputError("P_BFGS evaluates in other processes, where it cannot be counted")


def identity(optimizer: Any) -> str:
    """Describe an optimizer by its class and those of its settings that are plain values."""
    try:
        settings = optimizer.settings
    except (AttributeError, NotImplementedError):
        settings = vars(optimizer)
    return f"{type(optimizer).__name__}({_plain_entries(settings)})"


def run_optimizer(optimizer: Any, search: PeerSearch) -> None:
    """Run a fresh copy of `optimizer`, called as Qiskit's VQE would call it."""
    optimizer = copy.deepcopy(optimizer)
    if isinstance(optimizer, SPSA):
        _prepare_spsa(optimizer, search)
    slopes = Slopes(search)
    takes_gradient = search.has_gradient and _uses_gradient(optimizer)

    def energy(points: ArrayLike) -> Any:
        # Finite differences send their points end to end, in one flat array.
        batch = np.reshape(points, (-1, len(search.x0)))
        if len(batch) > 1:
            return search.evaluate(batch)
        return slopes.value(batch[0]) if takes_gradient else search.evaluate(batch[0])

    bounds = (
        search.box.tolist() if getattr(optimizer, "is_bounds_required", False) else search.bounds
    )
    jac = {"jac": slopes.gradient} if takes_gradient else {}
    # SPSA's calibration divides by the slope that it found, which may be 0.
    with qiskit_seed(search.seed), np.errstate(divide="ignore", invalid="ignore"):
        search.recommend(optimizer.minimize(energy, search.x0, bounds=bounds, **jac).x)


def _uses_gradient(optimizer: Any) -> bool:
    supported = getattr(optimizer, "is_gradient_supported", False)
    return supported and not optimizer.is_gradient_ignored


def _prepare_spsa(optimizer: Any, search: PeerSearch) -> None:
    """Let it batch, and follow its iterate: it evaluates only points to either side of that."""
    if optimizer._max_evals_grouped is None:
        optimizer.set_max_evals_grouped(_SPSA_BATCH)
    users_checker = optimizer.termination_checker

    def note_iterate(nfev: int, x: ArrayLike, *rest: Any) -> bool:
        search.recommend(x)
        return users_checker is not None and bool(users_checker(nfev, x, *rest))

    optimizer.termination_checker = note_iterate


def _plain_entries(settings: Mapping[str, Any]) -> str:
    entries = []
    for name, value in sorted(settings.items()):
        if isinstance(value, Mapping):
            entries.append(f"{name}=({_plain_entries(value)})")
        elif isinstance(value, Real | str):
            entries.append(f"{name}={value}")
    return ", ".join(entries)
