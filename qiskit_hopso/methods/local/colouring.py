"""Pack parameter shifts into few circuits: two shifts may share one if they move no common term."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...run.arrays import Floats, Integers, Mask
from ...run.space import SearchSpace
from ...run.traits import Influence, Traits


class Shifts(NamedTuple):
    """The pairs of shifts that give all slopes and curvatures, one pair for each frequency.

    Attributes:
        parameters: What each pair moves.
        offsets: How far, in two rows: to either side, or both inwards at a bound.
        slope_weights, curvature_weights: The factors on the two values' rises above the centre.
        units: For each parameter, a radian of its highest frequency.
    """

    parameters: Integers
    offsets: Floats
    slope_weights: Floats
    curvature_weights: Floats
    units: Floats

    @classmethod
    def at(cls, x: Floats, space: SearchSpace, traits: Traits, influence: Influence) -> "Shifts":
        """Return the general parameter-shift rule (Wierichs et al., Quantum 6, 677)."""
        proven, units = traits.frequencies or [None] * len(x), np.ones(len(x))
        lows, highs = space.relative_bounds(x, units)
        parameters, rules = [], [np.empty((3, 2, 0))]
        for i in np.flatnonzero(influence.bandwidths):
            # Fitted to half of a bound on the frequencies, a slope is within 14% for any of them.
            frequencies = proven[i] or (influence.bandwidths[i] / 2,)
            first = np.pi / (2 if proven[i] else 6) / frequencies[-1]
            rules.append(_rule(frequencies, first, lows[i], highs[i]))
            parameters += [i] * len(frequencies)
            units[i] = 1 / frequencies[-1]
        offsets, slopes, curvatures = np.concatenate(rules, axis=2)
        return cls(np.array(parameters, dtype=np.int64), offsets, slopes, curvatures, units)


@lru_cache(maxsize=64)
def _rule(frequencies: tuple[float, ...], first: float, low: float, high: float) -> Floats:
    """Return the offsets from `low` to `high`, and both weights, for a sum of these sinusoids."""
    sizes = first * (2 * np.arange(len(frequencies)) + 1)
    # Both sides are best, unless one leaves so little room that two points on the other tell more.
    near, far = sorted([-low, high])
    if near > far / 4 or near >= sizes[-1]:
        offsets = np.outer([1, -1], sizes * min(1, near / sizes[-1]))
    else:
        offsets = np.array([sizes, sizes + sizes[-1] + first]) * np.sign(high + low)
        offsets *= min(1 / 2, far / abs(offsets).max())
    rates = np.array(frequencies)
    phases = np.outer(rates, offsets)
    basis = np.vstack([np.sin(phases), 1 - np.cos(phases)])
    derivatives = block_diag(rates, rates**2).T
    weights = np.linalg.lstsq(basis, derivatives, rcond=None)[0]
    return np.array([offsets, *weights.T.reshape(2, 2, -1)])


def cones_within(influence: Influence, radius: int) -> csr_array:
    """Return a row for each parameter, with 1 at the terms that it moves from at most this far."""
    near = influence.distances <= radius
    pairs = influence.parameters[near], influence.terms[near]
    shape = len(influence.bandwidths), influence.num_terms
    return csr_array((np.ones(len(pairs[0])), pairs), shape=shape)


def colour(cones: csr_array, rng: np.random.Generator | None = None) -> Mask:
    """Return a row for each colour, that marks rows of `cones` of which no two share a term.

    With an `rng`, each colour also takes in any others that fit, since their shots are free.
    """
    packed = np.packbits(cones.astype(bool).toarray(), axis=1)
    sets = [int.from_bytes(row.tobytes(), "little") for row in packed]
    taken: list[int] = []
    table = np.zeros((len(sets), len(sets)), dtype=bool)
    # From one end of the lattice to the other, first fit needs hardly more than the fewest.
    for row in reverse_cuthill_mckee(cones @ cones.T, symmetric_mode=True).tolist():
        free = next((i for i, terms in enumerate(taken) if not terms & sets[row]), len(taken))
        taken += [0] * (free == len(taken))
        taken[free] |= sets[row]
        table[free, row] = True
    if rng is not None:
        for index, terms in enumerate(taken):
            for row in rng.permutation(len(sets)).tolist():
                if not terms & sets[row]:
                    terms |= sets[row]
                    table[index, row] = True
    return table[: len(taken)]
