"""What an objective or a gradient returns: its validation and its ranking."""

import math
import reprlib
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError

# An imaginary part below this share of a value is rounding, as from a Hermitian expectation.
IMAGINARY_TOLERANCE = 1e-9


def is_plain(returned: Any, count: int) -> bool:
    """Whether `returned` is `count` floats in one of the two forms that nearly every job has."""
    if isinstance(returned, float):
        return count == 1
    return type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == float


def real_values(returned: Any, count: int, source: str) -> Floats:
    """Return a copy of `returned` as `count` floats. One value may come in any wrapping."""
    if is_plain(returned, count):
        return np.array(returned, ndmin=1)
    try:
        values = np.asarray(returned)
        if values.dtype.kind == "O":
            values = np.array([complex(entry) for entry in values.flat]).reshape(values.shape)
        if values.dtype.kind not in "biufc":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{source} must give real numbers, got {reprlib.repr(returned)}") from None
    if values.shape != (count,) and not values.size == count == 1:
        if count == 1:
            raise InputError(f"{source} must give one number, got shape {values.shape}")
        raise InputError(f"{source} must give shape ({count},), got shape {values.shape}")
    if values.dtype.kind == "c":
        if (np.abs(values.imag) > IMAGINARY_TOLERANCE * (1 + np.abs(values.real))).any():
            raise InputError(f"{source} must give real numbers, got {reprlib.repr(returned)}")
        values = values.real
    return values.astype(float).reshape(count)


def values_and_errors(
    returned: tuple[Any, ...], count: int, source: str
) -> tuple[Floats, Floats | None]:
    """Like `real_values`, for a tuple, which may be the pair ``(values, stderrs)``."""
    if len(returned) != 2 or (count == 2 and np.ndim(returned[0]) == 0):
        return real_values(returned, count, source), None
    if np.size(returned[1]) not in (1, count):  # Such as a value and its gradient
        got = reprlib.repr(returned)
        raise InputError(f"{source} must give real numbers, or (values, stderrs), got {got}")
    return real_values(returned[0], count, source), standard_errors(returned[1], count, source)


def values_and_gradients(returned: Any, count: int, source: str) -> tuple[Floats, Floats]:
    """Likewise, for the pair ``(values, gradients)``."""
    if not isinstance(returned, tuple | list) or len(returned) < 2:
        raise InputError(f"{source} must give (value, gradient), got {reprlib.repr(returned)}")
    flat = np.ravel(returned[1])
    gradients = real_values(flat, count * (len(flat) // count), "jac").reshape(count, -1)
    return real_values(returned[0], count, source), gradients


def standard_errors(given: Any, count: int, source: str) -> Floats | None:
    """Return `count` standard errors, NaN where unknown. One number stands for all."""
    if given is None:
        return None
    size = 1 if np.isscalar(given) else count
    stderrs = real_values(given, size, f"the standard errors of {source}")
    if (stderrs < 0).any():
        raise InputError(
            f"the standard errors of {source} must not be negative, got {reprlib.repr(given)}"
        )
    return np.where(np.isinf(stderrs), np.nan, stderrs) * np.ones(count)


def has_nan(values: Floats) -> bool:
    """Whether a value is NaN. `argmin` stops at one, and is the fastest way to ask."""
    return math.isnan(values.item(values.argmin()))


def lowest_index(values: Floats) -> int:
    """Return where the first lowest value is. NaN ranks worst, behind infinity."""
    index = int(values.argmin())
    if math.isnan(values.item(index)):
        index = int(np.argmax(values == np.fmin.reduce(values)))
    return index
