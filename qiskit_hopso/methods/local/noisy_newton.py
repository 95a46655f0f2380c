"""A quasi-Newton method for noisy values, whose cost grows only linearly with the parameters."""

import math
from dataclasses import dataclass

import numpy as np

from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from .protocol import Context, Estimate, Handover, Local
from .secants import Quadratic, fit_quadratic
from .stencil import adapted_widths, fit, known, side_offsets, stencil, stencil_widths

# With fewer passes over the axes than this, moving a few at a time is quicker than any secants.
FEW_PASSES = 5
# The gradients that are kept apart. Older ones are merged.
MEMORY = 40
# A gradient taken r units away is off by about this times r^2 and the typical curvature.
DRIFT = 0.45
# The longest step, as the root mean square over the parameters, in units.
LONGEST = 0.5
# The next centre runs ahead by up to this many times the way from the mean of so many steps.
MOMENTUM, MOMENTUM_STEPS = 1.2, 14
# Differences are so wide that the value rises by this many deviations.
RISE = 4.0
# Every parameter is taken to have this share of the typical stiffness, on top of its own.
SOFTEST = 0.8
# The divisors of a Newton step on the diagonal: for one parameter, and for all at once.
CROWDING = (0.55, 1.4)
# A curvature that differs from the last by this many deviations marks an outlier.
SURPRISE = 6.0
# One point in so many checks that a supposed rotation lies on its sinusoid.
CHECK_EVERY = 30


@dataclass
class NoisyNewton(Local, stored_as="NoisyNewton"):
    """Measures slopes by wide central differences, and steps by a model of all of them.

    Attributes:
        origin, units: All other points are relative to this one, and in these units.
        x, centre: The answer, and the centre of the next differences, which lies ahead of it.
        points, slopes, variances, levels: Earlier centres, their gradients, the variance of each
            slope, and their values.
        rotations: As in `Findings`, less the parameters that have failed a check.
        stiffness: Each parameter's smoothed curvature, raised where its slope is steep.
        curvatures: Each parameter's last, and `misses` how far recent ones were from those.
        axes: The parameters of the present step. `swept` counts those of all steps before.
        check: The offset of this step's check along the axis `check_axis`, or 0.
    """

    origin: Floats
    units: Floats
    x: Floats
    centre: Floats
    answer: Estimate
    points: Floats
    slopes: Floats
    variances: Floats
    levels: Floats
    rotations: Floats
    widths: Floats
    stiffness: Floats
    curvatures: Floats
    misses: Floats
    axes: Integers
    offsets: Floats
    swept: int = 0
    check: float = 0.0
    check_axis: int = 0

    @classmethod
    def start(cls, context: Context, x: Floats, handover: Handover | None = None) -> "NoisyNewton":
        units = context.space.units if handover is None else handover.units
        width = min(1.0, math.sqrt(context.noise / (context.findings.spread or context.noise)))
        method = cls.at(Estimate(x), units, width * units, context.findings.rotations)
        if handover is not None:
            method._take_over(context, handover)
        return method

    @classmethod
    def at(cls, start: Estimate, units: Floats, widths: Floats, rotations: Floats) -> "NoisyNewton":
        """Return the method before its first step."""
        size, none = len(units), np.empty(0)
        return cls(
            start.x,
            np.where(rotations > 0, 1 / np.maximum(rotations, 1e-100), units),
            np.zeros(size),
            np.zeros(size),
            start,
            points=np.empty((0, size)),
            slopes=np.empty((0, size)),
            variances=np.empty((0, size)),
            levels=none,
            rotations=rotations.copy(),
            widths=widths.copy(),
            stiffness=np.zeros(size),
            curvatures=np.full(size, np.nan),
            misses=none,
            axes=np.arange(0),
            offsets=none,
        )

    def estimate(self) -> Estimate:
        return self.answer

    def retreat(self, context: Context, to: Estimate) -> None:
        self.x = context.space.difference(to.x, self.origin) / self.units
        self.answer = to

    def ask(self, context: Context) -> Request:
        size = count = len(self.x)
        if context.passes < FEW_PASSES:
            wanted = max(0.3 * context.batch(), context.room / max(context.steps, 1) / 2)
            count = math.ceil(size / max(1, round(size / wanted)))
        count = max(1, min(count, (context.room - 1) // 2))
        self.axes = (self.swept + np.arange(count)) % size
        centre = self._place(context, self.centre)
        widths = stencil_widths(self.widths, self.rotations)
        self.offsets = side_offsets(context.space, centre, widths)
        points = stencil(centre, self.axes, self.offsets)
        self.check = 0.0
        checkable = self.axes[self.rotations[self.axes] > 0]
        due = -2 * self.swept % CHECK_EVERY < 2 * count and context.traits.frequencies is None
        if len(checkable) and due:
            # The next one in turn, so that every rotation is checked.
            self.check_axis = int(checkable[((checkable - self.check_axis - 1) % size).argmin()])
            self.check = self.offsets[0, self.check_axis] * context.rng.uniform(0.3, 0.7)
            points = np.concatenate([points, points[:1]])
            points[-1, self.check_axis] += self.check
        return Request(points)

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        values, axes = evaluations.values, self.axes
        self.swept += len(axes)
        if not math.isfinite(values[0]):  # It has left the objective's domain.
            if not len(self.levels):
                self.retreat(context, context.best)
            self.x = self.points[-1] if len(self.points) else self.x
            self.centre = self.x
            return
        slopes, variances = self._differences(context, values)
        if len(axes) == len(self.x):
            self._step(context, float(values[0]), slopes, variances)
        elif len(self.points) and context.passes >= FEW_PASSES:  # The budget's last part of a pass
            some = np.full(len(self.x), np.nan)
            some[axes] = slopes
            self._step(context, float(values[0]), some, np.full(len(some), variances.mean()))
        else:
            self._step_in_block(context, float(values[0]), slopes, variances)

    def _take_over(self, context: Context, handover: Handover) -> None:
        """The model's gradients count as measured, with the variances that it gives them."""
        units, self.answer = self.units, handover.answer
        self.points = context.space.difference(handover.points, self.origin) / units
        self.slopes, self.variances = handover.slopes * units, handover.variances * units**2
        self.levels = np.full(len(self.points), np.nan)
        self.stiffness = np.hypot(handover.curvatures * units**2, self.slopes[0])
        self.x = self.centre = self.points[0]
        self._adapt_widths(context, np.arange(len(units)), self.stiffness, fully=True)

    def _differences(self, context: Context, values: Floats) -> tuple[Floats, Floats]:
        """Return the slopes along this step's axes, NaN for an outlier's, and their variances."""
        axes, units = self.axes, self.units[self.axes]
        offsets, frequencies = self.offsets[:, axes], self.rotations[axes]
        rises = values[1 : 1 + 2 * len(axes)].reshape(2, -1) - values[0]
        slopes, curvatures = fit(offsets, rises, frequencies)
        # An outlier bends its axis unlike the last time. If that was real, it is believed next.
        misses = np.abs((curvatures - self.curvatures[axes]) * offsets[0] ** 2) / 2
        self.misses = np.concatenate([self.misses[-24:], misses[np.isfinite(misses)]])
        usual = np.sort(self.misses)[len(self.misses) // 2] if len(self.misses) else 0.0
        limit = SURPRISE * max(1.5 * usual, context.noise)
        doubted = (misses > limit) | ~np.isfinite(curvatures)
        self.curvatures[axes] = np.where(doubted, np.nan, curvatures)
        if self.check and not doubted.any():
            column = int(np.argmax(axes == self.check_axis))
            frequency = frequencies[column]
            rise = slopes[column] * math.sin(frequency * self.check) / frequency
            rise += curvatures[column] * (1 - math.cos(frequency * self.check)) / frequency**2
            if abs(values[-1] - values[0] - rise) > limit:
                self.rotations[self.check_axis] = 0
        slopes = np.where(doubted, np.nan, slopes * units)
        # For a rotation, this is the amplitude of its sinusoid.
        measured, before = np.hypot(curvatures * units**2, slopes), self.stiffness[axes]
        smoothed = before + 0.35 * (measured - before)
        stale = (before == 0) | (len(axes) < len(self.x))
        self.stiffness[axes] = np.where(doubted, before, np.where(stale, measured, smoothed))
        self._adapt_widths(
            context, axes, np.where(np.isfinite(curvatures), self.stiffness[axes], np.nan)
        )
        gains = [
            fit(offsets, np.outer(row, np.ones(len(axes))), frequencies)[0] for row in np.eye(2)
        ]
        return slopes, (gains[0] ** 2 + gains[1] ** 2) * (context.noise * units) ** 2

    def _adapt_widths(
        self, context: Context, axes: Integers, stiffness: Floats, *, fully: bool = False
    ) -> None:
        """A rise of a few deviations is best: less drowns the slope, and more distorts it."""
        units, widths = self.units[axes], self.widths[axes]
        for _ in range(4 if fully else 1):
            widths = adapted_widths(widths, stiffness / units**2, RISE * context.noise)
        self.widths[axes] = np.minimum(widths, units)

    def _scales(self) -> tuple[Floats, float]:
        """A share of the typical stiffness keeps flat axes from amplifying the noise."""
        typical = float(self.stiffness.sum()) / max(1, int((self.stiffness > 0).sum())) + 1e-100
        return np.sqrt(self.stiffness + SOFTEST * typical), typical

    def _step(self, context: Context, level: float, slopes: Floats, variances: Floats) -> None:
        scales, typical = self._scales()
        missing = ~np.isfinite(slopes)
        if missing.any() and len(self.points):  # The model's own slope adds nothing to it.
            everywhere = np.ones(len(slopes), bool)
            model = self._model(scales, typical, everywhere)[0]
            slopes = np.where(missing, model.slope(self.centre * scales) * scales, slopes)
        self._remember(level, known(slopes), variances)
        low, high = self._bounds(context)
        free = np.where(self.slopes[-1] > 0, self.centre > low, self.centre < high)
        if not free.any():
            self.x = self.centre
            self.answer = Estimate(self._place(context, self.x), level, context.noise)
            return
        model, weights = self._model(scales, typical, free)
        lowest, onward = model.descend()
        target, ahead = self.centre.copy(), np.zeros(len(free))
        target[free], ahead[free] = lowest / scales[free], onward / scales[free]
        step = context.reach * self._shortened(target - self.x)
        self.x = np.clip(self.x + step, low, high)
        # The next centre also runs ahead along the way so far, which explores a flat valley.
        recent = self.points[max(0, len(self.points) - MOMENTUM_STEPS) :]
        ahead += MOMENTUM * (1 - context.progress) ** 2 * (self.x - recent.mean(axis=0))
        self.centre = np.clip(self.x + context.reach * self._shortened(ahead), low, high)

        # Each centre's value, carried to the answer by the trapezoid rule
        slope, moves = (
            model.slope((self.x * scales)[free]),
            ((self.x - self.points) * scales)[:, free],
        )
        changes = (moves * ((self.slopes / scales)[:, free] + slope)).sum(axis=1) / 2
        shares = (weights * np.isfinite(self.levels))[-8:]
        shares /= shares.sum()
        value = float(shares @ known(self.levels + changes)[-8:])
        stderr = context.noise * float(np.linalg.norm(shares))
        self.answer = Estimate(self._place(context, self.x), value, stderr)
        left = slope @ slope + np.sum(1 / (np.abs(model.curvatures) + 0.1)) / weights.sum()
        unexplored = (len(slope) - len(model.curvatures)) / weights.sum()
        self.converged = len(self.points) > 8 and bool(2 * (left + unexplored) < context.tol)

    def _step_in_block(
        self, context: Context, level: float, slopes: Floats, variances: Floats
    ) -> None:
        """A Newton step on the diagonal, shrunk by the share that is noise (James-Stein)."""
        axes, slopes = self.axes, known(slopes)
        resistance = np.maximum(self._scales()[0][axes] ** 2, np.abs(slopes))
        noise = max(len(axes) - 2, len(axes) / 2) * np.mean(variances / resistance)
        signal = max(0.0, 1 - noise / (slopes**2 @ (1 / resistance) + 1e-300))
        # The more parameters move at once, the more they overshoot together.
        crowding = float(np.interp(len(axes) / len(self.x), (0, 1), CROWDING))
        step = -context.reach * signal * slopes / (crowding * resistance)
        self.x = self.x.copy()
        self.x[axes] += step
        self.centre = self.x = np.clip(self.x, *self._bounds(context))
        self.levels = np.append(self.levels[-1:], level) + slopes @ step / 2
        self.points = self.slopes = self.variances = self.points[:0]
        self.answer = Estimate(self._place(context, self.x), float(self.levels[-1]), context.noise)

    def _remember(self, level: float, slopes: Floats, variances: Floats) -> None:
        self.levels = np.append(self.levels[len(self.levels) - len(self.points) :], level)
        self.points = np.vstack([self.points, self.centre])
        self.slopes = np.vstack([self.slopes, slopes])
        self.variances = np.vstack([self.variances, variances])
        if len(self.points) <= MEMORY:
            return
        # A linear gradient loses nothing by a mean, so the two nearest of the older half merge.
        older = self.points[: MEMORY // 2]
        gaps = ((older[:, None] - older) ** 2).sum(axis=2) + np.tri(len(older)) * 1e300
        pair = list(np.unravel_index(gaps.argmin(), gaps.shape))
        weights = 1 / self.variances[pair].mean(axis=1)
        weights /= weights.sum()
        self.points[pair[1]], self.slopes[pair[1]] = (
            weights @ self.points[pair],
            weights @ self.slopes[pair],
        )
        self.variances[pair[1]] = weights**2 @ self.variances[pair]
        kept = np.arange(len(self.points)) != pair[0]
        self.points, self.slopes = self.points[kept], self.slopes[kept]
        self.variances, self.levels = self.variances[kept], self.levels[kept]

    def _model(self, scales: Floats, typical: float, free: Mask) -> tuple[Quadratic, Floats]:
        distances = ((self.points - (self.x + self.centre) / 2) ** 2).sum(axis=1)
        variances = (self.variances / scales**2).mean(axis=1)
        weights = 1 / (
            variances + DRIFT**2 * typical * distances**2 / len(scales) + 1e-30 * typical
        )
        points, slopes = (self.points * scales)[:, free], (self.slopes / scales)[:, free]
        return fit_quadratic(points, slopes, weights), weights

    @staticmethod
    def _shortened(step: Floats) -> Floats:
        return step * min(1.0, LONGEST / (math.sqrt(np.mean(step**2)) + 1e-100))

    def _bounds(self, context: Context) -> tuple[Floats, Floats]:
        return context.space.relative_bounds(self.origin, self.units)

    def _place(self, context: Context, point: Floats) -> Floats:
        return context.space.project(self.origin + point * self.units)
