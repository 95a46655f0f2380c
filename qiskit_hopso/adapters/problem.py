"""What an optimizer makes of the objective and the gradient that it is given."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

from ..core.errors import InputError
from ..core.objective import BatchObjective
from ..core.sources import Function, FunctionSource, ObjectiveSource, Source
from ..core.space import SearchSpace
from ..core.traits import Traits
from . import hosts


@dataclass(frozen=True)
class Problem:
    """An objective as the driver calls it. Under ask and tell, there is none."""

    fun: Function | None = None
    source: Source | None = None
    jac: Function | None = None

    @property
    def objective(self) -> BatchObjective | None:
        """The objective, if it is one that describes itself."""
        return self.fun if isinstance(self.fun, BatchObjective) else None


def pose(optimizer: Any, fun: Function, jac: Function | None) -> Problem:
    """Check the arguments of `minimize`, and choose how to call them."""
    if not callable(fun):
        raise InputError(f"fun must be callable, got {fun!r}")
    if optimizer.is_gradient_ignored or optimizer.total_shots is not None:
        jac = None
    if jac is not None and not callable(jac):
        raise InputError(f"jac must be callable or None, got {jac!r}")
    limit, batched = optimizer.max_evals_grouped, optimizer.vectorized
    if isinstance(fun, BatchObjective):
        return Problem(fun, ObjectiveSource(fun, 1 if batched == 0 else limit), jac)
    if batched is None:
        batched = hosts.is_eigensolver_energy(fun) or (limit or 1) > 1
    if batched and (host := hosts.sequence_host(fun)):
        warnings.warn(f"{host} gets batches wrong, so it is called point by point", stacklevel=3)
        batched = False
    return Problem(fun, FunctionSource(fun, batched=batched, max_batch=limit), jac)


def least_shots(problem: Problem, total_shots: int | None) -> int:
    """Return the fewest shots of a point, if a total of them can be kept."""
    source = problem.source
    if total_shots is None or source is None:
        return 1
    if not (least := source.least_shots()):
        raise InputError(
            "total_shots needs an objective whose shots can be chosen: a CircuitEnergy that does "
            "not override evaluate, or a function with a parameter called shots"
        )
    needed = max(least, source.shots_per_evaluation)
    if total_shots < needed:
        raise InputError(f"total_shots is {total_shots}, but one evaluation takes {needed} shots")
    return least


def traits_of(optimizer: Any, problem: Problem, space: SearchSpace) -> Traits:
    """Gather what the optimizer's options and the objective state."""
    objective, noise = problem.objective, optimizer.noise
    noisy, frequencies = optimizer.total_shots is not None, None
    if objective is not None:
        noisy = noisy or objective.noisy or objective.shots_per_evaluation > 0
        if noisy and noise == 0:
            warnings.warn("noise=0 is ignored, since the objective is noisy", stacklevel=4)
        noise = objective.noise if noise is None else noise
        # The objective's frequencies go with its own periods.
        if optimizer.periods is None and (proven := _frequencies(objective)) is not None:
            frequencies = tuple(proven[index] for index in space.free.nonzero()[0])
    if optimizer.total_shots is not None or (noisy and noise == 0):
        noise = None
    offered = problem.jac is not None or (
        problem.source is not None and problem.source.has_gradient
    )
    has_gradient = offered and not optimizer.is_gradient_ignored and optimizer.total_shots is None
    return Traits(noise, noisy or bool(noise), frequencies, has_gradient)


def _frequencies(objective: BatchObjective) -> tuple[tuple[float, ...] | None, ...] | None:
    """A single sinusoid has the one frequency that its period gives."""
    if objective.frequencies is not None or not (objective.rotations and objective.periods):
        return objective.frequencies
    pairs = zip(objective.rotations, objective.periods, strict=True)
    return tuple((math.tau / period,) if plain and period else None for plain, period in pairs)
