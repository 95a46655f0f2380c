"""Compiling with Numba. Importing this takes a moment, so engines wait until they need it."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import caching, serialize

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _CheckedCode(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Stores compiled code with its digest, since Numba would run damaged code as it is."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        digest, code = stored
        if hashlib.sha256(code).digest() != digest:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(code))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, but a file that cannot be read or written costs only a compilation."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Damaged bytes raise errors of any type.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: _Function) -> _Function:
    """Compile at the first call, to run without the GIL, and keep the code on disk.

    Numba keeps it beside the source or, if that is read-only, in the user's cache folder.
    """
    compiled = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # Neither can be written to.
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is kept on disk as a part of them."""
    # Unless inlined, its own copy runs after a compilation, and rounds unlike the one on disk.
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(_Function, njit(error_model="numpy", **options)(function))
