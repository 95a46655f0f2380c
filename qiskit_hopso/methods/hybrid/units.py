"""Finding each parameter's unit: the distance over which the objective is about a parabola.

Pairs of points, either side of x0, lie at a ladder of radii on a line that moves one parameter or a
few alike. A pair is too far out if its parabola fails to predict the pair below it, and too close
if it shows only noise or a straight slope. Ladders grow, job by job, until they bracket the unit.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ...run.arrays import Floats, Integers, no_floats
from ...run.space import SearchSpace
from ...run.state import State

# The first pair lies this many units from x0, and each rung is this factor from the next.
RADIUS, RATIO = 0.4, 4.0
# On a sinusoid, the parabola of a pair r radians out misses the pair below by (r / BEND)^2 of its
# size. It fails from a miss of MISFIT on, which is at about 2 radians.
BEND, MISFIT = 2.7, 0.6
# A parabola from one side of x0 has so many times the noise.
ONE_SIDED_NOISE = 4.0
# The local methods adapt to units that are off by less than this factor.
TOLERANCE = 3.0
# A ladder sees a parameter's fastest waves, which have about this many times its base frequency.
HARMONIC = 2.0


@dataclass
class Ladder(State, stored_as="Ladder"):
    """The pairs on one line. Radii are in the units that were assumed at first.

    Attributes:
        signs: How the line moves each of its `axes`.
        hint: The size of their entries in x0.
        wanted: The radii to measure next; none once the unit is bracketed by `low` and `high`.
        odd, even: Half the difference of a pair's values, and their mean less the value at x0.
        one_sided: Whether a bound is in the way, so that both points of a pair lie inward.
    """

    axes: Integers
    signs: Floats
    hint: float
    wanted: Floats
    low: float = 0.0
    high: float = math.inf
    radii: Floats = field(default_factory=no_floats)
    odd: Floats = field(default_factory=no_floats)
    even: Floats = field(default_factory=no_floats)
    one_sided: bool = False

    @property
    def refutes(self) -> bool:
        """Whether the assumed unit is clearly wrong."""
        return self.low > TOLERANCE or HARMONIC * self.high < 1 / TOLERANCE

    def ask(self, space: SearchSpace) -> Floats:
        """Return the outer point of each wanted pair, and then the other points."""
        line = np.zeros(space.dimension)
        line[self.axes] = self.signs / math.sqrt(len(self.axes))
        moves = np.outer(self.wanted, line) * space.units
        ends = space.x0 - moves
        self.one_sided |= bool((((ends < space.low) | (ends > space.high)) & ~space.periodic).any())
        return np.asarray(
            space.x0 + np.concatenate([moves, moves * (0.5 if self.one_sided else -1)])
        )

    def tell(self, rises: Floats, noise: float, rungs: int) -> None:
        """Take the values less that at x0, in which anything below `noise` may be chance."""
        self._add(*rises.reshape(2, -1))
        noise *= ONE_SIDED_NOISE if self.one_sided else 1
        radii, sizes = self.radii, np.hypot(self.odd, self.even)
        ratios = radii[:-1] / radii[1:]
        odd, even = self.odd[1:] * ratios, self.even[1:] * ratios**2
        misses = np.hypot(self.odd[:-1] - odd, self.even[:-1] - even)
        expected = np.maximum(np.hypot(odd, even), sizes[:-1])
        # A miss has the noise of two pairs. A pair without values fails too.
        fails = ~(misses <= np.maximum(MISFIT * expected, 1.4 * noise)) | np.isinf(misses)
        last = int(np.argmax(np.append(fails, True)))  # The last rung that may be sound
        self._bracket(last, misses[:last], expected[:last], sizes, noise)
        factors = RATIO ** np.arange(1.0, rungs + 1)
        if fails.any():
            self.wanted = self._below(last, sizes, noise, factors)
        else:
            self.wanted = self._above(sizes, noise, factors)
        self.low = min(self.low, self.high)

    def _add(self, outer: Floats, other: Floats) -> None:
        odd, even = (outer - other) / 2, (outer + other) / 2
        if self.one_sided:  # The parabola through x0 and the points at 1/2 and 1
            odd, even = 4 * other - outer, 2 * outer - 4 * other
        radii = np.append(self.radii, self.wanted)
        odd, even, order = np.append(self.odd, odd), np.append(self.even, even), np.argsort(radii)
        # A value that is missing below others was lost by chance, and marks no end of the domain.
        finite = np.isfinite(even[order])
        order = order[finite | (finite[::-1].cumsum()[::-1] == 0) | (len(order) < 3)]
        self.radii, self.odd, self.even = radii[order], odd[order], even[order]

    def _bracket(
        self, last: int, misses: Floats, expected: Floats, sizes: Floats, noise: float
    ) -> None:
        """Each sound pair bounds the unit from both sides, by the most and least that it misses."""
        most, least = (np.maximum(misses + sign * noise / 2, 0) / expected for sign in (1, -1))
        outer = self.radii[1 : last + 1]
        lows = (outer / np.maximum(BEND * np.sqrt(most), RADIUS))[most < MISFIT]
        highs = outer / (BEND * np.sqrt(least))
        # So does the first pair that stands out from the noise, and from all below it.
        first = int(np.argmax(sizes > noise))
        stands_out = 0 < first <= last + 1 and sizes[first] > 2.5 * sizes[:first].max()
        if stands_out and not self._may_be_chance(sizes, noise):
            lows = np.append(lows, self.radii[first] / 2)
        # A line through m parameters can be wider than any of them.
        self.low = float(lows.max(initial=0)) / len(self.axes) ** 0.25
        self.high = float(np.nanmin(highs[-1:], initial=math.inf))

    def _may_be_chance(self, sizes: Floats, noise: float) -> bool:
        """Far beyond what x0 suggests, one outlier looks like a signal. Two more must follow it."""
        first = int(np.argmax(sizes > noise))
        far = self.radii[first] > RATIO * max(RADIUS, self.hint)
        return bool(far and np.count_nonzero(sizes[first : first + 3] > noise) < 3)

    def _below(self, last: int, sizes: Floats, noise: float, factors: Floats) -> Floats:
        """The unit is where this rung's parabola would reach the size of those that fail."""
        radius, above, most = *self.radii[last : last + 2], np.nan_to_num(sizes[last:]).max()
        room = min(
            most / max(abs(self.odd[last]), noise / 4),
            math.sqrt(most / max(abs(self.even[last]), noise / 4)),
        )
        unit = float(np.fmin(radius * room / 1.5, above / 2.5))
        if not (sizes[last] < most / 2 or (last and radius < RATIO**2 * self.radii[last - 1])):
            self.low, self.high = 0.0, radius / RATIO
            return np.asarray(radius / factors)
        if above > RATIO**2 * radius and (unit > RATIO**2 * radius or sizes[last] < noise):
            self.low, self.high = radius, above / RATIO
            return np.geomspace(radius, above, len(factors) + 2)[1:-1]
        self.high = min(self.high, 1.5 * unit)
        self.low = max(self.low, min(unit / 1.5, 1))
        return factors[:0]

    def _above(self, sizes: Floats, noise: float, factors: Floats) -> Floats:
        """No pair fails. Go on if all is noise, or if the parabola's vertex is far out."""
        top = self.radii[-1]
        self.low = max(self.low, RADIUS / 2)
        if self.hint > np.pi:  # No angle is that large, and nothing speaks against it.
            self.low = max(self.low, min(self.hint, top) / 2)
        elif not (sizes > noise).any():
            return np.asarray(top * factors)
        elif self._may_be_chance(sizes, noise):
            return np.asarray(top * factors[:2])
        vertex = abs(self.odd[-1]) / (2 * (abs(self.even[-1]) + noise / 4))  # In radii
        # The curvatures of several parameters may cancel by chance.
        far = vertex > RATIO**2 * len(self.axes)
        return np.array([top * min(vertex / RATIO, 1e3)] if far else [])


def first_ladders(
    space: SearchSpace, axes: Integers, most: int, rungs: int, rng: np.random.Generator
) -> list[Ladder]:
    """Share the axes among at `most` so many lines, by what x0 suggests of their units."""
    hints = np.abs(space.x0 / space.units)
    order = axes[np.argsort(hints[axes], kind="stable")]
    gaps = np.nan_to_num(hints[order[1:]] / hints[order[:-1]], nan=1.0)
    if most >= len(axes) and not np.ptp(hints[axes]):  # It suggests nothing.
        cuts = np.arange(len(gaps))
    else:
        # The two halves of QAOA's angles have units of their own.
        gaps[(len(gaps) - 1) // 2 :][:1] *= np.inf if np.ptp(hints[axes]) else 1
        widest = np.argsort(-gaps, kind="stable")[: most - 1]
        cuts = np.sort(widest[gaps[widest] > RATIO**2])
    ladders = []
    for group in np.split(order, cuts + 1):
        radii = RADIUS / RATIO ** np.arange(rungs)
        # Rungs reach as far down and up as the entries of x0 suggest, but not beyond a box.
        hint = math.sqrt(np.mean(hints[group] ** 2))
        if 0 < hint < radii[-1]:
            radii = np.append(radii[: len(radii) - (most < 2)], hint / 2)
        if hint > 2 and not space.boxed[group].any():
            steps = math.floor(math.log(max(2 * hint / RADIUS, 1), RATIO))
            radii = np.append(radii, RADIUS * RATIO ** np.arange(1, steps + 1)[-3:])
        signs = rng.choice([-1.0, 1.0], len(group))
        # Beside a bound, the line leads away from it.
        below, above = (space.x0 - space.low)[group], (space.high - space.x0)[group]
        cramped = np.minimum(below, above) < radii.max() * space.units[group]
        signs = np.where(
            cramped & ~space.periodic[group], np.where(below < above, 1.0, -1.0), signs
        )
        ladders.append(Ladder(group, signs, hint, radii))
    return ladders


def split(ladder: Ladder, count: int) -> list[Ladder]:
    """Return fresh ladders for parts of a line, whose parameters may differ in their units."""
    if min(count, len(ladder.axes)) < 2:
        return [ladder]
    radii = np.unique(np.append(ladder.wanted, [RADIUS, RADIUS / RATIO]))
    parts = np.array_split(np.arange(len(ladder.axes)), min(count, len(ladder.axes)))
    bracket = ladder.low, ladder.high
    return [Ladder(ladder.axes[p], ladder.signs[p], ladder.hint, radii, *bracket) for p in parts]


def factors_of(ladders: list[Ladder], dimension: int) -> Floats:
    """Return the factor on each assumed unit. Where those are wrong, x0 is the better guide."""
    factors = np.ones(dimension)
    if any(ladder.refutes for ladder in ladders):
        for ladder in ladders:
            unit = np.clip(ladder.hint or 1 / HARMONIC, ladder.low, ladder.high)
            factors[ladder.axes] = min(HARMONIC * unit, max(1, unit))
    return factors
