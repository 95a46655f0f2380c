"""SciPy's quasi-Newton methods, with the objective's gradient or with batched differences."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ...run.arrays import Floats
from ...run.checks import non_negative, positive
from .search import PeerSearch

FORWARD_DIFFERENCE = 1e-8
NOISY_WIDTH = 0.3


class Slopes:
    """The value and the gradient as separate functions, which pay for a point only once.

    Without the objective's gradient, all the differences are one job: forward ones if values are
    exact, and under noise central ones over ±`width`.
    """

    def __init__(self, search: PeerSearch, width: float = NOISY_WIDTH) -> None:
        self._search, self._width = search, positive("width", width)
        self._x: Floats | None = None
        self._value = float("nan")
        self._gradient: Floats | None = None

    def value(self, point: ArrayLike) -> float:
        x = np.array(point, dtype=float)
        if self._search.has_gradient:
            return self.both(x)[0]
        self._x, self._value, self._gradient = x, float(self._search.evaluate(x)), None
        return self._value

    def gradient(self, point: ArrayLike) -> Floats:
        return self.both(point)[1]

    def both(self, point: ArrayLike) -> tuple[float, Floats]:
        x = np.array(point, dtype=float)
        known = self._x is not None and np.array_equal(x, self._x)
        if not known or self._gradient is None:
            if self._search.has_gradient:
                self._value, self._gradient = self._search.value_and_gradient(x)
            else:
                self._value, self._gradient = self._differences(x, known)
            self._x = x
        return self._value, self._gradient.copy()

    def forget(self) -> None:
        """Make the next call pay, so that a run of restarts always comes to its budget."""
        self._x = None

    def _differences(self, x: Floats, known: bool) -> tuple[float, Floats]:
        search, size = self._search, len(x)
        if search.noisy:
            sides = search.inside(x + self._width * np.vstack([np.eye(size), -np.eye(size)]))
            steps = np.diag(sides[:size] - sides[size:])
        else:
            steps = FORWARD_DIFFERENCE * np.maximum(np.abs(x), 1)
            if search.bounds is not None:
                steps = np.where(x + steps > search.box[:, 1], -steps, steps)
            sides = x + np.diag(steps)
        values = search.evaluate(sides if known else np.vstack([x, sides]))
        value, values = (self._value, values) if known else (float(values[0]), values[1:])
        return value, (values[:size] - (values[size:] if search.noisy else value)) / steps


def lbfgsb(search: PeerSearch, spread: float = 1.0, width: float = NOISY_WIDTH) -> None:
    """L-BFGS-B with restarts. A value and its differences are one job."""
    slopes, note = Slopes(search, width), search.recommend_mean()
    for start in search.starts(None if search.noisy else non_negative("spread", spread)):
        slopes.forget()
        optimize.minimize(
            slopes.both,
            start,
            method="L-BFGS-B",
            jac=True,
            bounds=search.bounds,
            callback=note if search.noisy else None,
        )


def slsqp(
    search: PeerSearch, spread: float = 1.0, width: float = NOISY_WIDTH, scale: float = 1.0
) -> None:
    """SLSQP with restarts. Its first step is `scale` times the gradient."""
    slopes, scale = Slopes(search, width), positive("scale", scale)
    note = search.recommend_mean()

    def gradient(iterate: Floats) -> Floats:
        if search.noisy:
            note(iterate)
        return scale * slopes.gradient(iterate)

    for start in search.starts(None if search.noisy else non_negative("spread", spread)):
        optimize.minimize(
            lambda x: scale * slopes.value(x),
            start,
            method="SLSQP",
            jac=gradient,
            bounds=search.bounds,
            options={"maxiter": 10**6, "ftol": 1e-9 * scale},
        )
        slopes.forget()
