"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]


def no_floats() -> Floats:
    """Return an empty array, as the default of a field that grows."""
    return np.empty(0)
