"""SciPy's quasi-Newton methods, with the objective's gradient or with batched differences."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ...run.arrays import Floats
from ...run.checks import non_negative, positive
from .trial import Trial

FORWARD_DIFFERENCE = 1e-8
NOISY_WIDTH = 0.3


class Slopes:
    """The value and the gradient as separate functions, which pay for a point only once.

    Without the objective's gradient, all the differences are one job: forward ones if values are
    exact, and under noise central ones over ±`width`.
    """

    def __init__(self, trial: Trial, width: float = NOISY_WIDTH) -> None:
        self._trial, self._width = trial, positive("width", width)
        self._x: Floats | None = None
        self._value = float("nan")
        self._gradient: Floats | None = None

    def value(self, point: ArrayLike) -> float:
        x = np.array(point, dtype=float)
        if self._trial.meter.has_gradient:
            return self.both(x)[0]
        self._x, self._value, self._gradient = x, float(self._trial.evaluate(x)), None
        return self._value

    def gradient(self, point: ArrayLike) -> Floats:
        return self.both(point)[1]

    def both(self, point: ArrayLike) -> tuple[float, Floats]:
        x = np.array(point, dtype=float)
        known = self._x is not None and np.array_equal(x, self._x)
        if not known or self._gradient is None:
            if self._trial.meter.has_gradient:
                self._value, self._gradient = self._trial.value_and_gradient(x)
            else:
                self._value, self._gradient = self._differences(x, known)
            self._x = x
        return self._value, self._gradient.copy()

    def forget(self) -> None:
        """Make the next call pay, so that a run of restarts always comes to its budget."""
        self._x = None

    def _differences(self, x: Floats, known: bool) -> tuple[float, Floats]:
        trial, size = self._trial, len(x)
        if trial.noisy:
            sides = trial.inside(x + self._width * np.vstack([np.eye(size), -np.eye(size)]))
            steps = np.diag(sides[:size] - sides[size:])
        else:
            steps = FORWARD_DIFFERENCE * np.maximum(np.abs(x), 1)
            if trial.bounds is not None:
                steps = np.where(x + steps > trial.box[:, 1], -steps, steps)
            sides = x + np.diag(steps)
        values = trial.evaluate(sides if known else np.vstack([x, sides]))
        value, values = (self._value, values) if known else (float(values[0]), values[1:])
        return value, (values[:size] - (values[size:] if trial.noisy else value)) / steps


def lbfgsb(trial: Trial, spread: float = 1.0, width: float = NOISY_WIDTH) -> None:
    """L-BFGS-B with restarts. A value and its differences are one job."""
    slopes, note = Slopes(trial, width), trial.recommend_mean()
    for start in trial.starts(None if trial.noisy else non_negative("spread", spread)):
        slopes.forget()
        optimize.minimize(
            slopes.both,
            start,
            method="L-BFGS-B",
            jac=True,
            bounds=trial.bounds,
            callback=note if trial.noisy else None,
        )


def slsqp(
    trial: Trial, spread: float = 1.0, width: float = NOISY_WIDTH, scale: float = 1.0
) -> None:
    """SLSQP with restarts. Its first step is `scale` times the gradient."""
    slopes, scale = Slopes(trial, width), positive("scale", scale)
    note = trial.recommend_mean()

    def gradient(iterate: Floats) -> Floats:
        if trial.noisy:
            note(iterate)
        return scale * slopes.gradient(iterate)

    for start in trial.starts(None if trial.noisy else non_negative("spread", spread)):
        optimize.minimize(
            lambda x: scale * slopes.value(x),
            start,
            method="SLSQP",
            jac=gradient,
            bounds=trial.bounds,
            options={"maxiter": 10**6, "ftol": 1e-9 * scale},
        )
        slopes.forget()
