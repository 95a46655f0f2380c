"""Every kind of objective behind one call: a part of a step in, its evaluations out."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Floats, Integers
from .budget import UNLIMITED
from .errors import InputError
from .evaluation import Evaluations, Request
from .objective import BatchObjective, Receipt
from .values import real_values, standard_errors, values_and_errors, values_and_gradients

Function = Callable[[Floats], Any]


class Source(ABC):
    """What the runner sends to a worker. The attributes are as in `BatchObjective`.

    Attributes:
        job_size: The most points in one job.
    """

    job_size = UNLIMITED
    has_gradient = False
    shots_per_evaluation = 0
    divisible = False
    max_job_shots: int | None = None

    @abstractmethod
    def least_shots(self) -> int:
        """Return the fewest shots that a request may give a point, or 0 if it may give none."""

    @abstractmethod
    def call(self, request: Request, keys: Integers, receipt: Receipt) -> Any:
        """Run one job. The objective may keep or change the request's arrays."""

    @abstractmethod
    def parse(self, returned: Any, count: int) -> Evaluations:
        """Check what `call` returned for `count` points. A fault here is not worth a retry."""

    def check_total(self, total_shots: int) -> int:
        """Return `least_shots`, or refuse a total of shots that cannot buy one evaluation."""
        check_total(least := self.least_shots(), self.shots_per_evaluation, total_shots)
        return least

    def largest_job(self, chooses_shots: bool, each: int = 0) -> int:
        """Return the most points in one job, also by its limit on shots.

        Args:
            each: The chosen shots of a point; by default the fewest.
        """
        if self.max_job_shots is None:
            return self.job_size
        each = (each or self.least_shots()) if chooses_shots else self.shots_per_evaluation
        return min(self.job_size, max(1, self.max_job_shots // each))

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
        self.objective = objective
        self.job_size = min(max_batch or UNLIMITED, objective.max_batch or UNLIMITED)
        self.shots_per_evaluation = objective.shots_per_evaluation
        self.has_gradient, self.divisible = objective.has_gradient, objective.divisible
        self.max_job_shots = objective.max_job_shots

    def least_shots(self) -> int:
        return self.objective.least_shots

    def call(self, request: Request, keys: Integers, receipt: Receipt) -> Any:
        return self.objective.measure(request, keys, receipt)

    def parse(self, returned: Any, count: int) -> Evaluations:
        checked = {
            "values": real_values(returned.values, count, "the objective"),
            "stderrs": standard_errors(returned.stderrs, count, "the objective"),
        }
        if (pooled := returned.deviations) is not None:
            checked["deviations"] = np.broadcast_to(pooled, (count, pooled.shape[-1]))
        parsed: Evaluations = returned.map(np.asarray, **checked)
        return parsed

    def can_retry(self, error: Exception) -> bool:
        return self.objective.can_retry(error)


def check_total(least_shots: int, shots_per_evaluation: int, total_shots: int) -> None:
    """Refuse a total of shots that cannot buy one evaluation of such an objective."""
    if not least_shots:
        raise InputError(
            "total_shots needs an objective whose shots can be chosen: a CircuitEnergy, or a "
            "function with a parameter called shots"
        )
    if total_shots < (needed := max(least_shots, shots_per_evaluation)):
        raise InputError(f"total_shots is {total_shots}, but one evaluation takes {needed} shots")
