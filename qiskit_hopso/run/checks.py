"""Validation of scalar options."""

import math
from numbers import Integral, Real
from typing import Any

from .errors import InputError


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. A whole float such as ``1e4`` is accepted."""
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and value % 1 == 0)
    if is_whole and not isinstance(value, bool) and value >= minimum:
        return int(value)
    kind = "a positive whole number" if minimum == 1 else f"a whole number of at least {minimum}"
    raise InputError(f"{name} must be {kind}, got {value!r}")


def finite_number(name: str, value: object) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def non_negative(name: str, value: object) -> float:
    """Return `value` as a finite float of at least 0."""
    number = finite_number(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, got {value!r}")
    return number


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above 0."""
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {value!r}")
    return number


def optional_flag(name: str, value: object) -> None:
    """Refuse all but True, False and None."""
    if value not in (None, True, False):
        raise InputError(f"{name} must be True, False or None, got {value!r}")
