"""CMA-ES with active covariance updates, for rugged and kinked objectives.

The rates are the standard ones of Hansen's tutorial (arXiv:1604.00772).
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...run.arrays import Floats
from ...run.evaluation import Evaluations, Request
from ...run.space import SearchSpace
from .protocol import Context, Estimate, Handover, Local

# It gives up if it lies this many of its own ranges of value above the best.
PATIENCE = 30


class _Rates(NamedTuple):
    weights: Floats
    mass: float  # The effective number of parents
    width_path: float
    shape_path: float
    rank_one: float
    rank_many: float
    width_damping: float


@cache
def _rates(d: int, population: int) -> _Rates:
    raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = raw[raw > 0], raw[raw < 0]
    mass, bad_mass = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    one = 2 / ((d + 1.3) ** 2 + mass)
    many = min(1 - one, 2 * (mass - 1.75 + 1 / mass) / ((d + 2) ** 2 + mass))
    repulsion = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2), (1 - one - many) / (d * many))
    weights = np.where(raw > 0, raw / good.sum(), -repulsion * raw / bad.sum())
    width_path = (mass + 2) / (d + mass + 5)
    shape_path = (4 + mass / d) / (d + 4 + 2 * mass / d)
    damping = 1 + width_path + 2 * max(0.0, math.sqrt((mass - 1) / (d + 1)) - 1)
    return _Rates(weights, mass, width_path, shape_path, one, many, damping)


@dataclass
class CMAES(Local, stored_as="CMAES"):
    """A normal distribution that moves, shrinks and turns towards its lower samples.

    Attributes:
        axes, lengths: The covariance's eigenvectors, and the roots of its eigenvalues.
        moves: The last sample, relative to the mean and in widths.
        extent: The recent range of the values within a sample.
    """

    mean: Floats
    covariance: Floats
    axes: Floats
    lengths: Floats
    width_path: Floats
    shape_path: Floats
    moves: Floats
    lowest: Estimate
    width: float = 0.2  # Of the start box
    generation: int = 0
    extent: float = 0.0

    @classmethod
    def start(cls, context: Context, x: Floats, handover: Handover | None = None) -> "CMAES":
        size = len(x)
        # A large population smooths over more ripples. Later runs get larger ones, as in IPOP.
        usual = 4 + 3 * math.log(size)
        population = min(
            1.6 * usual * 2 ** min(context.restarts, 20), max(usual, context.evaluations / 100)
        )
        moves, eye, zeros = np.zeros((int(population), size)), np.eye(size), np.zeros(size)
        return cls(x, eye, eye, np.ones(size), zeros, zeros, moves, Estimate(x, math.inf))

    def estimate(self) -> Estimate:
        return self.lowest

    def ask(self, context: Context) -> Request:
        space, normal = context.space, context.rng.standard_normal(self.moves.shape)
        points = self.mean + self.width * space.spans * ((normal * self.lengths) @ self.axes.T)
        points = np.where(space.periodic, points, space.project(points))
        self.moves = (points - self.mean) / (self.width * space.spans)
        return Request(points)

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        space, order = context.space, np.argsort(evaluations.values, kind="stable")
        values, moves = evaluations.values[order], self.moves[order]
        if values[0] < self.lowest.value:
            x = space.project(self.mean + self.width * space.spans * moves[0])
            self.lowest = Estimate(x, float(values[0]))
        lowest = self.lowest.value
        self.extent = float(max(values[len(values) * 3 // 4] - values[0], 0.7 * self.extent))
        if not math.isfinite(self.extent):
            self.extent = abs(lowest) if math.isfinite(lowest) else 0.0
        self._adapt(space, moves)
        collapsed = self.extent <= 1e-12 * abs(lowest) + 3 * context.noise + context.tol
        beaten = lowest - PATIENCE * self.extent > context.best.value
        self.done = collapsed or beaten or not self._decompose()

    def _adapt(self, space: SearchSpace, moves: Floats) -> None:
        """Update the distribution from its samples' moves, the best first."""
        d = space.dimension
        weights, mass, c_width, c_shape, one, many, damping = _rates(d, len(moves))
        parents = np.maximum(weights, 0)
        white = (moves @ self.axes) / self.lengths
        move = parents @ moves
        self.mean = space.project(self.mean + self.width * space.spans * move)
        self.generation += 1

        push = math.sqrt(c_width * (2 - c_width) * mass) * (self.axes @ (parents @ white))
        self.width_path = (1 - c_width) * self.width_path + push
        expected = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
        stride = math.sqrt(self.width_path @ self.width_path) / expected
        self.width *= math.exp(min(1.0, c_width / damping * (stride - 1)))

        warm_up = math.sqrt(1 - (1 - c_width) ** (2 * self.generation))
        steady = stride < warm_up * (1.4 + 2 / (d + 1))
        push = steady * math.sqrt(c_shape * (2 - c_shape) * mass) * move
        self.shape_path = (1 - c_shape) * self.shape_path + push
        kept = 1 - one - many * weights.sum() + (not steady) * one * c_shape * (2 - c_shape)
        scaled = np.where(weights < 0, weights * d / ((white**2).sum(axis=1) + 1e-30), weights)
        self.covariance = (
            kept * self.covariance
            + one * np.outer(self.shape_path, self.shape_path)
            + many * (moves.T * scaled) @ moves
        )

    def _decompose(self) -> bool:
        """Find the distribution's axes. Return whether it can still be sampled."""
        if not np.isfinite(self.covariance).all():
            return False
        variances, self.axes = np.linalg.eigh(self.covariance)
        self.lengths = np.sqrt(np.maximum(variances, 0))
        return bool(
            self.lengths[0] * 1e7 > self.lengths[-1]
            and 1e-15 < self.width * self.lengths[-1] < 1e15
        )
