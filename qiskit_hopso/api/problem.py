"""What an optimizer makes of the objective and the gradient that it is given."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2

from ..run.budget import Budget
from ..run.errors import InputError
from ..run.objective import BatchObjective
from ..run.sources import Function, ObjectiveSource, Source
from ..run.space import SearchSpace
from ..run.traits import Influence, Traits
from .hosts import recognise, runs_circuits
from .hosts.host import Host
from .hosts.source import HostSource, SubmittingSource


@dataclass(frozen=True)
class Problem:
    """An objective that describes itself, or a function with its host. Ask and tell has neither."""

    source: Source | None = None
    jac: Function | None = None
    objective: BatchObjective | None = None
    host: Host | None = None


def as_problem(optimizer: Any, fun: Function, jac: Function | None = None) -> Problem:
    """Check the arguments of `minimize`, and choose how to call them."""
    if not callable(fun):
        raise InputError(f"fun must be callable, got {fun!r}")
    if optimizer.is_gradient_ignored or optimizer.total_shots is not None:
        jac = None
    if jac is not None and not callable(jac):
        raise InputError(f"jac must be callable or None, got {jac!r}")
    if jac is not None and runs_circuits(jac):
        jac = None
    limit, batched = optimizer.max_evals_grouped, optimizer.vectorized
    if isinstance(fun, BatchObjective):
        limit = limit if batched is None or batched else 1
        return Problem(ObjectiveSource(fun, limit), jac, objective=fun)
    host = recognise(fun)
    if batched is None:
        batched = host.takes_batches or (limit or 1) > 1
    if batched and (name := host.sequence_name):
        warnings.warn(f"{name} gets batches wrong, so it is called point by point", stacklevel=3)
        batched = False
    source: Source
    if optimizer.executor is None and isinstance(host.primitive, BaseEstimatorV2 | BaseSamplerV2):
        reseed = optimizer._MEASURES_NOISE
        source = SubmittingSource(host, batched=batched, max_batch=limit, reseed=reseed)
    else:
        source = HostSource(host.fun, batched=batched, max_batch=limit)
    return Problem(source, jac, host=host)


def traits_of(optimizer: Any, problem: Problem, space: SearchSpace, limits: Budget) -> Traits:
    """Gather what the optimizer's options and the objective state."""
    objective, noise = problem.objective, optimizer.noise
    noisy, frequencies, curvatures = limits.counts_shots, None, None
    if problem.host is not None:
        noisy = noisy or problem.host.noisy
    if objective is not None:
        noisy = noisy or objective.noisy or objective.shots_per_evaluation > 0
        noise = objective.noise if noise is None else noise
        if objective.curvatures is not None:
            curvatures = objective.curvatures[space.free]
        # The objective's frequencies go with its own periods.
        if optimizer.periods is None and (proven := objective.frequencies) is not None:
            frequencies = tuple(proven[index] for index in space.free.nonzero()[0])
    if noisy and optimizer.noise == 0:
        warnings.warn("noise=0 is ignored, since the objective is noisy", stacklevel=4)
    if limits.counts_shots or (noisy and noise == 0):
        noise = None
    offered = problem.jac is not None or (
        problem.source is not None and problem.source.has_gradient
    )
    has_gradient = offered and not (optimizer.is_gradient_ignored or limits.counts_shots)

    @cache
    def influence() -> Influence | None:
        found = None if objective is None else objective.influence()
        return found and found.among(space.free)

    return Traits(noise, noisy or bool(noise), frequencies, has_gradient, curvatures, influence)
