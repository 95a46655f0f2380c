"""The one exchange between a method, the driver and an objective."""

from dataclasses import dataclass

from .arrays import Floats, Integers, Mask


@dataclass
class Request:
    """What is to be evaluated.

    Attributes:
        points: The ``(k, d)`` points.
        shots: The shots for each point, over all its groups of terms. None leaves the number to
            the objective.
        gradient_rows: The points at which the gradient is wanted too.
        deviations: With `shots`, what earlier jobs showed of each group's single-shot standard
            deviation. A split of the shots that depends on earlier jobs alone has no bias.
    """

    points: Floats
    shots: Integers | None = None
    gradient_rows: Integers | None = None
    deviations: Floats | None = None


@dataclass
class Evaluations:
    """What came of a request.

    Attributes:
        values: The value at each point.
        stderrs: Their standard errors, NaN where one cannot be told, as from a single shot.
        gradients: A row for each of the request's `gradient_rows`.
        shots: The shots that each point took; never more than the request's.
        deviations: Each group's single-shot standard deviation, NaN where it cannot be told: a
            row for each point, or one row pooled over them.
    """

    values: Floats
    stderrs: Floats | None = None
    gradients: Floats | None = None
    shots: Integers | None = None
    deviations: Floats | None = None

    def __getitem__(self, rows: slice | Mask | Integers) -> "Evaluations":
        stderrs = None if self.stderrs is None else self.stderrs[rows]
        return Evaluations(self.values[rows], stderrs, self.gradients)
