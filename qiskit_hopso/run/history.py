"""The record of a run's steps."""

import numpy as np

from .arrays import Floats
from .state import Arrays

# The last step, and how many steps and batches of points there were
Mark = tuple[list[tuple[float, int, int]], int, int]


class History:
    """The best value and the counts after each step; every point and value only if asked."""

    def __init__(self, dimension: int, store_points: bool) -> None:
        self.stores_points = store_points
        self._steps: list[tuple[float, int, int]] = []
        self._points: list[Floats] = [np.empty((0, dimension))]
        self._values: list[Floats] = [np.empty(0)]

    def add_step(self, value: float, nfev: int, njobs: int, *, amend: bool) -> None:
        """Record a step. A closing measurement amends the step before it."""
        if amend:
            self._steps.pop()
        self._steps.append((value, nfev, njobs))

    def add_points(self, points: Floats, values: Floats) -> None:
        """Keep a batch."""
        self._points.append(points.copy())
        self._values.append(values.copy())

    def mark(self) -> Mark:
        """Name the present moment for `snapshot`, without copying the whole record."""
        return self._steps[-1:], len(self._steps), len(self._points)

    def snapshot(self, mark: Mark) -> Arrays:
        """Return the record as it was at a mark, as arrays."""
        last, steps, batches = mark
        table = np.array(self._steps[: steps - len(last)] + last, dtype=float).reshape(-1, 3)
        return {
            "history.best": table[:, 0].copy(),
            "history.nfev": table[:, 1].astype(np.int64),
            "history.njobs": table[:, 2].astype(np.int64),
            "history.points": np.concatenate(self._points[:batches]),
            "history.values": np.concatenate(self._values[:batches]),
        }

    def restore(self, arrays: Arrays) -> None:
        """Take the record of a snapshot."""
        columns = (arrays[f"history.{name}"].tolist() for name in ("best", "nfev", "njobs"))
        self._steps = list(zip(*columns, strict=True))
        self._points, self._values = [arrays["history.points"]], [arrays["history.values"]]
