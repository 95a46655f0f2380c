"""The result of a run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_algorithms.optimizers import OptimizerResult

from ..run.arrays import Floats
from ..run.search import Search
from ..run.stopping import MESSAGES, explained


class SwarmResult(OptimizerResult):  # type: ignore[misc]
    """Qiskit's `OptimizerResult` (`x`, `fun`, `nfev`, `njev`, `nit`), and more.

    Attributes:
        njobs: Calls of the objective.
        message: Why the run stopped, and whether it found nothing better than its start.
        fun_stderr: The standard error of `fun` where it was averaged under noise, else None.
        history: The best value after each step; under noise, `HybridHOPSO`'s estimate of it.
        history_nfev: The evaluations spent after each step.
        history_njobs: The jobs spent after each step.
        points: With ``store_points=True``, every point evaluated, in order; else None.
        values: Their values.
        total_shots: The shots spent, where the objective counts them or a total was given.
        stop_reason: The name of the option that stopped the run, such as "maxfev" or "tol";
            "fixed" if there was nothing to optimize, and "" if the run has not finished.
    """

    def __init__(self) -> None:
        super().__init__()
        self.njobs = 0
        self.message = ""
        self.fun_stderr: float | None = None
        self.history: Floats = np.empty(0)
        self.history_nfev: NDArray[Any] = np.empty(0, dtype=int)
        self.history_njobs: NDArray[Any] = np.empty(0, dtype=int)
        self.points: Floats | None = None
        self.values: Floats | None = None
        self.total_shots = 0
        self.stop_reason = ""


def result_of(search: Search | None) -> SwarmResult | None:
    """Return a search's result so far, or None if it has no value other than NaN."""
    if search is None or np.isnan((answer := search.answer()).value):
        return None
    result, spent, reason = SwarmResult(), search.spent(), search.stop_reason
    result.x, result.fun, result.fun_stderr = answer
    result.nfev, result.njev, result.nit = spent.nfev, spent.njev, spent.steps
    result.njobs, result.total_shots, result.stop_reason = spent.njobs, spent.shots, reason
    is_start = bool((answer.x == search.ledger.x0).all())
    result.message = explained(reason, MESSAGES[reason], is_start=is_start)
    record = search.history.snapshot(search.history.mark())
    result.history = record["history.best"]
    result.history_nfev, result.history_njobs = record["history.nfev"], record["history.njobs"]
    if search.history.stores_points:
        result.points, result.values = record["history.points"], record["history.values"]
    return result
