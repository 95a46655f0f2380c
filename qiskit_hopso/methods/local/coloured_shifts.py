"""Descent on a sum of local terms, with every slope from a few dozen circuits.

All parameters of one colour are shifted at once, and each term's change is credited to the one of
them that can have caused it. So a slope has the noise of a few terms, however many there are.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...run.arrays import Floats, Integers, Mask
from ...run.evaluation import Evaluations, Request
from ...run.space import SearchSpace
from ...run.traits import Influence, Traits
from .colouring import Shifts, colour, cones_within
from .protocol import Context, Estimate, Handover, Local
from .stencil import known

# Cones are first cut at this distance, and never below the least.
FIRST_RADIUS, LEAST_RADIUS = 3, 2
# Colouring pays once a circuit shifts so many parameters on average.
LEAST_GAIN = 2.0
# With so many exact gradients by differences, L-BFGS converges and has time for other starts.
PLENTY = 200
# The centre is measured so often, since every curvature rests on it.
CENTRES = 2
# The longest step, as a share of Newton's along one parameter, and the most momentum.
STEP, MOMENTUM = 0.8, 0.92
# The most that one job's noise may move a parameter, in its units, with all that momentum adds.
JITTER = 0.2
# The weight of the past in all that is averaged over jobs.
MEMORY = 0.7
# Terms from the same shots vary together, so noise alone reaches this multiple of its variance.
CHANCE = 1.5
# The answer is a mean of the centres, whose weights grow by this power of the step's number.
AVERAGING = 4
# What a cut leaves out may be this share of the squared slopes and their noise.
TOLERATED = 0.05


def points_per_pass(space: SearchSpace, traits: Traits, maxfev: int) -> int:
    """Return the points that all slopes take by colours, or 0 if this method would not pay."""
    if traits.has_gradient or (not traits.noisy and maxfev > PLENTY * space.dimension):
        return 0
    if (influence := traits.influence()) is None:
        return 0
    shifts = Shifts.at(space.x0, space, traits, influence)
    if not len(shifts.parameters):
        return 0
    count = len(colour(cones_within(influence, FIRST_RADIUS)[shifts.parameters]))
    return 2 * count + CENTRES if len(shifts.parameters) >= LEAST_GAIN * count else 0


@dataclass
class ColouredShifts(Local, stored_as="ColouredShifts"):
    """Nesterov's method, with a step length for each parameter, and an average for its answer.

    Attributes:
        x: The next centre, which is never wrapped.
        stiffness: The recent curvature along the steps around each parameter, over its own.
        last_x, last_slopes: The last centre, and the gradient there.
        effects: For each pair of the objective's `Influence`, its recent slope and curvature.
        signs: For each colour of the job under way, the direction of each shift in it, else 0.
        radius: The distance at which cones are cut.
        signal: The most by which the squared slopes have exceeded their noise.
    """

    x: Floats
    mean: Floats
    answer: Estimate
    velocity: Floats
    curvatures: Floats
    stiffness: Floats
    last_x: Floats
    last_slopes: Floats
    effects: Floats
    signs: Integers
    radius: int = FIRST_RADIUS
    steps: int = 0
    signal: float = 0.0

    @classmethod
    def start(
        cls, context: Context, x: Floats, handover: Handover | None = None
    ) -> "ColouredShifts":
        zeros, pairs = np.zeros(len(x)), np.zeros((2, len(_influence(context).terms)))
        stiffness = zeros + 2  # Until a step shows it, each parameter is taken to have a twin.
        return cls(x, x, Estimate(x), zeros, zeros, stiffness, x, zeros, pairs, np.arange(0))

    def estimate(self) -> Estimate:
        return self.answer

    def retreat(self, context: Context, to: Estimate) -> None:
        self.x = self.mean = self.last_x + context.space.difference(to.x, self.last_x)
        self.answer, self.velocity = to, np.zeros(len(self.x))

    def ask(self, context: Context) -> Request:
        influence, rng = _influence(context), context.rng
        shifts = Shifts.at(self.x, context.space, context.traits, influence)
        colours = colour(cones_within(influence, self.radius)[shifts.parameters], rng)
        colours = rng.permutation(colours)[: max(1, (context.room - CENTRES) // 2)]
        # With random signs, what lies beyond the cut adds noise to a slope, and not a bias.
        self.signs = colours * rng.choice([-1, 1], colours.shape)
        moves = np.vstack([np.zeros((CENTRES, len(self.x))), self._lay_out(shifts, shifts.offsets)])
        return Request(self.x + moves, terms=True)

    def tell(self, context: Context, evaluations: Evaluations) -> None:
        terms = evaluations.terms
        if terms is None or not np.isfinite(terms).all():  # The job was cut short.
            return
        influence = _influence(context)
        shifts = Shifts.at(self.x, context.space, context.traits, influence)
        near = influence.distances <= self.radius
        parameters = influence.parameters[near]
        pairs = self._differences(evaluations, shifts, parameters, influence.terms[near])
        # From here on, all is in each parameter's units.
        pairs *= shifts.units[parameters] ** np.array([[1], [2], [2]])
        slopes, curvatures, variances = (np.bincount(parameters, p, len(self.x)) for p in pairs)
        measured = np.bincount(shifts.parameters, ~self.signs.any(axis=0), len(self.x)) == 0
        lows, highs = context.space.relative_bounds(self.x, shifts.units)
        slopes *= measured & (np.where(slopes > 0, -lows, highs) > 0)  # Else a bound holds it.
        weight = measured * max(1 - MEMORY, 1 / (self.steps + 1))
        self.curvatures = self.curvatures + weight * (curvatures - self.curvatures)
        # Without noise this is the amplitude of a rotation's sinusoid. A maximum is left faster.
        scales = np.sqrt(
            self.curvatures.clip(0) ** 2 + slopes**2 + variances * (STEP / JITTER) ** 2
        )

        cones = cones_within(influence, self.radius)
        self._learn_stiffness(cones, np.where(measured, slopes, self.last_slopes), scales, shifts)
        # Wiener's gain: from a good start, slopes that are mostly noise move nothing far.
        self.signal = max(self.signal, float(slopes @ slopes - CHANCE * variances.sum()))
        gain = context.reach * self.signal / (self.signal + variances.sum())
        lengths = known(gain * np.minimum(STEP, 1 / self.stiffness) / scales)
        move = self._move(-lengths * slopes, lengths * np.sqrt(variances))
        self.x = self.x + shifts.units * move.clip(lows, highs)
        self._average(context, evaluations)
        squares = slopes**2 + variances
        self.converged = bool(known(squares / scales).sum() / 2 < context.tol)
        self._adapt_radius(influence, near, pairs[:2], TOLERATED * squares.sum())

    def _differences(
        self, evaluations: Evaluations, shifts: Shifts, parameters: Integers, terms: Integers
    ) -> Floats:
        """Return rows of the slope, the curvature and the slope's variance, for these pairs."""
        values, errors = evaluations.terms, evaluations.term_stderrs
        assert values is not None
        rises = values[CENTRES:] - values[:CENTRES].mean(axis=0)
        noise = np.zeros_like(values) if errors is None else errors**2
        # A pair of shifts that stands in several colours is averaged over them.
        repeats = np.maximum(abs(self.signs).sum(axis=0), 1)
        odd, even = (
            self._lay_out(shifts, weights / repeats)[:, parameters]
            for weights in (shifts.slope_weights, shifts.curvature_weights)
        )
        variances = (odd**2 * noise[CENTRES:, terms]).sum(axis=0)
        variances += odd.sum(axis=0) ** 2 * noise[0, terms] / CENTRES
        return np.array(
            [*((each * rises[:, terms]).sum(axis=0) for each in (odd, even)), variances]
        )

    def _lay_out(self, shifts: Shifts, pairs: Floats) -> Floats:
        """Return for each shifted point and parameter its entry of `pairs`, or 0."""
        sides = np.vstack([self.signs, -self.signs])
        table = np.zeros((len(sides), len(self.x)))
        np.add.at(table.T, shifts.parameters, np.select([sides > 0, sides < 0], list(pairs)).T)
        return table

    def _learn_stiffness(
        self, cones: csr_array, slopes: Floats, scales: Floats, shifts: Shifts
    ) -> None:
        """Parameters that do the same overshoot together, which a secant over each cone shows."""
        move, change = (self.x - self.last_x) / shifts.units, slopes - self.last_slopes
        seen, own = (cones @ (cones.T @ each) for each in (change * move, scales * move**2))
        self.stiffness = np.maximum(known(seen / own), MEMORY * self.stiffness)
        self.last_x, self.last_slopes = self.x, slopes

    def _move(self, step: Floats, noise: Floats) -> Floats:
        """Momentum m multiplies the `noise` of a step by 1 / (1 - m), which limits m."""
        momentum = np.clip(1 - noise / JITTER, 0, min(MOMENTUM, self.steps / (self.steps + 3)))
        self.velocity = momentum * self.velocity + step
        self.steps += 1
        return np.asarray(np.clip(momentum * self.velocity + step, -1, 1))

    def _average(self, context: Context, evaluations: Evaluations) -> None:
        self.mean = self.mean + (self.x - self.mean) * (AVERAGING + 1) / (AVERAGING + self.steps)
        value, before = float(evaluations.values[:CENTRES].mean()), self.answer.value
        value = value if math.isnan(before) else (value + before) / 2
        self.answer = Estimate(context.space.project(self.mean), value, context.noise or None)

    def _adapt_radius(
        self, influence: Influence, near: Mask, effects: Floats, tolerated: float
    ) -> None:
        """Widen the cones while their outermost ring matters. Narrow them if two rings do not."""
        before, rings = self.effects[:, near], influence.distances[near]
        self.effects = np.zeros_like(self.effects)
        self.effects[:, near] = effects + MEMORY * (before != 0) * (before - effects)
        # The product with earlier jobs' effects is their square, without the noise.
        products = (effects * before).sum(axis=0)
        squares = np.bincount(rings, products, self.radius + 1)
        errors = 2 * np.sqrt(np.bincount(rings, products**2, self.radius + 1))
        if squares[-1] - errors[-1] > tolerated and not near.all():
            self.radius += 1
        elif errors[-1] and (squares + errors)[-2:].sum() < tolerated:
            self.radius = max(LEAST_RADIUS, self.radius - 1)


def _influence(context: Context) -> Influence:
    influence = context.traits.influence()
    assert influence is not None
    return influence
