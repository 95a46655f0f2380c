"""The test for plain rotations: four values along an axis must lie on one sinusoid."""

import math

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.space import SearchSpace
from ...run.traits import Traits
from .noise import ROUNDING
from .units import RADIUS

TURN = 2 * math.pi
# A true sinusoid's misfit hardly ever exceeds this many measured deviations.
MISFIT_LIMIT = 3.5


def lines(space: SearchSpace, axes: Integers, rng: np.random.Generator) -> Floats:
    """Return a base near x0 and three more points on each axis through it, unevenly over a turn."""
    count = len(axes)
    base = space.reflect(space.x0 + RADIUS * space.units * rng.standard_normal(space.dimension))
    fractions = (np.arange(1, 4) + rng.uniform(-0.4, 0.4, (count, 3))) / 4
    widths = TURN * space.units
    lows = np.clip(base - widths / 2, space.low, space.high - widths)[axes, None]
    places = base[axes, None] - lows + fractions * widths[axes, None]
    points = np.tile(base, (count, 4, 1))
    points[np.arange(count), 1:, axes] = lows + places % widths[axes, None]
    return points.reshape(4 * count, space.dimension)


def rotations_seen(
    space: SearchSpace, axes: Integers, points: Floats, values: Floats, noise: float
) -> Floats:
    """Return each parameter's frequency if all `lines` are sinusoids, else zeros."""
    if not np.isfinite(values).all():
        return np.zeros(space.dimension)
    turns = np.where(space.periodic, space.periods, TURN)
    values = values.reshape(-1, 4)
    places = points.reshape(len(axes), 4, -1)[np.arange(len(axes)), :, axes]
    angles = (places - places[:, :1]) * TURN / turns[axes, None]
    rises = values - values[:, :1]
    basis = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=2)
    misfit = math.sqrt(np.mean((np.linalg.svd(basis)[0][:, :, 3] * rises).sum(axis=1) ** 2))
    variation = math.sqrt(rises.var(axis=1, ddof=1).mean())
    limit = MISFIT_LIMIT * noise + 50 * ROUNDING * np.abs(values).max() + 1e-9 * variation
    # The lines must vary more than they misfit, or any flat objective would pass.
    seen = misfit <= limit and variation > 1.7 * misfit
    return np.asarray(seen * (space.high - space.low >= turns * (1 - 1e-12)) * TURN / turns)


def proven_rotations(traits: Traits, dimension: int) -> Floats:
    """Return the frequency of each parameter that is proven to have just one, else 0."""
    proven = traits.frequencies or [None] * dimension
    return np.array([each[0] if each and len(each) == 1 else 0.0 for each in proven])


def with_proven_periods(space: SearchSpace, traits: Traits) -> SearchSpace:
    """A period sets a parameter's scale, but one that a circuit proves may be many times that."""
    if traits.frequencies is None:
        return space
    periods = np.where(space.periods > 2 * TURN, 0.0, space.periods)
    for axis, found in enumerate(traits.frequencies):
        if found and np.allclose(np.round(np.divide(found, found[0])) * found[0], found):
            periods[axis] = TURN / found[0]
    return space.with_periods(periods)
