"""Turn the x0, bounds and periods that users pass into a search space, or say what is wrong."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from .arrays import Floats
from .checks import positive
from .errors import InputError
from .space import LIMIT, SearchSpace

BoundsLike: TypeAlias = Sequence[Sequence[float | None] | None] | Floats | Bounds
PeriodsLike = float | Sequence[float | None] | Floats


def build_space(
    x0: ArrayLike,
    *all_bounds: BoundsLike | None,
    periods: PeriodsLike | None = None,
    clip_x0: bool = False,
) -> SearchSpace:
    """Return the space that lies within every one of the given bounds.

    An `x0` outside them is an error, unless `clip_x0` allows moving it to the nearest bound.
    """
    start = parse_start(x0)
    low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    for bounds in all_bounds:
        if bounds is not None:
            lower, upper = _parse_bounds(bounds, len(start))
            low, high = np.maximum(low, lower), np.minimum(high, upper)
    for index in np.flatnonzero(low > high)[:1]:
        raise InputError(
            f"the bounds of parameter {index} have low {low[index]} > high {high[index]}"
        )
    if clip_x0:
        start = np.clip(start, low, high)
    for index in np.flatnonzero((start < low) | (start > high))[:1]:
        raise InputError(
            f"x0[{index}] = {start[index]} is outside its bounds ({low[index]}, {high[index]})"
        )
    return SearchSpace(start, low, high, _parse_periods(periods, len(start)))


def parse_start(x0: ArrayLike) -> Floats:
    """Return `x0` as a new vector of finite numbers."""
    if x0 is None:
        raise InputError("x0 is required: it gives the number of parameters")
    try:
        if np.iscomplexobj(x0):
            raise TypeError("it is complex")
        start = np.array(x0, dtype=float, ndmin=1)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"x0 must be a list of real numbers: {error}") from None
    if start.size == 0:
        raise InputError("x0 is empty: there is no parameter to optimize")
    if start.ndim != 1:
        raise InputError(f"x0 must be one-dimensional, got shape {start.shape}")
    for index in np.flatnonzero(~(np.abs(start) < LIMIT))[:1]:
        raise InputError(f"x0 must be finite and below {LIMIT:g}, but x0[{index}] = {start[index]}")
    return start


def _parse_bounds(bounds: Any, size: int) -> tuple[Floats, Floats]:
    try:
        if isinstance(bounds, Bounds):
            pairs = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
            bounds = pairs * size if len(pairs) == 1 else pairs
        pairs = [(None, None) if pair is None else pair for pair in bounds]
        low = np.array([-np.inf if lower is None else float(lower) for lower, _ in pairs])
        high = np.array([np.inf if upper is None else float(upper) for _, upper in pairs])
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"bounds must be one (low, high) pair per parameter: {error}") from None
    if len(low) != size:
        raise InputError(f"bounds has length {len(low)}, but x0 has {size} parameters")
    for index in np.flatnonzero(np.isnan(low) | np.isnan(high))[:1]:
        raise InputError(f"the bounds of parameter {index} hold NaN; use None for no bound")
    return low, high


def _parse_periods(periods: Any, size: int) -> Floats:
    if periods is None:
        return np.zeros(size)
    entries = np.array(periods, dtype=object)
    if entries.ndim == 0:
        return np.full(size, positive("periods", entries.item()))
    if len(entries) != size:
        raise InputError(f"periods has length {len(entries)}, but x0 has {size} parameters")
    return np.array(
        [
            0.0 if period is None else positive(f"periods[{index}]", period)
            for index, period in enumerate(entries)
        ]
    )
