"""The probe: one or two small jobs that tell what kind of objective this is."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..evaluation import Evaluations
from ..local.protocol import Context, Estimate, Findings
from ..space import SearchSpace
from ..state import State
from ..traits import Traits
from .noise import ROUNDING, NoiseTracker
from .starts import ROTATION_SCALE, near_origin

TURN = 2 * math.pi
# The first points lie this many units from x0. The lines' base lies so far along every axis.
RADIUS = 0.4
# An objective that a step this small does not change at all has terraces.
TINY_STEP = 1e-5
# A true sinusoid's misfit hardly ever exceeds this many measured deviations.
MISFIT_LIMIT = 3.5


@dataclass
class Probe(State):
    """The first job looks at the noise around x0. A second one tests lines for rotations.

    Attributes:
        jobs: How many of the two have been told.
        points: Those of the job under way.
        looks: How many of the first job's points, at its end, are at small angles.
        axes: The axis of each line.
        anchor, anchor_value: A point that later jobs repeat, `checks` more times, before the
            objective is taken for exact. It is not x0, which is often a state without variance.
        first_variance: The noise's at unit effort, as the first job showed it.
        informed: Whether x0 is lower than points far from it, and so presumably a good guess.
        start: Where to begin.
    """

    findings: Findings
    points: Floats
    axes: Integers
    anchor: Floats
    start: Floats
    anchor_value: float = math.nan
    checks: int = 0
    looks: int = 0
    jobs: int = 0
    first_variance: float = 0.0
    informed: bool = True

    @classmethod
    def begin(cls, space: SearchSpace, traits: Traits) -> "Probe":
        proven = traits.frequencies or [None] * space.dimension
        rotations = np.array([each[0] if each and len(each) == 1 else 0.0 for each in proven])
        points, none = np.empty((0, space.dimension)), np.empty(0)
        findings = Findings(rotations, points, none, none)
        return cls(findings, points, np.arange(0), space.x0, space.x0)

    def space(self, given: SearchSpace) -> SearchSpace:
        """Return the space in which parameters seen to be rotations wrap at their bounds."""
        seen = np.isin(np.arange(given.dimension), self.axes) & (self.findings.rotations > 0)
        wraps = seen & given.bounded & ~given.periodic
        return given.with_periods(np.where(wraps, TURN, given.periods))

    def ask_first(self, context: Context, size: int, looks: int) -> Floats:
        """Return x0 and its neighbours, about `size` in all, and so many points at small angles."""
        space, rng = context.space, context.rng
        x0, count = space.x0, max(0, min(size - 4, 2 * space.dimension))
        moves = rng.standard_normal((2, len(x0)))
        moves *= space.units / np.linalg.norm(moves, axis=1, keepdims=True)
        self.anchor = space.reflect(x0 + RADIUS * moves[0])
        # Repeats share a job, since a seeded estimator gives every job the same noise. They do
        # not follow each other, since some objectives remember their last point.
        points = [x0, self.anchor, x0, space.reflect(self.anchor + TINY_STEP * moves[1])]
        if context.traits.noise is not None:
            points = points[:2]
        sides = np.zeros((count, len(x0)))
        axes = rng.permutation(len(x0)).repeat(2)[:count]
        sides[np.arange(count), axes] = np.resize([RADIUS, -RADIUS], count) * space.units[axes]
        self.looks, far = looks, near_origin(space, ROTATION_SCALE, looks, rng)
        self.points = np.vstack([*points, space.reflect(x0 + sides), far])
        return self.points

    def tell_first(
        self,
        context: Context,
        evaluations: Evaluations,
        tracker: NoiseTracker,
        effort: float,
    ) -> None:
        findings, values = self.findings, evaluations.values
        if context.traits.noise is None:
            if evaluations.stderrs is None:
                tracker.compare(values[:1], values[2:3], effort)
                # The tiny step is a second repeat, where the noise is far above what it can change.
                # Either repeat may show that, since the other can be close by chance.
                shown = max(tracker.variance, tracker.noisy * (values[1] - values[3]) ** 2 / 2)
                if shown > TINY_STEP * _spread(values) ** 2:
                    tracker.compare(values[1:2], values[3:4], effort)
            findings.terraced = bool(values[1] == values[3] < math.inf)
            # Few shots or rounding can make values equal by chance, so terraces take more checks.
            self.checks = 20 if findings.terraced else 1
        near, far = values[: len(values) - self.looks], values[len(values) - self.looks :]
        findings.spread = _spread(near)
        noise = tracker.deviation(effort, findings.spread)
        if far.min(initial=math.inf) < near.min() - 2 * noise:
            self.start, near = self.points[values.argmin()], values
        findings.points, findings.values = self.points[: len(near)], near
        findings.stderrs = np.full(len(near), noise)
        self.anchor_value, self.first_variance, self.jobs = float(values[1]), tracker.variance, 1

    def tell_check(
        self, value: Floats, best: Estimate, tracker: NoiseTracker, effort: float
    ) -> None:
        """Take a later job's value at the anchor. Without two numbers, try another anchor."""
        if math.isfinite(self.anchor_value + value[0]):
            self.checks -= 1
            tracker.compare(np.array([self.anchor_value]), value, effort)
        else:
            self.anchor, self.anchor_value = best.x, best.value

    def ask_lines(self, context: Context) -> Floats:
        """Return three points on each of some axes through a base, with the base among them."""
        space, rng = context.space, context.rng
        count = 6 if context.noise else 3
        # A bounded parameter wraps only if its own line was seen, which is worth 5% of the budget.
        if context.traits.frequencies is None and (space.bounded & ~space.periodic).any():
            count = max(count, min(space.dimension, context.evaluations // 60))
        self.axes = axes = np.resize(rng.permutation(space.dimension), count)
        base = space.reflect(space.x0 + RADIUS * space.units * rng.standard_normal(space.dimension))
        # With the base, four points at uneven distances around one turn.
        fractions = (np.arange(1, 4) + rng.uniform(-0.4, 0.4, (count, 3))) / 4
        widths = TURN * space.units
        lows = np.clip(base - widths / 2, space.low, space.high - widths)[axes, None]
        places = base[axes, None] - lows + fractions * widths[axes, None]
        points = np.tile(base, (count, 4, 1))
        points[np.arange(count), 1:, axes] = lows + places % widths[axes, None]
        self.points = points.reshape(4 * count, -1)
        return self.points

    def tell_lines(
        self,
        context: Context,
        evaluations: Evaluations,
        tracker: NoiseTracker,
        effort: float,
    ) -> None:
        findings, space, values = self.findings, context.space, evaluations.values
        if context.traits.noise is None and evaluations.stderrs is None:
            tracker.compare(values[:-4:4], values[4::4], effort)
        findings.spread = _spread(values)
        noise = tracker.deviation(effort, findings.spread)
        if context.traits.frequencies is None and np.isfinite(values).all():
            turns = np.where(space.periodic, space.periods, TURN)
            room = space.high - space.low >= turns * (1 - ROUNDING)
            grain = noise or findings.terraced * 1e-3 * findings.spread
            findings.rotations = room * self._are_sinusoids(values, turns, grain) * TURN / turns
        # The lowest of many noisy values is lucky, so it must lead by far.
        self.informed = bool(findings.values[0] - 4 * noise <= values.min())
        self.informed &= bool(findings.values[0] < math.inf)
        keeps = self.informed or (context.traits.has_gradient and findings.values[0] < math.inf)
        self.start, self.jobs = space.x0 if keeps else context.best.x, 2

    def _are_sinusoids(self, values: Floats, turns: Floats, grain: float) -> bool:
        """Fit three coefficients to each line's four values, and judge what is left over."""
        lines, values = np.arange(len(self.axes)), values.reshape(-1, 4)
        places = self.points.reshape(len(lines), 4, -1)[lines, :, self.axes]
        angles = (places - places[:, :1]) * TURN / turns[self.axes, None]
        rises = values - values[:, :1]
        basis = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=2)
        misfits = (np.linalg.svd(basis)[0][:, :, 3] * rises).sum(axis=1)
        misfit = math.sqrt(np.mean(misfits**2))
        variation = math.sqrt(rises.var(axis=1, ddof=1).mean())
        limit = MISFIT_LIMIT * grain + ROUNDING * np.abs(values).max() + 1e-9 * variation
        # The lines must vary more than they misfit, or any flat objective would pass.
        return bool(misfit <= limit and variation > 1.7 * misfit)


def with_proven_periods(space: SearchSpace, traits: Traits) -> SearchSpace:
    """A period sets a parameter's scale, but one that a circuit proves may be many times that."""
    if traits.frequencies is None:
        return space
    periods = np.where(space.periods > 2 * TURN, 0.0, space.periods)
    for axis, found in enumerate(traits.frequencies):
        if found and np.allclose(np.round(np.divide(found, found[0])) * found[0], found):
            periods[axis] = TURN / found[0]
    return space.with_periods(periods)


def _spread(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.std()) if len(finite) else 0.0
