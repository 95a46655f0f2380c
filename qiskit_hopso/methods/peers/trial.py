"""One run of an optimizer that is counted and stopped from outside."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...run.arrays import Floats
from ...run.stopping import MESSAGES
from .meter import Meter, Stopped

# Under noise, an answer is usually the mean of this share of the latest iterates.
AVERAGED_SHARE = 0.2

Method = Callable[["Trial"], None]


class Trial:
    """All that an optimizer is given.

    Its answer at any moment is the point it last passed to `recommend` or, if it never does, the
    lowest point it has seen.

    Args:
        box: The ``(d, 2)`` bounds, if there are any.
        noisy: Whether values are noisy. By default they are, unless the objective says not.
        tol: Restarts end with the first that gains no more than this.
        local: There are no restarts.

    Attributes:
        box: Without bounds, ±pi around `x0`.
        bounds: The bounds as pairs, or None.
        stop: Why the run ended: a key of `MESSAGES`, or a sentence. "" until it has.
        reported: The value and the standard error that the optimizer gave, where it gives them.
    """

    def __init__(
        self,
        meter: Meter,
        x0: Floats,
        *,
        seed: int,
        box: Floats | None = None,
        noisy: bool | None = None,
        tol: float | None = None,
        local: bool = False,
    ) -> None:
        self.meter, self.seed, self.tol, self._local = meter, seed, tol, local
        self.x0 = x0.copy()
        self.rng = np.random.default_rng(seed)
        self.noisy = meter.noise != 0 if noisy is None else noisy
        self.bounds = None if box is None else [(float(low), float(high)) for low, high in box]
        self.box = x0[:, None] + np.array([-np.pi, np.pi]) if box is None else box
        self.stop = ""
        self.reported: tuple[float | None, float | None] = None, None
        self._start = x0.copy()
        self._recommended: Floats | None = None

    def run(self, method: Method) -> None:
        """Run `method` until it ends or the meter stops it."""
        try:
            method(self)
            self.stop = "the optimizer stopped by itself"
        except Stopped as reason:
            self.stop = str(reason)

    @property
    def message(self) -> str:
        return MESSAGES.get(self.stop, self.stop)

    @property
    def answer(self) -> Floats:
        if self._recommended is not None and not self.meter.on_target:
            return self._recommended
        return self._start if self.meter.best_x is None else self.meter.best_x

    @property
    def value(self) -> float:
        """The value at `answer`, or NaN unless that is the lowest point seen."""
        best = self.meter.best_x
        seen = best is not None and np.array_equal(self.answer, best)
        return self.meter.best_value if seen else math.nan

    def recommend(self, point: ArrayLike) -> None:
        """Name the point that the optimizer would return if it were stopped now."""
        recommended = np.array(point, dtype=float)
        if np.isfinite(recommended).all():
            self._recommended = self.inside(recommended)

    def recommend_mean(self, share: float = AVERAGED_SHARE) -> Callable[[Floats], None]:
        """Return a function that takes iterates, and recommends the mean of the latest `share`."""
        latest: deque[Floats] = deque()
        total, count = np.zeros(len(self.x0)), 0

        def note(iterate: Floats) -> None:
            nonlocal total, count
            latest.append(iterate.copy())
            total, count = total + iterate, count + 1
            if len(latest) > 1 + share * count:
                total = total - latest.popleft()
            self.recommend(total / len(latest))

        return note

    def evaluate(self, points: ArrayLike) -> Any:
        """Return the value of one point, or the values of ``(k, d)`` points, as one job."""
        asked = self._checked(points)
        values = self.meter.spend(np.atleast_2d(asked)).values
        return float(values[0]) if asked.ndim == 1 else values

    def value_and_gradient(self, point: ArrayLike) -> tuple[float, Floats]:
        """Return both from one job. The meter must have `has_gradient`."""
        evaluations = self.meter.spend(self._checked(point)[None], gradients=True)
        assert evaluations.gradients is not None
        return float(evaluations.values[0]), evaluations.gradients[0]

    def starts(self, spread: float | None) -> Iterator[Floats]:
        """Yield `x0`, and then a restart whenever the optimizer has come to an end.

        A restart is uniform in the box, shrunk towards `x0` by the factor `spread`. With None it
        is the answer so far.
        """
        start, lowest = self.x0, math.inf
        while True:
            yield start
            if self._local or self.has_stalled(lowest):
                raise Stopped("tol")
            lowest = self.meter.best_value
            if spread is None:
                start = self.answer.copy()
            else:
                start = self.x0 + spread * (self.rng.uniform(*self.box.T) - self.x0)

    def has_stalled(self, earlier: float) -> bool:
        """Whether the lowest value is within `tol` of what it was earlier."""
        return self.tol is not None and self.meter.best_value >= earlier - self.tol

    def inside(self, points: Floats) -> Floats:
        """Clip to the bounds. COBYLA leaves them, where some functions fall below their minimum."""
        if self.bounds is None:
            return points
        inside: Floats = np.minimum(np.maximum(points, self.box[:, 0]), self.box[:, 1])
        return inside

    def _checked(self, points: ArrayLike) -> Floats:
        asked = np.array(points, dtype=float)
        if not np.isfinite(asked).all():
            raise Stopped("the optimizer has diverged")
        return self.inside(asked)
