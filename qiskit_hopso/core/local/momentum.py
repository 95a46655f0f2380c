"""Momentum descent on wide central differences, whose average removes the noise."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..evaluation import Evaluations, Request
from .protocol import Context, Estimate, Local
from .stencil import adapted_widths, fit, known, side_offsets, stencil, stencil_widths

# (momentum, rate) while travelling and at the very end. A rate of 1 steps to the minimum along
# each axis alone. Moving all parameters at once needs a low rate, and makes up for it by momentum.
TOGETHER = ((0.8, 0.55), (0.6, 0.12))
# Moving a few at a time is stable with little momentum, and quickest when it overshoots.
IN_BLOCKS = ((0.3, 1.3), (0.0, 0.7))
# The usual longest move of other parameters than rotations, in units.
REACH = 0.3
# A value that misses its prediction by this many deviations is not believed.
SURPRISE = 6.0
# One point in so many checks that a supposed rotation lies on its sinusoid.
WITNESS_EVERY = 30
# The answer is the mean of one of these last shares of the path.
SPANS = np.array([0.02, 0.08, 0.16, 0.3, 0.5])


@dataclass
class MomentumDescent(Local):
    """A damped oscillator driven by measured slopes. Velocities are in units.

    Attributes:
        path, levels: The recent points at which there was a value, and those values.
        rotations: As in `Findings`, less the parameters that have failed a check.
        stiffness: Each parameter's smoothed curvature, raised where its slope is steep.
        bends: Each parameter's last curvature, from which its next values are predicted.
        misses: How far recent values were from those predictions.
        axes: The parameters of the present step. `swept` counts those of all steps before.
        witness: The offset of this step's check along the axis `witness_axis`, or 0.
    """

    x: Floats
    answer: Estimate
    path: Floats
    levels: Floats
    rotations: Floats
    widths: Floats
    velocity: Floats
    stiffness: Floats
    bends: Floats
    misses: Floats
    axes: Integers
    offsets: Floats
    swept: int = 0
    witness: float = 0.0
    witness_axis: int = 0

    @classmethod
    def start(cls, context: Context, x: Floats) -> "MomentumDescent":
        size, none = len(x), np.empty(0)
        width = min(1.0, math.sqrt(context.noise / (context.findings.spread or context.noise)))
        return cls(
            x,
            Estimate(x),
            path=np.empty((0, size)),
            levels=none,
            rotations=context.findings.rotations.copy(),
            widths=width * context.space.units,
            velocity=np.zeros(size),
            stiffness=np.zeros(size),
            bends=np.full(size, np.nan),
            misses=none,
            axes=np.arange(0),
            offsets=none,
        )

    def estimate(self) -> Estimate:
        return self.answer

    def ask(self, context: Context) -> Request:
        size = count = len(self.x)
        # With few passes, momentum has no time to pay, and moving in blocks is quicker.
        if context.passes < (90 if context.findings.rotational else 20):
            wanted = max(0.3 * context.batch(), context.room / max(context.steps, 1) / 2)
            count = math.ceil(size / max(1, round(size / wanted), 2 * (wanted < size)))
        count = max(1, min(count, (context.room - 1) // 2))
        self.axes = (self.swept + np.arange(count)) % size
        widths = stencil_widths(self.widths, self.rotations)
        self.offsets = side_offsets(context.space, self.x, widths)
        points = stencil(self.x, self.axes, self.offsets)
        self.witness = 0.0
        checkable = self.axes[self.rotations[self.axes] > 0]
        if len(checkable) and -2 * self.swept % WITNESS_EVERY < 2 * count:
            # The next one in turn, so that every rotation is checked.
            self.witness_axis = int(
                checkable[((checkable - self.witness_axis - 1) % size).argmin()]
            )
            self.witness = self.offsets[0, self.witness_axis] * context.rng.uniform(0.3, 0.7)
            points = np.concatenate([points, points[:1]])
            points[-1, self.witness_axis] += self.witness
        return Request(points)

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        values, axes = evaluations.values, self.axes
        self.swept += len(axes)
        if not math.isfinite(values[0]):  # It has left the objective's domain: go back, and halt.
            self.x = self.path[-1] if len(self.path) else context.best.x
            self.velocity = np.zeros(len(self.x))
            return
        offsets = self.offsets[:, axes]
        rises = values[1 : 1 + 2 * len(axes)].reshape(2, -1) - values[0]
        slope, curvature = fit(offsets, rises, self.rotations[axes])
        # An outlier bends its axis unlike the last time. If that was real, it is believed next.
        misses = np.abs((curvature - self.bends[axes]) * offsets[0] ** 2) / 2
        self.misses = np.concatenate([self.misses[-24:], misses[np.isfinite(misses)]])
        usual = np.sort(self.misses)[len(self.misses) // 2] if len(self.misses) else 0.0
        limit = SURPRISE * max(1.5 * usual, context.noise)
        doubted = misses > limit
        self.bends[axes] = np.where(doubted, np.nan, curvature)
        if self.witness and not doubted.any():
            column = int(np.argmax(axes == self.witness_axis))
            frequency = self.rotations[self.witness_axis]
            angle = frequency * self.witness
            rise = slope[column] * math.sin(angle) / frequency
            rise += curvature[column] * (1 - math.cos(angle)) / frequency**2
            if abs(values[-1] - values[0] - rise) > limit:
                self.rotations[self.witness_axis] = 0
        if not doubted.all():
            self._record(context, float(values[0]))
            self._move(context, axes[~doubted], slope[~doubted], curvature[~doubted])

    def _move(self, context: Context, axes: Integers, slope: Floats, curvature: Floats) -> None:
        space, rotational = context.space, context.findings.rotational
        in_blocks = len(self.axes) < len(self.x)
        # Rotations have exact slopes and long valleys, so they travel for longer.
        cooling_from = 0.5 if rotational else 0.3
        cooled = max(0.0, (context.progress - cooling_from) / (1 - cooling_from))
        hot, cold = IN_BLOCKS if in_blocks else TOGETHER
        momentum, rate = (a + cooled * (b - a) for a, b in zip(hot, cold, strict=True))
        # Overshooting pays only once the first passes have found a valley.
        rate = min(rate, 1 + self.swept // len(self.x) / 4 * rotational)

        units, frequencies = space.units[axes], self.rotations[axes]
        velocity, before, seen = self.velocity[axes], self.stiffness[axes], np.isfinite(curvature)
        slope, curvature = known(slope * units), known(curvature * units**2)
        reach = np.maximum(REACH, 1.5 * np.abs(velocity))
        # For a rotation, the hypotenuse below is its sinusoid's amplitude.
        reach = np.where(frequencies > 0, 1 / (frequencies * units), reach)
        measured = np.hypot(curvature, slope / reach)
        # Between its turns in blocks, a rotation's amplitude changes by more than its noise.
        stale = (before == 0) | (frequencies > 0) & in_blocks
        stiffness = np.where(stale, measured, before + 0.35 * (measured - before))
        self.stiffness[axes] = stiffness
        # A share of the typical stiffness keeps flat axes from amplifying the noise.
        typical = self.stiffness.sum() / np.count_nonzero(self.stiffness)
        resistance = np.maximum(stiffness, np.abs(slope) / reach) + 0.1 * typical
        velocity = known(momentum * velocity - rate * slope / resistance)
        moved = self.x.copy()
        moved[axes] += velocity * units
        self.x = space.project(moved)
        # A bound stores up no momentum.
        self.velocity[axes] = velocity * ((self.x == moved) | space.periodic)[axes]

        # A rise of a few deviations is best: less drowns the slope, and more distorts it.
        bending = np.where(seen, stiffness / units**2, np.nan)
        widths = adapted_widths(self.widths[axes], bending, (4 - 2 * cooled) * context.noise)
        # Far from the origin and with no box, the coordinate's size is the only hint of scale.
        far = np.where(space.boxed | space.periodic, 0, REACH * np.abs(self.x))[axes]
        self.widths[axes] = np.minimum(widths, np.maximum(units, far))

    def _record(self, context: Context, level: float) -> None:
        """Answer with the mean of the path since it came to rest, by Lepski's rule."""
        space = context.space
        self.path = np.concatenate([self.path[-255:], self.x[None]])
        self.levels = np.append(self.levels[-7:], level)
        levels = self.levels[len(self.levels) // 2 :]
        x, passes = self.x, len(self.axes) / len(self.x)
        if context.progress > 0.7 or context.tol:
            lengths = np.ceil(len(self.path) * SPANS).astype(int)
            sums = space.difference(self.path[: -lengths[-1] - 1 : -1], x).cumsum(axis=0)
            means = sums[lengths - 1] / lengths[:, None]
            # What each longer mean would lose against the one before, and what noise alone would.
            bends = self.stiffness / space.units**2
            losses = np.diff(means, axis=0) ** 2 @ bends / 2
            spans = np.where(self.rotations > 0, 1 / self.rotations, self.widths)
            jitter = (context.noise / spans) ** 2 / (4 * (bends + 0.1 * bends.mean()))
            drifting = losses > jitter.sum() / (passes * lengths[:-1])
            drifting[:2] &= context.progress < 0.9  # By then it has cooled.
            x = space.project(x + means[np.argmax(np.append(drifting, True))])
            settled = len(self.path) * passes >= 16 and losses.sum() < context.tol
            self.converged = bool(settled and not drifting.any())
        count = len(levels)
        self.answer = Estimate(x, float(levels.sum()) / count, context.noise / math.sqrt(count))
