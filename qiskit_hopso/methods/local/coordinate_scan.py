"""The coordinate scan: a grid along one parameter at a time, which steps over ridges."""

import math
from dataclasses import dataclass

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations, Request
from .protocol import Context, Estimate, Handover, Local

# A scan spans one of these shares of the start box, for ridges of different spacing.
SPANS = (1.0, 0.25, 1.0, 0.06)
# The dips of a line whose bottoms are interpolated and tried.
DIPS = 4


def grid_size(context: Context) -> int:
    """Return the points on a line, such that one pass takes at most a tenth of the budget."""
    return min(48, context.evaluations // (10 * context.space.dimension))


@dataclass
class CoordinateScan(Local, stored_as="CoordinateScan"):
    """Passes over the axes, with a job for each grid and a job for its deepest dips.

    Attributes:
        axes: The axes still to scan in this pass.
        places: The coordinates that the next job tries; none at the start of a line.
        on_grid: Whether those are the grid, and not yet its dips.
        patience: The lines that it may yet scan without crossing a ridge.
        crossed: Whether it has crossed any. If not, the find is another method's.
    """

    lowest: Estimate
    axes: Integers
    places: Floats
    patience: int
    spacing: float = 0.0
    on_grid: bool = True
    crossed: bool = False
    passes: int = 0

    @classmethod
    def start(
        cls, context: Context, x: Floats, handover: Handover | None = None
    ) -> "CoordinateScan":
        lowest = Estimate(context.best.x, context.best.value)
        return cls(lowest, context.rng.permutation(len(x)), np.empty(0), max(2, len(x) // 3))

    def estimate(self) -> Estimate:
        return self.lowest if self.crossed else Estimate(self.lowest.x, math.inf)

    def ask(self, context: Context) -> Request:
        space, axis = context.space, self.axes[0]
        if not len(self.places):
            self.lowest = Estimate(context.best.x, context.best.value)
            span = space.spans[axis] * SPANS[self.passes % len(SPANS)]
            low = np.clip(self.lowest.x[axis] - span / 2, space.low[axis], space.high[axis] - span)
            count = max(1, grid_size(context))
            self.spacing, self.on_grid = float(span / count), True
            self.places = low + self.spacing * (np.arange(count) + context.rng.random())
        points = np.tile(self.lowest.x, (len(self.places), 1))
        points[:, axis] = self.places
        return Request(points)

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        values, axis, size = evaluations.values, self.axes[0], context.space.dimension
        if values.min() < self.lowest.value - 3 * context.noise:
            x = self.lowest.x.copy()
            x[axis] = self.places[values.argmin()]
            if abs(x[axis] - self.lowest.x[axis]) > self.spacing:
                self.patience, self.crossed = 2 * size, True
            self.lowest = Estimate(x, float(values.min()))
        self.places = self._bottoms(values) if self.on_grid else self.places[:0]
        self.on_grid = False
        if len(self.places):
            return
        self.axes, self.patience = self.axes[1:], self.patience - 1
        self.done = not self.patience
        if not len(self.axes):
            self.axes, self.passes = context.rng.permutation(size), self.passes + 1

    def _bottoms(self, values: Floats) -> Floats:
        """Return the vertices of the parabolas through the grid's deepest dips."""
        left, middle, right = values[:-2], values[1:-1], values[2:]
        shifts = (left - right) / (2 * (left + right - 2 * middle))
        depths = middle - shifts * (left - right) / 4
        dips = np.flatnonzero((middle < left) & (middle <= right) & np.isfinite(depths))
        dips = dips[np.argsort(depths[dips], kind="stable")[:DIPS]]
        return np.asarray(self.places[dips + 1] + self.spacing * shifts[dips])
