"""What is known of an objective before its first evaluation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Influence:
    """Which terms of a sum each parameter can move: the pairs that are listed, and no others.

    Attributes:
        parameters, terms: The pairs.
        distances: How remote each pair is: 0 for a term's nearest parameters, 1 for the next.
        bandwidths: For each parameter, a bound on the angular frequencies of any term; 0 if it
            moves none.
    """

    parameters: Integers
    terms: Integers
    distances: Integers
    num_terms: int
    bandwidths: Floats

    def among(self, free: Mask) -> "Influence":
        """Return that of the `free` parameters alone."""
        kept = free[self.parameters]
        return replace(
            self,
            parameters=(np.cumsum(free) - 1)[self.parameters[kept]],
            terms=self.terms[kept],
            distances=self.distances[kept],
            bandwidths=self.bandwidths[free],
        )


@dataclass(frozen=True)
class Traits:
    """What the user or the objective has stated, and so need not be measured.

    Attributes:
        noise: The standard deviation of a value: 0 if exact, None if unknown.
        noisy: Whether values are known to be noisy, by however much.
        frequencies: As in `BatchObjective`, for each free parameter. None if not examined.
        has_gradient: Whether a request may have `gradient_rows`.
        curvatures: As in `BatchObjective`, for each free parameter.
        influence: Returns that of the free parameters, if a request may ask for `terms`. Finding it
            takes time, so it waits until a method asks.
    """

    noise: float | None = None
    noisy: bool = False
    frequencies: tuple[tuple[float, ...] | None, ...] | None = None
    has_gradient: bool = False
    curvatures: Floats | None = None
    influence: Callable[[], Influence | None] = lambda: None
