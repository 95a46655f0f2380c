"""Model-based descent: a Gaussian process learns from every value, and chooses every batch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.closing import Noise
from ...run.evaluation import Evaluations, Request
from .design import candidates, choose_batch, newton_weights
from .gaussian_process import (
    JITTER,
    NUGGET,
    Posterior,
    Sample,
    first_guess,
    likeliest_offset,
    refit,
)
from .kernel import Spectra, spectra_of
from .protocol import Context, Estimate, Handover, Local

# The model keeps this many of the nearest points, since its cost grows with their cube.
MOST_POINTS = 320
# It opens a run with so many. That fades from so many parameters on, to none at twice as many.
OPENING, FULL_SIZE = 220, 200
# The most coordinates in a batch, whose choice then takes about half a second.
LARGEST_BATCH = 16_000
# It learns little from more points than so many passes over both sides of every axis.
USEFUL_PASSES = 12
# The distances of new points from the centre, in the kernel's lengths.
NOISY_RADII, EXACT_RADII = np.array([0.25, 0.5, 1, 1.6]), np.array([0.01, 0.1])
# A step is the minimum of the predicted change plus this many of its deviations. An exact
# value shows at once whether a step was too bold.
NOISY_CAUTION, EXACT_CAUTION = 0.7, 0.05
# Noise of this share of the first differences, or more, calls for all that caution.
LOUD = 0.03
# A rise of this many deviations shows a curvature clearly.
CLEAR = 30.0
# The main axes of curvature that are handed to the next method.
HANDED_AXES = 16
# A value this many deviations from what the others predict is an outlier.
OUTLIER = 4.5
# Values are capped this many times the range of the lower three quarters above those.
CEILING = 4


def capacity(dimension: int) -> int:
    """Return the points that the model may take. Its time for a job grows with both numbers."""
    return round(OPENING * min(1, max(0, 2 - dimension / FULL_SIZE)))


def _ceiling(values: Floats) -> float:
    """A penalty, or a wall that is far steeper than the rest, would spoil the fit everywhere."""
    ordered = np.sort(values)
    high = float(ordered[3 * len(values) // 4])
    return high + CEILING * (high - ordered[0]) if high > ordered[0] else math.inf


@dataclass
class ModelBased(Local, stored_as="ModelBased"):
    """Steps to where the model is sure of a gain, and measures what it is least sure of there.

    Attributes:
        origin: The start. The model's coordinates are relative to it, and in units.
        centre, asked: The present point and the last batch, in those coordinates.
        doubts: A variance for each value of the sample, which silences the outliers.
        scale: The size of the first differences in value, which the model takes as 1.
        ceiling: The cap on values that follows from those.
        theta: The hyperparameters, which were last fitted after `fitted` of `seen` values.
        offset_seen: Whether the values clearly have an offset per job.
        gaps: Whether some job has lacked a value.
        jobs: The jobs that it has been told.
        base: The start, or the last point that it was sent back to.
        stalled: The values seen since an exact one was the lowest.
    """

    origin: Floats
    centre: Floats
    base: Floats
    asked: Floats
    answer: Estimate
    sample: Sample
    doubts: Floats
    theta: Floats
    learned: Noise | None = None
    offset_seen: bool = False
    gaps: bool = False
    scale: float = 0.0
    ceiling: float = math.inf
    seen: int = 0
    jobs: int = 0
    fitted: int = 0
    stalled: int = 0

    def __post_init__(self) -> None:
        self._posterior: Posterior | None = None  # A cache of what the fields imply

    @classmethod
    def start(cls, context: Context, x: Floats, handover: Handover | None = None) -> "ModelBased":
        findings, none = context.findings, np.empty(0)
        sample = Sample(np.empty((0, len(x))), none, none, np.arange(0))
        model = cls(x, 0 * x, 0 * x, sample.points, Estimate(x), sample, none, first_guess(len(x)))
        model.asked = model._relative(context, findings.points)
        model._learn(context, Evaluations(findings.values, findings.stderrs), findings.jobs)
        return model

    def estimate(self) -> Estimate:
        return self.answer

    def retreat(self, context: Context, to: Estimate) -> None:
        self.centre = self.base = self._relative(context, to.x)
        self.answer = to

    def include(self, context: Context, points: Floats) -> None:
        """Note further points that share the job under way."""
        near = self.centre + self._relative(context, points, self.centre)
        self.asked = np.vstack([self.asked, near])

    def ask(self, context: Context, jobs: int = 2**62) -> Request:
        """Return the next batch, of at most so many more `jobs`."""
        space, posterior, exact = context.space, self._model(context), not context.noise
        # An exact run ends with a job for its last centre alone.
        room, steps = context.room - exact, context.steps - exact
        steps = min(steps, max(1, round(room / context.batch() + 0.3)))
        count, steps = round(room / steps) if steps else 1, max(1, min(steps, jobs))
        # Beyond what the model can use, repeating fewer points is as good and much quicker.
        one_pass = 2 * len(self.centre) + 1
        most = np.clip(
            math.ceil(USEFUL_PASSES * one_pass / (steps + self.jobs)), 4, max(one_pass, 12)
        )
        count = min(count, most) if exact else math.ceil(count / max(1, round(count / most)))
        count = max(1, min(int(count), MOST_POINTS // 2, LARGEST_BATCH // len(self.centre)))
        radii = np.outer(EXACT_RADII if exact else NOISY_RADII, self._lengths(context, posterior))
        points = candidates(posterior, self.centre, count, radii, context.rng)
        variance = posterior.hyper.noise * self._variances(np.array(context.noise))
        points = np.clip(points, *self._bounds(context))
        self.asked = choose_batch(posterior, points, count, float(variance), with_first=exact)
        return Request(self.origin + self.asked * space.units)

    def hand_over(self, context: Context) -> Handover | None:
        """Return what it knows around its centre, unless it has never had a fit."""
        try:
            posterior = self._model(context) if self.fitted else None
        except np.linalg.LinAlgError:
            posterior = None
        if posterior is None:
            return None
        units, lengths = context.space.units, self._lengths(context, posterior)
        centre = self._relative(context, self.answer.x)
        hessian = posterior.hessian(centre)
        directions = np.linalg.eigh(hessian * np.outer(lengths, lengths))[1].T[::-1]
        moves = directions[:HANDED_AXES] * lengths * NOISY_RADII[0]
        points = centre + np.vstack([0 * centre, moves])
        slope, covariance, _ = posterior.slope(centre)
        slopes = slope + (points - centre) @ hessian
        # The gradients all rest on the same values, and together weigh as much as one.
        variances = np.tile(np.abs(covariance.diagonal()) * len(points), (len(points), 1))
        scale = self.scale / units
        return Handover(
            self.answer,
            np.maximum(lengths, 0.1) * units,
            self.origin + points * units,
            slopes * scale,
            variances * scale**2,
            hessian.diagonal() * scale / units,
        )

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        self.jobs += 1
        self._learn(context, evaluations, np.full(len(evaluations.values), self.jobs))

    def _learn(self, context: Context, evaluations: Evaluations, jobs: Integers) -> None:
        values = evaluations.values
        usable = values < math.inf
        if not usable.all():
            # Noisy jobs lose a value now and then. A hole in the domain is for another method.
            self.done = not context.noise or (self.gaps and int((~usable).sum()) > 1)
            self.gaps, self.asked, values = True, self.asked[usable], values[usable]
            stderrs = None if evaluations.stderrs is None else evaluations.stderrs[usable]
            evaluations, jobs = Evaluations(values, stderrs), jobs[usable]
        if len(values) and not self.scale:
            self.scale = float(values[values <= _ceiling(values)].std())
            self.ceiling = _ceiling(values) + 30 * self.scale + 30 * context.noise
        self.done = bool(self.done or not 0 < self.scale < math.inf)
        if self.done or not len(values):
            return
        self._add(context, evaluations, jobs)
        try:
            self._fit(context)
            posterior = self._model(context)
        except np.linalg.LinAlgError:
            self.done = True
            return
        if context.noise:
            self._step(context, posterior)
            return
        self.stalled += len(values)
        if not values.min() >= self.answer.value - context.tol:
            self.stalled = 0
        lowest = int(self.sample.values.argmin())
        x = self._place(context, self.sample.points[lowest])
        self.answer = Estimate(x, float(self.sample.values[lowest]))
        for start in (self.centre, self.sample.points[lowest]):
            self.centre = start
            box = self._box(context, posterior)
            self.centre = posterior.descend(self.centre, EXACT_CAUTION, *box)
            if (gain := posterior.predict(self.sample.points[lowest], self.centre)[0]) > 0:
                break
        # Near the floor, differences do better than a model with its rounding.
        patience = 2 * len(x) + 10
        self.done = self.stalled > patience or (self.seen > patience and gain < 1e-6)
        self.done &= context.room > 2 * patience or context.tol > 0

    def _step(self, context: Context, posterior: Posterior) -> None:
        hyper, variances = posterior.hyper, self.sample.variances
        # If a bold step has gone wrong, go back to the lowest point that was measured.
        scaled = self._scaled()
        smoothed = scaled.values - hyper.noise * scaled.variances * posterior.alpha
        lowest = self.sample.points[smoothed.argmin()]
        change, doubt = posterior.predict(self.centre, lowest)
        self.centre = lowest if change > 2 * doubt else self.centre
        # A bold step costs little early on, or where a few values show at once that it was wrong.
        doubtful = min(1.0, math.sqrt(context.noise / self.scale / LOUD))
        caution = EXACT_CAUTION + NOISY_CAUTION * context.progress * doubtful
        bold = posterior.descend(self.centre, caution, *self._box(context, posterior))
        # Later, a step that is far less sure than one value would be must be clearly right.
        doubt = self.scale * posterior.predict(bold, self.centre)[1]
        if doubtful == 1 and doubt * context.progress > 1.5 * context.noise:
            bold = posterior.descend(self.centre, 3.0, *self._box(context, posterior))
        self.centre = self.centre + context.reach * (bold - self.centre)
        # The start stays the answer until the model promises more than luck would.
        point = self.centre if self._leads(posterior) else self.base
        mean, deviation = posterior.predict(point)
        level = float(self._values().mean() + self.scale * mean)
        self.answer = Estimate(self._place(context, point), level, self.scale * deviation)
        offset = self.offset_seen * hyper.offset * float(variances.min()) * self.scale**2
        variance = hyper.noise * context.noise**2
        # The hyperparameters were fitted to the same residuals, which so count for less.
        freedom = self._freedom(posterior) / 3
        self.learned = Noise(variance, freedom, offset, len(np.unique(self.sample.jobs)) / 3)
        if context.tol and self.seen > 4 * len(self.centre) + 10:
            gradient, covariance, _ = posterior.slope(self.centre)
            weights = newton_weights(posterior, self.centre)
            left = np.sum((weights @ gradient) ** 2) + np.vdot(weights @ covariance, weights)
            self.converged = bool(self.scale * left / 2 < context.tol)

    def _leads(self, posterior: Posterior) -> bool:
        """Whether the centre's predicted gain on the start is more than luck would promise."""
        size, freedom = len(self.centre), self._freedom(posterior, JITTER * posterior.signal)
        change, doubt = posterior.predict(self.centre, self.base)
        # Slopes of pure noise promise about half a deviation times the root of their number, and
        # by chance half a deviation more.
        luck = (1 + math.sqrt(min(size, self.seen / 2))) / 1.8 * math.sqrt(1 + 4 / freedom)
        return -change > luck * doubt

    def _lengths(self, context: Context, posterior: Posterior) -> Floats:
        """Return the kernel's lengths, within reason: a parabola fits ever longer ones.

        Beyond one unit they go only as far as the search has come, or as the noise demands.
        """
        curvatures = self.scale * np.abs(posterior.hessian(self.centre).diagonal()) + 1e-100
        needed = np.sqrt(2 * CLEAR * context.noise / curvatures)
        longest = np.maximum(np.maximum(np.abs(self.centre), needed), 1)
        return np.asarray(np.minimum(posterior.kernel.lengths, longest))

    def _freedom(self, posterior: Posterior, rounding: float = 0.0) -> float:
        """Return the residuals' degrees of freedom: the shares of the values left as noise.

        Args:
            rounding: A further variance that counts as noise.
        """
        variances = posterior.hyper.noise * self.sample.variances + rounding
        return float(variances @ posterior.precisions)

    def _add(self, context: Context, evaluations: Evaluations, jobs: Integers) -> None:
        old, values = self.sample, evaluations.values
        stderrs = np.zeros(len(values)) if evaluations.stderrs is None else evaluations.stderrs
        variances = self._variances(stderrs)
        if context.noise and len(old.values) and old.variances.max() <= NUGGET:
            old.variances[:] = variances.mean()  # The noise has only now come to light.
        points = np.concatenate([old.points, self.asked])
        kept = np.sort(np.argsort(((points - self.centre) ** 2).sum(axis=1))[:MOST_POINTS])
        self.seen += len(values)
        self.sample = Sample(
            points[kept],
            np.append(old.values, values)[kept],
            np.append(old.variances, variances)[kept],
            np.append(old.jobs, jobs)[kept],
        )
        self.doubts, self._posterior = np.zeros(len(kept)), None

    def _fit(self, context: Context) -> None:
        """Silence the outliers, which the fit would explain away, and then fit if it is due."""
        jobs, values = self.sample.jobs, self._scaled().values
        # A smaller miss may be the model's fault, from which it must learn.
        far = np.ptp(np.percentile(values, [25, 75]))
        for _ in range(1 + len(jobs) // 30 if context.noise and self.fitted else 0):
            posterior = self._model(context)
            precisions = posterior.precisions
            surprises = posterior.alpha**2 / precisions
            worst = int(surprises.argmax())
            if surprises[worst] < max(OUTLIER**2, far**2 * precisions[worst]):
                break
            self.doubts[worst] += surprises[worst] ** 2 / precisions[worst] / posterior.hyper.noise
            self._posterior = None
        if self.seen >= 1.1 * self.fitted:
            # Fewer likelihoods for a large sample keep a step below a second.
            tries = int(np.clip(3e7 / (self.sample.points.size * len(jobs)), 2, 14))
            problem = self._spectra(context), self._scaled()
            if context.noise:
                self.theta, evidence = likeliest_offset(self.theta, *problem)
                self.offset_seen = evidence > 1
            self.theta = refit(self.theta, *problem, tries)
            self.fitted, self._posterior = self.seen, None

    def _model(self, context: Context) -> Posterior:
        if self._posterior is None:
            self._posterior = Posterior(self.theta, self._spectra(context), self._scaled())
        return self._posterior

    def _scaled(self) -> Sample:
        sample, variances = self.sample, self.sample.variances + self.doubts
        values = (self._values() - self._values().mean()) / self.scale
        # A capped value says only that it is high there.
        variances += (self._values() < sample.values) * (np.ptp(values) / 2) ** 2
        return replace(sample, values=values, variances=variances)

    def _values(self) -> Floats:
        """Return the sample's values. Under noise, those above the ceiling count as the highest."""
        values = self.sample.values
        below = values <= min(self.ceiling, _ceiling(values))
        if below.all() or not below.any() or self.sample.variances.max() <= NUGGET:
            return values
        return np.asarray(np.minimum(values, values[below].max()))

    def _variances(self, stderrs: Floats) -> Floats:
        return np.maximum((stderrs / self.scale) ** 2, NUGGET)

    def _spectra(self, context: Context) -> Spectra:
        spectra = spectra_of(context.traits.frequencies, context.space.units)
        return spectra._replace(seen=context.findings.rotational)

    def _box(self, context: Context, posterior: Posterior) -> tuple[Floats, Floats]:
        """Return how far a step may go."""
        (low, high), lengths = self._bounds(context), self._lengths(context, posterior)
        return np.maximum(low, self.centre - lengths), np.minimum(high, self.centre + lengths)

    def _bounds(self, context: Context) -> tuple[Floats, Floats]:
        return context.space.relative_bounds(self.origin, context.space.units)

    def _relative(self, context: Context, x: Floats, base: Floats | float = 0.0) -> Floats:
        space = context.space
        return space.difference(x, self.origin + base * space.units) / space.units

    def _place(self, context: Context, point: Floats) -> Floats:
        return context.space.project(self.origin + point * context.space.units)
