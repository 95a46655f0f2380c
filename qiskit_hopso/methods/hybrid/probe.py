"""The probe: a first job, and more only if units are off, that tells what the objective is like."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import fdtri

from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations
from ...run.space import SearchSpace
from ...run.state import State
from ..local.protocol import Context, Estimate, Findings
from . import rotations
from .noise import CONFIDENCE, ROUNDING, NoiseTracker
from .starts import ROTATION_SCALE, near_origin
from .units import RADIUS, Ladder, factors_of, first_ladders, split

# A step of this many units changes a smooth objective a little: neither not at all, nor much.
TINY_STEP = 1e-5
# A first ladder costs four evaluations, and a run has one for every so many, up to a limit.
EVALUATIONS_PER_LADDER, MOST_LADDERS = 40, 16
# Likewise for lines, of which a test needs three, and for looks at small angles.
EVALUATIONS_PER_LINE, MOST_LINES, MOST_LOOKS = 60, 6, 10
# The most jobs of the probe, and the share of the budget after which it adds none.
MOST_JOBS, MOST_SHARE = 5, 0.3
# The later jobs that repeat a point before an objective counts as exact, and as exact in steps.
CHECKS = (1, 20)


@dataclass
class Probe(State, stored_as="Probe"):
    """Repeats show the noise, ladders the units, and lines whether parameters are rotations.

    Attributes:
        points: Those of the job under way. Four for the noise come first.
        sizes: How many of them then belong to ladders, lines and looks at small angles.
        axes: The axis of each line.
        anchor, anchor_value: A point that later jobs repeat, `checks` more times, before the
            objective is taken for exact. It is not x0, which is often a state without variance.
        effort: The least with which a job was measured.
        first_variance: The noise's at unit effort, as the probe showed it.
        informed: Whether x0 is lower than points far from it, and so presumably a good guess.
        start: Where to begin.
        factors: Those on the units that were assumed.
    """

    findings: Findings
    points: Floats
    axes: Integers
    anchor: Floats
    start: Floats
    factors: Floats
    ladders: list[Ladder] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    anchor_value: float = math.nan
    checks: int = 0
    jobs: int = 0
    done: bool = False
    effort: float = math.inf
    first_variance: float = 0.0
    informed: bool = True

    @classmethod
    def begin(cls, x0: Floats, proven: Floats) -> "Probe":
        """Start with the frequencies of the parameters that are `proven` to be rotations."""
        points, none = np.empty((0, len(x0))), np.empty(0)
        findings = Findings(proven, points, none, none, np.arange(0))
        return cls(findings, points, np.arange(0), x0, x0, np.ones(len(x0)))

    def space(self, given: SearchSpace) -> SearchSpace:
        """Return the space with the units found, in which rotations wrap at their bounds."""
        seen = np.isin(np.arange(given.dimension), self.axes) & (self.findings.rotations > 0)
        wraps = seen & given.bounded & ~given.periodic
        space = given.with_periods(np.where(wraps, rotations.TURN, given.periods))
        return space.scaled(np.where(self.findings.rotations > 0, 1.0, self.factors))

    def ask(self, given: SearchSpace, context: Context, *, opening: int, looks: bool) -> Floats:
        """Return the next job, before a model of `opening` points. `looks` are at small angles."""
        space, rng, x0 = context.space, context.rng, given.x0
        if not self.jobs:
            self._plan(context, opening)
        moves = rng.standard_normal((2, len(x0)))
        moves *= space.units / np.linalg.norm(moves, axis=1, keepdims=True)
        self.anchor = space.reflect(x0 + RADIUS * moves[0])
        # Repeats share a job, since a seeded estimator gives every job the same noise. They do
        # not follow each other, since some objectives remember their last point.
        repeats = np.stack([x0, self.anchor, x0, space.reflect(self.anchor + TINY_STEP * moves[1])])
        rungs = [ladder.ask(given) for ladder in self.ladders]
        parts = [given.reflect(np.vstack([repeats[:0], *rungs]))]
        if not self.jobs:
            far = bool((np.abs(x0) > np.pi * ROTATION_SCALE * space.units).any())
            count = min(MOST_LOOKS, context.evaluations // EVALUATIONS_PER_LINE)
            count = count if looks and far else 0
            parts.append(rotations.lines(space, self.axes, rng))
            parts.append(near_origin(space, ROTATION_SCALE, count, rng))
        self.sizes = [len(part) for part in parts]
        # The model's first pass over the axes fills the job.
        spare = round(context.batch()) - len(repeats) - sum(self.sizes)
        count = int(np.clip(spare, 0, min(2 * len(x0), opening) * (not self.jobs)))
        sides, axes = np.tile(x0, (count, 1)), rng.permutation(len(x0)).repeat(2)[:count]
        sides[np.arange(count), axes] += np.resize([RADIUS, -RADIUS], count) * space.units[axes]
        self.points = np.vstack([repeats, *parts, space.reflect(sides)])
        return self.points

    def tell(
        self,
        given: SearchSpace,
        context: Context,
        evaluations: Evaluations,
        tracker: NoiseTracker,
        effort: float,
        opening: int,
    ) -> None:
        findings, values = self.findings, evaluations.values
        rungs, lines, looks = (
            4 + sum(self.sizes[:part]) + np.arange(sum(self.sizes[part : part + 1]))
            for part in range(3)
        )
        near = np.setdiff1d(np.arange(len(values)), np.append(lines, looks))
        self._tell_repeats(context, values, tracker, effort, stated=evaluations.stderrs is not None)
        if context.traits.noise is None and evaluations.stderrs is None:
            tracker.compare(values[lines[:-4:4]], values[lines[4::4]], effort)
        noise = tracker.deviation(effort, _spread(values[near]))
        # Two levels alone may be x0's and that of a plateau around it.
        grain = noise or findings.terraced * findings.least_gap * (len(np.unique(values)) > 2) / 3
        # So large a sum of two squares is significant, given how well the noise is known.
        freedom = len(tracker.squares) if context.traits.noise is None and noise else 1000
        self.effort = min(effort, self.effort)
        chance = max(3.3, math.sqrt(2 * fdtri(2, max(freedom, 1), CONFIDENCE)))
        chance *= grain * math.sqrt(effort / self.effort)
        self.jobs, self.anchor_value = self.jobs + 1, float(values[1])
        self._tell_ladders(context, values[rungs], values[[0, 2]], chance)
        if len(lines):
            if context.traits.frequencies is None:
                seen = (given, self.axes, self.points[lines], values[lines], grain)
                findings.rotations = rotations.rotations_seen(*seen)
                self.done |= findings.rotational
            # The lowest of many noisy values is lucky, so it must lead by far.
            self.informed = bool(
                values[0] < math.inf and values[0] - 4 * noise <= values[lines].min()
            )
            if not (self.informed or context.traits.has_gradient or opening):
                self.start = self.points[lines[values[lines].argmin()]]
        if values[looks].min(initial=math.inf) < values[near].min() - 2 * noise:
            self.start, near = self.points[looks[values[looks].argmin()]], np.append(near, looks)
        if findings.rotational:
            near = np.append(near, lines)
        self._keep(given, self.points[near], values[near], noise)
        self.first_variance = tracker.variance

    def tell_check(
        self, value: float, best: Estimate, tracker: NoiseTracker, effort: float
    ) -> None:
        """Take a later job's value at the anchor. The next anchor is the luckiest point."""
        if math.isfinite(self.anchor_value + value):
            self.checks -= 1
            # In steps, two values differ as rarely within a job as between jobs.
            if self.findings.terraced:
                tracker.compare(np.array([self.anchor_value]), np.array([value]), effort)
            else:
                tracker.compare_jobs(self.anchor_value, value, effort)
        self.anchor, self.anchor_value = best.x, best.value

    def _plan(self, context: Context, opening: int) -> None:
        space, traits, evaluations = context.space, context.traits, context.evaluations
        proven = traits.frequencies or [None] * space.dimension
        unknown = np.flatnonzero([not each or len(each) > 3 for each in proven])
        count = max(evaluations // EVALUATIONS_PER_LADDER, context.batch() // 4, opening > 0)
        if count := int(min(count, MOST_LADDERS, len(unknown))):
            self.ladders = first_ladders(space, unknown, count, _rungs(context), context.rng)
        if (count := min(evaluations // EVALUATIONS_PER_LINE, MOST_LINES)) >= 3:
            # A bounded parameter wraps only if its own line was seen, which is worth 7% of the run.
            if traits.frequencies is None and (space.bounded & ~space.periodic).any():
                count = max(count, min(space.dimension, evaluations // EVALUATIONS_PER_LINE))
            self.axes = np.resize(context.rng.permutation(space.dimension), count)

    def _tell_repeats(
        self,
        context: Context,
        values: Floats,
        tracker: NoiseTracker,
        effort: float,
        *,
        stated: bool,
    ) -> None:
        if context.traits.noise is not None:
            return
        findings, gap, spread = self.findings, abs(values[1] - values[3]), _spread(values)
        if not stated:
            tracker.compare(values[:1], values[2:3], effort)
            # The tiny step is a second repeat, where the noise is far above what it can change.
            # Either repeat may show that, since the other can be close by chance.
            if max(tracker.variance, tracker.noisy * gap**2 / 2) > TINY_STEP * spread**2:
                tracker.compare(values[1:2], values[3:4], effort)
        # Few shots or rounding give values in steps, whose repeats may agree by chance.
        findings.terraced = bool(gap == 0 or (gap > 0.1 * spread and not tracker.noisy))
        findings.note_steps(values)
        self.checks = CHECKS[findings.terraced]

    def _tell_ladders(
        self, context: Context, values: Floats, starts: Floats, chance: float
    ) -> None:
        level = float(starts.mean())
        spread = _spread(np.append(values, [level, self.anchor_value]))
        chance += 8 * ROUNDING * (abs(level) + spread)
        measured = [ladder for ladder in self.ladders if len(ladder.wanted)]
        ends = np.cumsum([2 * len(ladder.wanted) for ladder in measured])
        rungs = max(3, _rungs(context))
        for ladder, own in zip(measured, np.split(values, ends), strict=False):
            ladder.tell(own - level, chance, rungs)
        self.factors = factors_of(self.ladders, len(self.factors))
        left = [ladder for ladder in self.ladders if len(ladder.wanted)]
        # A flat line beside others that are fine is more likely idle than too short.
        urgent = not spread > chance / 2 or any(ladder.refutes for ladder in left)
        affordable = context.progress < MOST_SHARE
        if not urgent:
            cheap = context.progress + 1 / max(context.steps, 1) < MOST_SHARE / 3
            affordable = cheap and any(len(ladder.axes) == 1 for ladder in left)
        self.done = not (left and affordable and self.jobs < MOST_JOBS and math.isfinite(level))
        if not self.done and self.jobs == 1:
            # Where x0 gave no hint by which to group them, the parameters get lines of their own.
            parts = min(MOST_LADDERS, context.evaluations // 100) // len(left)
            ladders, self.ladders = self.ladders, []
            for ladder in ladders:
                unhinted = len(ladder.wanted) and not np.ptp(context.space.x0[ladder.axes])
                self.ladders += split(ladder, parts if unhinted else 1)

    def _keep(self, given: SearchSpace, points: Floats, values: Floats, noise: float) -> None:
        """Add a job's points to the findings, and at the end drop those that lie too far out."""
        findings, space = self.findings, self.space(given)
        findings.points = np.vstack([findings.points, points])
        findings.values = np.append(findings.values, values)
        findings.stderrs = np.append(findings.stderrs, np.full(len(values), noise))
        findings.jobs = np.append(findings.jobs, np.full(len(values), -self.jobs))
        moves = np.abs(space.difference(findings.points, space.x0))
        # Beyond a ladder's bracket, values can be of any size.
        reach = np.full(space.dimension, 2.5) * space.units
        for ladder in self.ladders:
            reach[ladder.axes] = np.minimum(reach, ladder.high * given.units)[ladder.axes]
        kept = (moves <= reach).all(axis=1) | findings.rotational
        kept |= (np.abs(findings.points - self.start) <= reach).all(axis=1)
        findings.spread = _spread(findings.values[kept])
        if self.done:
            moves = (moves / space.units).max(axis=1)
            kept &= (moves > 0.02) | (moves == 0)
            findings.points, findings.values = findings.points[kept], findings.values[kept]
            findings.stderrs, findings.jobs = findings.stderrs[kept], findings.jobs[kept]


def _rungs(context: Context) -> int:
    """A job with evaluations to spare takes more rungs at once, which saves later jobs."""
    return int(np.clip(context.batch() // 12, 2, 5))


def _spread(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.std()) if len(finite) else 0.0
