"""What a checkpoint must share with the run that resumes it."""

import hashlib
from numbers import Integral, Real
from typing import Any

from ..core.errors import InputError
from ..core.objective import BatchObjective
from ..core.saved import Identity
from ..core.sources import Function
from ..core.space import SearchSpace
from . import hosts


def identify(
    optimizer: Any, space: SearchSpace, fun: Function | None, *, has_gradient: bool
) -> Identity:
    """Describe an optimizer's settings and its problem. Limits are no part of that."""
    old: dict[str, Any] = {"optimizer": type(optimizer).__name__, "dimension": len(space.free)}
    for name in ("num_particles", "seed", *optimizer._METHOD_OPTIONS):
        value = getattr(optimizer, name)
        number: Any = int if isinstance(value, Integral) else float
        old[name] = number(value) if isinstance(value, Real) else None
    old["store_points"] = bool(optimizer.store_points)
    old["total_shots"] = optimizer.total_shots is not None
    for name, array in space.definition.items():
        old[name] = "#" + hashlib.sha256((array + 0.0).astype("<f8").data).hexdigest()
    facts = old | {"gradient": has_gradient}
    if isinstance(fun, BatchObjective):
        facts["objective"], old["objective"] = (
            f"#{fun.fingerprint()}",
            f"#{fun.format_1_fingerprint()}",
        )
        if optimizer.periods is None:
            del old["periods"]  # They follow from the objective, and more can now be proven.
        return Identity(facts, old, fun.unseen)
    if fun is not None:
        if host := hosts.sequence_host(fun):
            raise InputError(f"{host} runs several minimizations, and a checkpoint holds one")
        if fingerprint := hosts.eigensolver_fingerprint(fun):
            facts["objective"] = old["objective"] = f"#{fingerprint}"
    return Identity(facts, old)
