"""Global methods: CMA-ES, differential evolution and dual annealing."""

from typing import Any

import numpy as np
from scipy import optimize

from ...run.checks import positive, whole_number
from .optional import require
from .search import PeerSearch

CMA_SIGMA_PER_BOX_WIDTH = 0.2


def cma_es(search: PeerSearch, sigma: float | None = None) -> None:
    """IPOP-CMA-ES with pycma: each restart doubles the population. A generation is one job.

    Under noise its answer is the distribution's mean, from the restart that got lowest.
    """
    low, high = search.box.T
    if sigma is None:
        sigma = 1.0 if search.bounds is None else CMA_SIGMA_PER_BOX_WIDTH * np.mean(high - low)
    options: dict[str, Any] = {
        "bounds": [None, None] if search.bounds is None else [low, high],
        "randn": lambda *shape: search.rng.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
    }
    level_to_beat = np.inf
    for start in search.starts(spread=1):
        strategy = require("cma").CMAEvolutionStrategy(start, positive("sigma", sigma), options)
        while True:
            points = strategy.ask()
            values = search.evaluate(points)
            strategy.tell(points, values.tolist())
            if search.noisy and values.mean() < level_to_beat:
                search.recommend(strategy.result.xfavorite)
            if strategy.stop():
                break
        level_to_beat = min(level_to_beat, values.mean())
        options["popsize"] = 2 * strategy.popsize


def differential_evolution(search: PeerSearch, popsize: int = 15) -> None:
    """SciPy's, with `popsize` members for each parameter and otherwise its default settings."""
    _run_global(optimize.differential_evolution, search, popsize=whole_number("popsize", popsize))


def dual_annealing(search: PeerSearch) -> None:
    """SciPy's, with its default settings."""
    _run_global(optimize.dual_annealing, search)


def _run_global(minimize: Any, search: PeerSearch, **options: Any) -> None:
    # `seed`, not `rng`: SciPy before 1.15 has only the former.
    minimize(search.evaluate, search.box, x0=search.x0, seed=search.rng, **options)
