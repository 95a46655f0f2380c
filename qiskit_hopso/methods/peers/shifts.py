"""Descents along gradients from parameter shifts, which take two circuits for each parameter.

They assume that each parameter drives one rotation, so only the benchmarks list them.
"""

from typing import Any

import numpy as np

from ...run.arrays import Floats
from ...run.checks import non_negative, positive, whole_number
from .optional import require
from .search import PeerSearch


def shifted_descent(search: PeerSearch, rate: float = 0.1, momentum: float = 0.6) -> None:
    """Gradient descent with momentum. Each gradient is one job."""
    rate, momentum = positive("rate", rate), non_negative("momentum", momentum)
    note, x, step = search.recommend_mean(), search.x0, np.zeros(len(search.x0))
    search.recommend(x)
    while True:
        above, below = search.evaluate(_shifted(x)).reshape(2, -1)
        step = momentum * step - rate * (above - below) / 2
        note(x := x + step)


def shot_adaptive(
    search: PeerSearch, rate: float = 0.1, lipschitz: float = 5.0, min_shots: int = 10
) -> None:
    """PennyLane's `ShotAdaptiveOptimizer`, which chooses the shots for each parameter's slope.

    Its rule for steps and shots runs on our objective, so that the runner counts the shots. Its own
    bound on the curvature, the sum of all coefficients, would allow a wide circuit only tiny steps.
    """
    qml = require("pennylane")
    least = whole_number("min_shots", min_shots, minimum=2)
    optimizer = qml.ShotAdaptiveOptimizer(least, stepsize=positive("rate", rate))
    optimizer.lipschitz = positive("lipschitz", lipschitz)

    def gradient_and_variance(_: object, args: tuple[Floats], __: object) -> Any:
        (shots,) = optimizer.s
        totals = np.tile(np.asarray(shots), 2) * search.budget.least_shots
        found = search.measure(_shifted(np.asarray(args[0])), totals)
        above, below = found.values.reshape(2, -1)
        errors = np.zeros(len(totals)) if found.stderrs is None else found.stderrs
        return [(above - below) / 2], [shots * (errors**2).reshape(2, -1).sum(axis=0) / 4]

    optimizer.compute_grad = gradient_and_variance
    note, x = search.recommend_mean(), qml.numpy.array(search.x0)
    search.recommend(search.x0)
    while True:
        x = optimizer.step(None, x)
        note(np.asarray(x))


def _shifted(x: Floats) -> Floats:
    return x + np.pi / 2 * np.vstack([np.eye(len(x)), -np.eye(len(x))])
