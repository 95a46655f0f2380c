"""A batched function as an objective that states nothing about itself."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...run.arrays import Floats, Integers
from ...run.objective import BatchObjective


class FunctionObjective(BatchObjective):
    """Wraps a function from ``(k, d)`` points to ``(k,)`` values."""

    def __init__(self, function: Callable[[Floats], ArrayLike], num_parameters: int) -> None:
        self._function, self.num_parameters = function, num_parameters

    def evaluate(self, points: Floats, keys: Integers) -> Floats:
        return np.asarray(self._function(points), dtype=float)

    def fingerprint(self) -> str:
        return type(self).__name__
