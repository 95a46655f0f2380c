"""The two signatures of a callback."""

import inspect
from collections.abc import Callable
from typing import Any

from ..run.errors import InputError
from ..run.options import StepHook


def step_hook(name: str, hook: Callable[..., Any] | None) -> StepHook | None:
    """Adapt a hook that takes SPSA's five arguments, or the ``(x, value)`` that VQC documents."""
    if hook is None:
        return None
    if not callable(hook):
        raise InputError(f"{name} must be callable, got {hook!r}")
    if _accepts(hook, 5):
        return hook
    if _accepts(hook, 2):
        return lambda nfev, x, value, step_size, improved: hook(x, value)
    raise InputError(f"{name} must take (nfev, x, value, step_size, improved) or (x, value)")


def _accepts(hook: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(hook).bind(*range(count))
    except ValueError:  # A built-in without a signature.
        return True
    except TypeError:
        return False
    return True
