"""Every kind of objective behind one call: a part of a step in, its evaluations out."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .arrays import Floats, Integers
from .budget import UNLIMITED
from .evaluation import Evaluations, Request
from .objective import BatchObjective, Receipt
from .values import real_values, standard_errors, values_and_errors, values_and_gradients

Function = Callable[[Floats], Any]


class Source(ABC):
    """What the driver sends to a worker. The attributes are as in `BatchObjective`.

    Attributes:
        job_size: The most points in one job.
    """

    job_size = UNLIMITED
    has_gradient = False
    shots_per_evaluation = 0
    divisible = False

    @abstractmethod
    def least_shots(self) -> int:
        """Return the fewest shots that a request may give a point, or 0 if it may give none."""

    @abstractmethod
    def call(self, request: Request, keys: Integers, receipt: Receipt) -> Any:
        """Run one job. The objective may keep or change the request's arrays."""

    @abstractmethod
    def parse(self, returned: Any, count: int) -> Evaluations:
        """Check what `call` returned for `count` points. A fault here is not worth a retry."""

    def plain_function(self) -> Function | None:
        """Return `call` as a function of ``(k, d)`` points, if it needs nothing else."""
        return None

    def can_retry(self, error: Exception) -> bool:
        """Whether a job that raised `error` may be tried again."""
        return True


@dataclass(frozen=True)
class WithGradient:
    """Marks a function that returns its values and their gradients, as for SciPy's ``jac=True``."""

    __wrapped__: Callable[..., Any]

    def __call__(self, points: Floats, **shots: Any) -> Any:
        return self.__wrapped__(points, **shots)


class FunctionSource(Source):
    """A plain function of one point, or if `batched` of ``(k, d)`` points."""

    def __init__(self, fun: Callable[..., Any], *, batched: bool, max_batch: int | None) -> None:
        self._fun, self._batched = fun, batched
        self.has_gradient = isinstance(fun, WithGradient)
        self._name = "the vectorized objective" if batched else "the objective"
        self.job_size = (max_batch or UNLIMITED) if batched else 1

    def least_shots(self) -> int:
        try:
            return int("shots" in inspect.signature(self._fun).parameters)
        except (TypeError, ValueError):  # A built-in without a signature.
            return 0

    def call(self, request: Request, keys: Integers, receipt: Receipt) -> Any:
        points = request.points if self._batched else request.points[0]
        if request.shots is None:
            return self._fun(points)
        return self._fun(points, shots=request.shots if self._batched else request.shots.item())

    def plain_function(self) -> Function | None:
        if self.has_gradient:
            return None
        return self._fun if self._batched else lambda points: self._fun(points[0])

    def parse(self, returned: Any, count: int) -> Evaluations:
        if self.has_gradient:
            values, gradients = values_and_gradients(returned, count, self._name)
            return Evaluations(values, gradients=gradients)
        if isinstance(returned, tuple):
            return Evaluations(*values_and_errors(returned, count, self._name))
        return Evaluations(real_values(returned, count, self._name))


class ObjectiveSource(Source):
    """A `BatchObjective`."""

    def __init__(self, objective: BatchObjective, max_batch: int | None) -> None:
        self._objective = objective
        self.job_size = min(max_batch or UNLIMITED, objective.max_batch or UNLIMITED)
        self.shots_per_evaluation = objective.shots_per_evaluation
        # A subclass that changes the values in `evaluate` must not be bypassed by `measure`.
        self._values_only = _prefers_evaluate(objective)
        if not self._values_only:
            self.has_gradient, self.divisible = objective.has_gradient, objective.divisible

    def least_shots(self) -> int:
        return 0 if self._values_only else self._objective.least_shots

    def call(self, request: Request, keys: Integers, receipt: Receipt) -> Any:
        if self._values_only:
            return Evaluations(self._objective.evaluate(request.points, keys))
        return self._objective.measure(request, keys, receipt)

    def parse(self, returned: Any, count: int) -> Evaluations:
        name = "the objective"
        values = real_values(returned.values, count, name)
        stderrs = standard_errors(returned.stderrs, count, name)
        parsed: Evaluations = replace(returned, values=values, stderrs=stderrs)
        return parsed

    def can_retry(self, error: Exception) -> bool:
        return self._objective.can_retry(error)


def _prefers_evaluate(objective: BatchObjective) -> bool:
    """Whether the instance or its class has an `evaluate` that no later `measure` replaces."""
    owners = (vars(owner).keys() for owner in (objective, *type(objective).__mro__))
    return "evaluate" in next(names for names in owners if names & {"measure", "evaluate"})
