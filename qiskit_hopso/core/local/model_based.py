"""Model-based descent: a Gaussian process learns from every value, and chooses every batch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..closing import Noise
from ..evaluation import Evaluations, Request
from .design import candidates, choose_batch, newton_weights
from .gaussian_process import JITTER, NUGGET, Posterior, Sample, first_guess, offset_evidence, refit
from .kernel import Spectra, spectra_of
from .protocol import Context, Estimate, Local

# The model keeps this many of the nearest points, since its cost grows with their cube.
MOST_POINTS = 400
# It learns little from more points than so many passes over both sides of every axis.
USEFUL_PASSES = 12
# The distances of new points from the centre, in the kernel's lengths.
NOISY_RADII, EXACT_RADII = np.array([0.25, 0.5, 1, 1.6]), np.array([0.01, 0.1])
# A step is the minimum of the predicted change plus this many of its deviations. An exact
# value shows at once whether a step was too bold.
NOISY_CAUTION, EXACT_CAUTION = 0.7, 0.05
# A value this many deviations from what the others predict is an outlier.
OUTLIER = 4.5


@dataclass
class ModelBased(Local):
    """Steps to where the model is sure of a gain, and measures what it is least sure of there.

    Attributes:
        origin: The start. The model's coordinates are relative to it, and in units.
        centre, asked: The present point and the last batch, in those coordinates.
        doubts: A variance for each value of the sample, which silences the outliers.
        scale: The size of the first differences in value, which the model takes as 1.
        theta: The hyperparameters, which were last fitted after `fitted` of `seen` values.
        offset_seen: Whether the values clearly have an offset per job.
        gaps: Whether some job has lacked a value.
        stalled: The values seen since an exact one was the lowest.
    """

    origin: Floats
    centre: Floats
    asked: Floats
    answer: Estimate
    sample: Sample
    doubts: Floats
    theta: Floats
    learned: Noise | None = None
    offset_seen: bool = False
    gaps: bool = False
    scale: float = 0.0
    seen: int = 0
    fitted: int = 0
    stalled: int = 0

    def __post_init__(self) -> None:
        self._posterior: Posterior | None = None  # A cache of what the fields imply

    @classmethod
    def start(cls, context: Context, x: Floats) -> "ModelBased":
        space, findings, none = context.space, context.findings, np.empty(0)
        asked = space.difference(findings.points, x) / space.units
        sample = Sample(asked[:0], none, none, np.arange(0))
        model = cls(x, np.zeros(len(x)), asked, Estimate(x), sample, none, first_guess(len(x)))
        model.tell(context, Evaluations(findings.values, findings.stderrs))
        return model

    def estimate(self) -> Estimate:
        return self.answer

    def noise(self) -> Noise | None:
        return self.learned

    def ask(self, context: Context) -> Request:
        space, posterior, exact = context.space, self._model(context), not context.noise
        # An exact run ends with a job for its last centre alone.
        room, steps = context.room - exact, context.steps - exact
        steps = min(steps, max(1, round(room / context.batch())))
        count, steps = round(room / steps) if steps else 1, max(1, steps)
        # Beyond what the model can use, repeating fewer points is as good and much quicker.
        useful = min(2 * MOST_POINTS, USEFUL_PASSES * (2 * len(self.centre) + 1))
        most = max(4, math.ceil((useful - self.seen) / steps))
        count = min(count, most) if exact else math.ceil(count / max(1, round(count / most)))
        count, radii = max(1, count), EXACT_RADII if exact else NOISY_RADII
        points = candidates(posterior, self.centre, count, radii, context.rng)
        variance = posterior.hyper.noise * self._variances(np.array(context.noise))
        points, stake = np.clip(points, *self._bounds(context)), 0.0
        if not exact:
            points = np.vstack([points, np.zeros(len(self.centre))])
            stake = self._stake(posterior) * context.progress**2  # The call is made at the end.
        self.asked = choose_batch(
            posterior, points, count, float(variance), with_first=exact, stake=stake
        )
        return Request(self.origin + self.asked * space.units)

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        values, known = evaluations.values, self.sample.values
        # A value far above all the others is a penalty, and says as little as a missing one.
        wall = math.inf
        if context.noise and len(known):
            wall = known.max() + 300 * max(self.scale, known.std())
        usable = values < wall
        if not usable.all():
            # Noisy jobs lose a value now and then. A hole in the domain is for another method.
            self.done = not context.noise or (self.gaps and int((~usable).sum()) > 1)
            self.gaps, self.asked, values = True, self.asked[usable], values[usable]
            stderrs = None if evaluations.stderrs is None else evaluations.stderrs[usable]
            evaluations = Evaluations(values, stderrs)
        self.scale = self.scale or (float(values.std()) if len(values) else 0.0)
        self.done = bool(self.done or not 0 < self.scale < math.inf)
        if self.done or not len(values):
            return
        self._add(context, evaluations)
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
        self.centre = posterior.descend(self.centre, EXACT_CAUTION, *self._bounds(context))
        # Near the floor, differences do better than a model with its rounding.
        gain = posterior.predict(self.sample.points[lowest], self.centre)[0]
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
        # Early on a bold step costs little, and is the quickest way off a plateau.
        caution = NOISY_CAUTION * context.progress
        bold = posterior.descend(self.centre, caution, *self._bounds(context))
        # Later on, a step that is far less sure than one value would be must be clearly right.
        doubt = self.scale * posterior.predict(bold, self.centre)[1]
        if doubt * context.progress > 1.5 * context.noise:
            bold = posterior.descend(self.centre, 3.0, *self._bounds(context))
        self.centre = bold
        # The start stays the answer until the model promises more than luck would.
        point = self.centre if self._lead(posterior)[0] > 0 else np.zeros(len(self.centre))
        mean, deviation = posterior.predict(point)
        level = float(self.sample.values.mean() + self.scale * mean)
        self.answer = Estimate(self._place(context, point), level, self.scale * deviation)
        offset = self.offset_seen * hyper.offset * float(variances.min()) * self.scale**2
        variance = hyper.noise * context.noise**2
        # The hyperparameters were fitted to the same residuals, which so count for less.
        freedom = self._freedom(posterior) / 3
        self.learned = Noise(variance, freedom, offset, len(np.unique(self.sample.jobs)) - 1)
        if context.tol and self.seen > 4 * len(self.centre) + 10:
            gradient, covariance, _ = posterior.slope(self.centre)
            weights = newton_weights(posterior, self.centre)
            left = np.sum((weights @ gradient) ** 2) + np.vdot(weights @ covariance, weights)
            self.converged = bool(self.scale * left / 2 < context.tol)

    def _lead(self, posterior: Posterior) -> tuple[float, float]:
        """Return the centre's gain on the start beyond luck, and the gain's deviation."""
        size, freedom = len(self.centre), self._freedom(posterior, JITTER * posterior.signal)
        change, doubt = posterior.predict(self.centre, np.zeros(size))
        # Slopes of pure noise promise about half a deviation times the root of their number.
        luck = 0.6 * math.sqrt(min(size, self.seen / 2) * (1 + 4 / freedom))
        return -change - luck * doubt, doubt

    def _stake(self, posterior: Posterior) -> float:
        """Return what a measurement of that gain is worth: much if it is a close call."""
        lead, doubt = self._lead(posterior)
        if not abs(lead) < 10 * doubt:
            return 0.0
        return math.exp(-((lead / doubt) ** 2) / 2) / math.sqrt(2 * math.pi) / doubt

    def _freedom(self, posterior: Posterior, rounding: float = 0.0) -> float:
        """Return the residuals' degrees of freedom: the shares of the values left as noise.

        Args:
            rounding: A further variance that counts as noise.
        """
        variances = posterior.hyper.noise * self.sample.variances + rounding
        return float(variances @ posterior.precisions)

    def _add(self, context: Context, evaluations: Evaluations) -> None:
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
            np.append(old.jobs, np.full(len(values), self.seen))[kept],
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
            self.theta = refit(self.theta, *problem, tries)
            self.offset_seen = context.noise > 0 and offset_evidence(self.theta, *problem) > 3
            self.fitted, self._posterior = self.seen, None

    def _model(self, context: Context) -> Posterior:
        if self._posterior is None:
            self._posterior = Posterior(self.theta, self._spectra(context), self._scaled())
        return self._posterior

    def _scaled(self) -> Sample:
        sample = self.sample
        values = (sample.values - sample.values.mean()) / self.scale
        return replace(sample, values=values, variances=sample.variances + self.doubts)

    def _variances(self, stderrs: Floats) -> Floats:
        return np.maximum((stderrs / self.scale) ** 2, NUGGET)

    def _spectra(self, context: Context) -> Spectra:
        return spectra_of(context.traits.frequencies, context.space.units)

    def _bounds(self, context: Context) -> tuple[Floats, Floats]:
        space = context.space
        low, high = (np.stack([space.low, space.high]) - self.origin) / space.units
        return np.where(space.periodic, -np.inf, low), np.where(space.periodic, np.inf, high)

    def _place(self, context: Context, point: Floats) -> Floats:
        return context.space.project(self.origin + point * context.space.units)
