"""Compiling with Numba. Importing this takes a moment, so engines wait until they need it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile at the first call, to run without the GIL, and keep the code on disk.

    Numba keeps it beside the source or, if that is read-only, in the user's cache folder.
    """
    try:
        compiled = njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # Neither can be written to.
        compiled = njit(nogil=True, error_model="numpy")(function)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is kept on disk as a part of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, njit(error_model="numpy", **options)(function))
