"""What a checkpoint must share with the run that resumes it."""

import hashlib
from numbers import Integral, Real
from typing import Any

from ..checkpoint.saved import Identity
from ..run.options import Options
from ..run.space import SearchSpace
from ..run.traits import Traits
from .problem import Problem


def identify(
    optimizer: Any, options: Options, space: SearchSpace, problem: Problem, traits: Traits
) -> Identity:
    """Describe an optimizer's settings and its problem. Limits are no part of that."""
    old: dict[str, Any] = {"optimizer": type(optimizer).__name__, "dimension": len(space.free)}
    for name in ("num_particles", "seed", *optimizer._METHOD_OPTIONS):
        value = getattr(optimizer, name)
        value = options.seed if name == "seed" and value is None else value
        number: Any = int if isinstance(value, Integral) else float
        old[name] = number(value) if isinstance(value, Real) else None
    old["store_points"] = bool(optimizer.store_points)
    old["total_shots"] = options.limits.counts_shots
    for name, array in space.definition.items():
        old[name] = "#" + hashlib.sha256((array + 0.0).astype("<f8").data).hexdigest()
    facts = old | {"gradient": traits.has_gradient}
    if problem.host is not None:
        return Identity(facts, old) | problem.host.identity()
    if (objective := problem.objective) is None:
        return Identity(facts, old)
    facts["objective"] = f"#{objective.fingerprint()}"
    old["objective"] = f"#{objective.format_1_fingerprint()}"
    if optimizer.periods is None:
        del old["periods"]  # They follow from the objective, and a later release may prove more.
    return Identity(facts, old, objective.unseen)
