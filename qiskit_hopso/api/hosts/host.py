"""What may be known of the algorithm behind an objective."""

import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

from qiskit.primitives import BaseSamplerV2

from ...checkpoint.saved import Identity
from ...run.arrays import Floats
from ...run.sources import Function
from ..primitives import default, describe_primitive
from .digests import digest


def origin(fun: Callable[..., Any]) -> tuple[str, str]:
    """Return a function's module and qualified name."""
    return str(getattr(fun, "__module__", "")), str(getattr(fun, "__qualname__", ""))


def closure(fun: Callable[..., Any] | None) -> Mapping[str, Any]:
    """Return the variables that a nested function has from the one around it."""
    return inspect.getclosurevars(fun).nonlocals if inspect.isfunction(fun) else {}


class Host:
    """An objective of which nothing is known. The subclasses know more.

    Attributes:
        fun: The objective, as it is to be called.
        takes_batches: Whether it is known to get ``(k, d)`` points right.
        sequence_name: The host's name, if it minimizes one loss after another.
        draws_its_start: Whether x0 is new on every call, and blind to the optimizer's bounds.
        primitive_slot: The object and attribute that hold the primitive, if a call is one job.
    """

    takes_batches = False
    sequence_name: str | None = None
    draws_its_start = False
    primitive_slot: tuple[Any, str] | None = None

    def __init__(self, fun: Function) -> None:
        self.fun, self._package = fun, origin(fun)[0].partition(".")[0]

    @property
    def primitive(self) -> Any:
        """The estimator or sampler, if it can be seen."""
        return None if self.primitive_slot is None else getattr(*self.primitive_slot)

    @property
    def noisy(self) -> bool:
        """Whether the primitive is known to take shots, or to add noise."""
        if isinstance(primitive := self.primitive, BaseSamplerV2):
            return not getattr(primitive, "_exact_mode", False)  # qiskit-machine-learning's
        return bool(default(primitive, "default_precision"))

    @property
    def seed(self) -> int | None:
        """The seed in the `algorithm_globals` of the host's package, each of which has its own."""
        utilities = sys.modules.get(f"{self._package}.utils")
        return getattr(getattr(utilities, "algorithm_globals", None), "random_seed", None)

    @property
    def largest_batch(self) -> int | None:
        """The most points that the service takes in one job, if it has such a limit."""
        return None

    def identity(self) -> Identity:
        """Return what sets this objective apart from others."""
        return Identity({"objective": None}, unseen=("the objective function",))

    def notes(self) -> Any:
        """Return, as JSON values, what the host has gathered from the evaluations so far."""
        return None

    def recall(self, notes: Any) -> None:
        """Give the host back the `notes` of a checkpoint."""

    def conclude(self, x: Floats) -> None:
        """Leave the host what it needs for its result, now that the run has ended at `x`."""

    def _primitive_identity(self) -> Identity:
        description, complete = describe_primitive(self.primitive)
        unseen = () if complete else (f"the settings of {type(self.primitive).__name__}",)
        earlier = {"primitive": digest(describe_primitive(self.primitive, layers=False)[0])}
        return Identity({"primitive": digest(description)}, {}, unseen, ("the primitive",), earlier)
