"""What is known of an objective before its first evaluation."""

from dataclasses import dataclass

from .arrays import Floats


@dataclass(frozen=True)
class Traits:
    """What the user or the objective has stated, and so need not be measured.

    Attributes:
        noise: The standard deviation of a value: 0 if exact, None if unknown.
        noisy: Whether values are known to be noisy, by however much.
        frequencies: As in `BatchObjective`, for each free parameter. None if not examined.
        has_gradient: Whether a request may have `gradient_rows`.
        curvatures: As in `BatchObjective`, for each free parameter.
    """

    noise: float | None = None
    noisy: bool = False
    frequencies: tuple[tuple[float, ...] | None, ...] | None = None
    has_gradient: bool = False
    curvatures: Floats | None = None
