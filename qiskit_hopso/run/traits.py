"""What is known of an objective before its first evaluation."""

from dataclasses import dataclass

from .arrays import Floats, Integers


@dataclass(frozen=True)
class Influence:
    """Which terms of a sum each parameter can move: the pairs that are listed, and no others.

    Attributes:
        parameters, terms: The pairs.
        distances: How remote each pair is: 0 for a term's nearest parameters, 1 for the next.
        sizes: The most that each term can be, in absolute value.
        bandwidths: For each parameter, a bound on the angular frequencies of any term.
    """

    parameters: Integers
    terms: Integers
    distances: Integers
    sizes: Floats
    bandwidths: Floats


@dataclass(frozen=True)
class Traits:
    """What the user or the objective has stated, and so need not be measured.

    Attributes:
        noise: The standard deviation of a value: 0 if exact, None if unknown.
        noisy: Whether values are known to be noisy, by however much.
        frequencies: As in `BatchObjective`, for each free parameter. None if not examined.
        has_gradient: Whether a request may have `gradient_rows`.
        curvatures: As in `BatchObjective`, for each free parameter.
        influence: That of the free parameters, if a request may ask for `terms`.
    """

    noise: float | None = None
    noisy: bool = False
    frequencies: tuple[tuple[float, ...] | None, ...] | None = None
    has_gradient: bool = False
    curvatures: Floats | None = None
    influence: Influence | None = None
