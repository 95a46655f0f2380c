"""The calling convention of a custom method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..run.arrays import Floats
from ..run.errors import InputError
from ..run.inputs import build_space
from ..run.options import StepHook
from ..run.sources import WithGradient
from .hooks import step_hook


def minimize_for_scipy(
    optimizer: Any,
    fun: Callable[..., Any],
    x0: Floats,
    args: tuple[Any, ...],
    arguments: dict[str, Any],
) -> OptimizeResult:
    """Run a copy of `optimizer`, with SciPy's `options` in place of its settings."""
    jac, bounds, callback = (arguments.pop(name, None) for name in ("jac", "bounds", "callback"))
    if arguments.pop("constraints", None):
        raise InputError(f"{type(optimizer).__name__} handles bounds, but not constraints")
    for name in ("hess", "hessp"):
        if arguments.pop(name, None) is not None:
            warnings.warn(f"{type(optimizer).__name__} does not use {name}", OptimizeWarning, 4)
    if arguments.get("tol", 0) is None:
        del arguments["tol"]
    if "disp" in arguments:
        arguments["progress"] = bool(arguments.pop("disp"))
    copy = type(optimizer)(**optimizer.settings)
    copy.set_options(**arguments)
    # As for COBYLA, whose place the hybrid takes here, `maxiter` alone counts evaluations.
    alone = (copy.maxfev, copy.max_jobs, copy.total_shots) == (None, None, None)
    if like_cobyla := alone and copy.maxiter is not None and copy._MEASURES_NOISE:
        copy.maxfev = copy.maxiter
    if callback is not None:
        copy.callback = _with_scipy_callback(step_hook("callback", copy.callback), callback)
    if type(fun).__name__ == "MemoizeJac":
        # For jac=True. It would hide noise, and after a failure repeat the value before.
        fun, jac = WithGradient(_bind(vars(fun)["fun"], args)), None
    else:
        fun, jac = _bind(fun, args), _bind(jac, args)
    # As in L-BFGS-B, one pair of bounds holds for all, and a start outside them is moved.
    if isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        bounds = list(bounds) * np.size(x0)
    start = build_space(x0, bounds, copy.bounds, clip_x0=True).definition["x0"]
    try:
        result = copy.minimize(fun, start, jac, bounds)
    finally:
        optimizer.last_result = copy.last_result
    names = ("x", "fun", "fun_stderr", "message", "history")
    counts = ("nfev", "njev", "nit", "njobs", "total_shots")
    fields = {name: getattr(result, name) for name in names + counts}
    if like_cobyla:
        fields["message"] = result.message.replace("(maxfev)", "(maxiter)")
    return OptimizeResult(fields, success=True, status=0)


class _WithArguments:
    """``function(x, *args)`` as a function of x. A class, so that a process pool can take it."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.__wrapped__, self._args = function, args  # The name shows its signature.

    def __call__(self, x: Floats, **shots: Any) -> Any:
        return self.__wrapped__(x, *self._args, **shots)


def _bind(function: Any, args: tuple[Any, ...]) -> Any:
    return _WithArguments(function, args) if args and callable(function) else function


def _with_scipy_callback(own: StepHook | None, callback: Callable[..., Any]) -> StepHook:
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # A built-in without a signature.
        wants_result = False

    def hook(nfev: int, x: Floats, value: float, step_size: float, improved: bool) -> None:
        if own is not None:
            own(nfev, x.copy(), value, step_size, improved)
        if wants_result:
            callback(intermediate_result=OptimizeResult(x=x, fun=value, nfev=nfev))
        else:
            callback(x)

    return hook
