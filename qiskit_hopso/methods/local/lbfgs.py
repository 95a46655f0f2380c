"""L-BFGS for exact values: a job for the gradient, and without a given one a job for the line."""

import math
from dataclasses import dataclass

import numpy as np

from ...run.arrays import Floats
from ...run.evaluation import Evaluations, Request
from .curvature import Curvature
from .protocol import Context, Estimate, Handover, Local
from .stencil import adapted_widths, fit, known, side_offsets, stencil, stencil_widths

# The square root of the rounding error, where a forward difference is most accurate.
FORWARD_WIDTH = 2e-8
# The first and greatest widths of central differences, in units, on smooth and on rough ground.
SMOOTH_WIDTHS, ROUGH_WIDTHS = (1e-6, 1e-4), (0.03, 0.5)
# The multiples of the proposed step that one job tries.
TRIALS = np.array([0.3, 1.0, 2.5])
# Progress is the mean gain of this many steps, since single gains vary widely.
WINDOW = 3


@dataclass
class LBFGS(Local, stored_as="LBFGS"):
    """One descent. Gradients and steps are in its `units`.

    Attributes:
        x, value: The lowest point at which a gradient was taken.
        candidates: Where to take the next gradient, and where if that is no lower than `x`.
            Without any, the line along `direction` is searched.
        widths: Those of central differences, which take over once forward ones have failed.
        reach: Half the length of the longest step.
        stiffness: The curvature along every unit, if the objective has stated its curvatures.
        trusting: Whether the candidate is a whole step, for which no line was searched.
        recent: The values after the last steps.
    """

    x: Floats
    units: Floats
    candidates: Floats
    gradient: Floats
    direction: Floats
    curvature: Curvature
    widths: Floats | None
    reach: float
    recent: Floats
    stiffness: float
    trusting: bool = False
    offsets: Floats | None = None
    value: float = math.inf
    backtracks: int = 0

    @classmethod
    def start(cls, context: Context, x: Floats, handover: Handover | None = None) -> "LBFGS":
        zeros, none = np.zeros(len(x)), np.empty((0, len(x)))
        widths = ROUGH_WIDTHS[0] * context.space.units if _grain(context) else None
        # A quarter turn for rotations, and a short step where basins may be narrow.
        reach = 1.5 if context.findings.rotational else 0.3
        units, stiffness, curvature = context.space.units, 0.0, Curvature(none, none)
        if handover is not None:
            units = handover.units
            moves, slopes = (handover.points - x) / units, handover.slopes * units
            for move, slope in zip(moves[1:], slopes[1:], strict=True):
                curvature.learn(move - moves[0], slope - slopes[0])
        if context.traits.curvatures is not None:
            stiffness = float(np.median(context.traits.curvatures * units**2))
            units = np.sqrt(stiffness / context.traits.curvatures)
        return cls(x, units, x[None], zeros, zeros, curvature, widths, reach, zeros[:0], stiffness)

    def estimate(self) -> Estimate:
        return Estimate(self.x, self.value)

    def ask(self, context: Context) -> Request:
        space = context.space
        if not len(self.candidates):
            return Request(self.x + np.outer(TRIALS, self.direction * self.units))
        x = self.candidates[0]
        if context.traits.has_gradient:
            return Request(x[None], gradient_rows=np.zeros(1, dtype=np.int64))
        if self._previews(context):
            return Request(x[None])
        if self.widths is None:
            widths = FORWARD_WIDTH * np.maximum(space.units, np.abs(x))
            self.offsets = side_offsets(space, x, widths)[:1]
        else:
            widths = stencil_widths(self.widths, context.findings.rotations)
            self.offsets = side_offsets(space, x, widths)
        # With too little room for a whole gradient and its line, take part of one.
        affordable = max(1, (context.room - 1 - 2 * len(TRIALS)) // len(self.offsets))
        return Request(stencil(x, np.arange(min(len(x), affordable)), self.offsets))

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        values, gradients = evaluations.values, evaluations.gradients
        if not len(self.candidates):
            self._tell_line(context, values)
        elif self._previews(context):
            self.candidates = self.candidates[[int(values[0] > self.value)]]
        elif values[0] <= self.value + 3 * context.noise and values[0] < math.inf:
            slope = self._differences(context, values) if gradients is None else gradients[0]
            self._advance(context, float(values[0]), slope)
        elif self.trusting:  # Go back to the minimum of the parabola through what is known.
            fall = -(self.direction @ self.gradient)
            shrink = fall / (2 * (values[0] - self.value + fall))
            self.direction, self.backtracks = self.direction * max(0.1, shrink), self.backtracks + 1
            self._trust(context)
        else:
            self.candidates = self.candidates[1:]
            self.done = not len(self.candidates)

    def _previews(self, context: Context) -> bool:
        """Known curvatures make each step nearly the last: see its value before its gradient."""
        return bool(self.stiffness) and len(self.candidates) > 1 and not context.traits.has_gradient

    def _differences(self, context: Context, values: Floats) -> Floats:
        assert self.offsets is not None
        rises = np.zeros(self.offsets.shape)
        measured = (values[1:] - values[0]).reshape(len(rises), -1)
        rises[:, : measured.shape[1]] = measured
        if self.widths is None:
            return np.asarray(rises[0] / self.offsets[0])
        slope, curvature = fit(self.offsets, rises, context.findings.rotations)
        # Aim at a rise well above both the grain and the value's rounding.
        grain = _grain(context)
        widths = adapted_widths(self.widths, curvature, max(8 * grain, 1e-10 * abs(values[0])))
        widest = (ROUGH_WIDTHS if grain else SMOOTH_WIDTHS)[1]
        self.widths = np.minimum(widths, widest * context.space.units)
        return slope

    def _advance(self, context: Context, value: float, slope: Floats) -> None:
        space, x = context.space, self.candidates[0]
        gradient = known(slope * self.units)
        step = space.difference(x, self.x) / self.units
        if self.value < math.inf:
            self.curvature.learn(step, gradient - self.gradient)
        if not context.findings.rotational and step @ step > 3.9 * self.reach**2:
            self.reach = 2 * math.sqrt(step @ step)
        self.x, self.value, self.gradient = x, value, gradient
        self.recent = np.append(self.recent[-WINDOW:], value)
        # Gains count beside `tol`, and beside the gap to a lower point that is already known.
        least = max(context.tol, (value - context.best.value) / 200)
        if len(self.recent) > WINDOW and self.recent[0] - value < WINDOW * least:
            self.done = True
        else:
            self._aim(context)

    def _aim(self, context: Context) -> None:
        space, gradient = context.space, self.gradient
        pressed = np.where(gradient > 0, self.x <= space.low, self.x >= space.high)
        free = ~pressed | space.periodic
        direction = self.curvature.newton_step(gradient, free)
        if direction is None or not -math.inf < direction @ gradient < 0:
            self.curvature.forget()
            direction = -gradient * free / np.abs(gradient * free).max()
            direction *= self.reach / np.sqrt(direction @ direction)
            if self.stiffness and direction @ gradient < 0:
                direction = -gradient * free / self.stiffness
        length = math.sqrt(direction @ direction)
        self.direction = direction * min(1.0, 2 * self.reach / max(length, 1e-300))
        self.candidates, self.backtracks, self.trusting = self.candidates[:0], 0, False
        if not math.isfinite(length):
            self.curvature.forget()
            self._stall(context)
        else:
            self._trust(context)

    def _trust(self, context: Context) -> None:
        """Take a scaled step as it is, if its line would cost as much as its gradient."""
        scaled = bool(len(self.curvature) or self.stiffness) and self._promises_gain(context)
        cheap = context.traits.has_gradient or context.room > context.steps * (len(self.x) + 1)
        self.trusting = cheap and scaled and self.backtracks < 3
        step = context.space.project(self.x + self.direction * self.units)
        self.candidates = step[None][: int(self.trusting)]

    def _least_gain(self, context: Context) -> float:
        return 1e-15 * abs(self.value) + context.noise / 2

    def _promises_gain(self, context: Context) -> bool:
        return bool(-(self.direction @ self.gradient) > self._least_gain(context))

    def _tell_line(self, context: Context, values: Floats) -> None:
        space, lowest = context.space, int(values.argmin())
        self.backtracks += 1
        if not values[lowest] < self.value - self._least_gain(context):
            self.direction = self.direction * (TRIALS[0] / TRIALS[-1] / 3)
            # The plain gradient has no scale, so it may have far to shrink.
            patience = 2 if len(self.curvature) else 10
            if self.backtracks > patience or not self._promises_gain(context):
                self._stall(context)
            return
        multiples = [TRIALS[lowest]]
        if lowest + 1 < len(TRIALS):
            below, at, above = np.append(self.value, values)[lowest : lowest + 3]
            left, right = np.diff(np.append(0, TRIALS))[lowest : lowest + 2]
            fall, rise = (below - at) * right, (above - at) * left
            shift = (fall * right - rise * left) / (2 * (fall + rise))
            if math.isfinite(shift):
                multiples.insert(0, multiples[0] + shift)
        self.candidates = space.project(self.x + np.outer(multiples, self.direction * self.units))

    def _stall(self, context: Context) -> None:
        """No step helps. Try a finer gradient, then without the learned curvature, then stop."""
        if self.widths is None and not context.traits.has_gradient:
            self.widths, self.candidates = SMOOTH_WIDTHS[0] * context.space.units, self.x[None]
        elif len(self.curvature):
            self.curvature.forget()
            self._aim(context)
        else:
            self.done = True


def _grain(context: Context) -> float:
    """Return the size of the differences that mean nothing: noise, terraces or coarse rounding."""
    findings, rounding = context.findings, math.ulp(context.best.value)
    return (
        context.noise
        or findings.grain
        or rounding * (1e-10 < rounding / (findings.spread or math.inf) < 1)
    )
