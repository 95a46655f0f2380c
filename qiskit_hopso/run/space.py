"""The search space: bounds, periods, and where a swarm starts."""

import copy

import numpy as np

from .arrays import Floats, Mask

# Stands in for a missing bound, so that a run that diverges still has finite squares.
LIMIT = 1e100
# Without a bound, a swarm starts this far from x0 at most: half a turn of a rotation.
START_RADIUS = np.pi


class SearchSpace:
    """The parameters that may vary. Methods see only these; `embed` adds the fixed ones.

    A periodic parameter wraps within one period around x0, moved to fit its bounds. If its
    bounds are narrower than a period, it cannot wrap and is clipped like any other.

    Args:
        x0, low, high: One entry per parameter, already validated.
        periods: Likewise, with 0 for "not periodic".
    """

    def __init__(self, x0: Floats, low: Floats, high: Floats, periods: Floats) -> None:
        self.definition = {"x0": x0, "bounds": np.stack([low, high]), "periods": periods}
        self.free: Mask = low < high
        self._full_x0 = x0
        self._all_free = bool(self.free.all())
        x0, low, high, periods = (values[self.free] for values in (x0, low, high, periods))
        self.x0 = x0
        self.dimension = len(x0)
        self.low: Floats = np.maximum(low, -LIMIT)
        self.high: Floats = np.minimum(high, LIMIT)
        self.boxed: Mask = (low > -LIMIT) & (high < LIMIT)
        self.bounded: Mask = (low > -LIMIT) | (high < LIMIT)
        self.periods: Floats = np.where(self.high - self.low >= periods * (1 - 1e-12), periods, 0)
        self.periodic: Mask = self.periods > 0
        self._wraps = bool(self.periodic.any())
        self._cycle = np.where(self.periodic, self.periods, 1.0)
        self._origin = np.maximum(np.minimum(x0 - self._cycle / 2, high - self._cycle), low)

        radius = np.where(self.periodic, np.minimum(START_RADIUS, self._cycle / 2), START_RADIUS)
        self.start_low: Floats = np.where(self.boxed, low, np.maximum(x0 - radius, self.low))
        self.start_high: Floats = np.where(self.boxed, high, np.minimum(x0 + radius, self.high))
        # A parameter's natural length: a radian of an angle, or the same share of its box.
        extent = np.where(self.boxed, self.high - self.low, 2 * START_RADIUS)
        self.units: Floats = np.where(self.periodic, self.periods, extent) / (2 * np.pi)

    def with_periods(self, periods: Floats) -> "SearchSpace":
        """Return the free parameters' space with other periods."""
        return SearchSpace(self.x0, self.low, self.high, periods)

    def scaled(self, factors: Floats) -> "SearchSpace":
        """Return this space with other units. Without a box, the start box follows them."""
        space = copy.copy(self)
        confined = self.boxed | self.periodic
        space.units = self.units * np.where(confined, np.minimum(factors, 1), factors)
        reach = START_RADIUS * space.units
        space.start_low = np.where(self.boxed, self.low, np.maximum(self.x0 - reach, self.low))
        space.start_high = np.where(self.boxed, self.high, np.minimum(self.x0 + reach, self.high))
        return space

    @property
    def spans(self) -> Floats:
        """The start box's width along each parameter, if bounds do not cut it short."""
        return np.where(self.boxed, self.high - self.low, 2 * START_RADIUS * self.units)

    def relative_bounds(self, origin: Floats, units: Floats) -> tuple[Floats, Floats]:
        """Return the bounds as moves from `origin`, in `units`. A periodic parameter has none."""
        low, high = (np.stack([self.low, self.high]) - origin) / units
        return np.where(self.periodic, -np.inf, low), np.where(self.periodic, np.inf, high)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw points uniformly from the start box."""
        fractions = rng.random((count, self.dimension))
        return self.project(self.start_low + fractions * (self.start_high - self.start_low))

    def project(self, points: Floats) -> Floats:
        """Wrap the periodic coordinates and clip the others."""
        if self._wraps:
            # Subtracting whole turns leaves a coordinate that needs none exactly as it is.
            # x0 needs none, even where it lies on the upper bound, at the very end of its period.
            turns = np.floor((points - self._origin) / self._cycle) * (points != self.x0)
            points = points - self.periods * turns
        return np.minimum(np.maximum(points, self.low), self.high)

    def reflect(self, points: Floats) -> Floats:
        """Like `project`, but mirror at a bound, so that random points do not pile up on it."""
        projected = self.project(points)
        return self.project(np.where(self.periodic, projected, 2 * projected - points))

    def difference(self, end: Floats, start: Floats) -> Floats:
        """Return ``end - start``, along the shorter arc where a coordinate is periodic."""
        straight = end - start
        if self._wraps:
            straight = straight - self.periods * np.round(straight / self._cycle)
        return straight

    def embed(self, points: Floats) -> Floats:
        """Return the points as the objective takes them, with the fixed parameters in place."""
        if self._all_free:
            return points
        full = np.tile(self._full_x0, (*points.shape[:-1], 1))
        full[..., self.free] = points
        return full
