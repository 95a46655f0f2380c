"""Pack parameter shifts into few circuits: two shifts may share one if they move no common term."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...run.arrays import Floats, Integers, Mask
from ...run.traits import Influence, Traits


class Shifts(NamedTuple):
    """The shifts that give all slopes and curvatures, one for each frequency of each parameter.

    Attributes:
        parameters, sizes: What each shift moves, and how far to either side.
        slope_weights: The factor on half the difference of the two sides' values.
        curvature_weights: The factor on their mean's rise above the centre.
        units: For each parameter, a radian of its highest frequency.
    """

    parameters: Integers
    sizes: Floats
    slope_weights: Floats
    curvature_weights: Floats
    units: Floats

    @classmethod
    def of(cls, traits: Traits, influence: Influence) -> "Shifts":
        """Return the general parameter-shift rule (Wierichs et al., Quantum 6, 677)."""
        bandwidths = influence.bandwidths
        proven = traits.frequencies or [None] * len(bandwidths)
        kinds = [each or float(most) for each, most in zip(proven, bandwidths, strict=True)]
        moving = np.flatnonzero(bandwidths)
        rules = {kind: _rule(kind) for kind in {kinds[i] for i in moving}}
        own = [rules[kinds[i]] for i in moving]
        sizes, slopes, curvatures, frequencies = np.hstack([np.empty((4, 0)), *own])
        parameters = np.repeat(moving, [rule.shape[1] for rule in own])
        units = np.ones(len(bandwidths))
        units[parameters] = 1 / frequencies  # The last of each parameter's is its highest.
        return cls(parameters, sizes, slopes, curvatures, units)


def _rule(kind: tuple[float, ...] | float) -> Floats:
    """Return rows of shifts, both weights and frequencies, for proven frequencies or a bound."""
    if isinstance(kind, tuple):
        frequencies = np.array(kind)
        sizes = (np.arange(len(kind)) + 0.5) * np.pi / kind[-1]
    else:
        # This one difference gives the slope of any frequency below the bound to within 14%.
        frequencies, sizes = np.array([kind / 2]), np.array([np.pi / 3 / kind])
    phases = np.outer(frequencies, sizes)
    slopes = np.linalg.lstsq(np.sin(phases), frequencies, rcond=None)[0]
    curvatures = np.linalg.lstsq(1 - np.cos(phases), frequencies**2, rcond=None)[0]
    return np.array([sizes, slopes, curvatures, frequencies])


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
