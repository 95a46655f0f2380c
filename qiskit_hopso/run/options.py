"""The one record of options that an optimizer, a solver or a benchmark hands to the runner."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import NamedTuple

from .arrays import Floats
from .budget import Budget, Spent
from .retries import Retries

# nfev, best point, best value, how far that point moved, whether the value improved
StepHook = Callable[[int, Floats, float, float, bool], object]


class Progress(NamedTuple):
    """Where a run stands, within a step too.

    Attributes:
        best: The value of the answer so far; NaN before the first.
        seconds_per_point: What an evaluation took in the latest job, if there has been one.
    """

    spent: Spent
    best: float
    seconds_per_point: float | None


@dataclass(frozen=True)
class Options:
    """How a run is limited, watched and stored. `HybridHOPSO` describes most of these.

    Attributes:
        limits: Those of the whole run or, as a search gets them, its part.
        seed: For an optimizer that has none of its own.
        local: Whether to descend from the start alone, with no further starts.
        first_key: The first evaluation's key to the objective's randomness. None draws it.
        on_progress: Called after each job, piece of a job, and step.
    """

    limits: Budget = field(default_factory=Budget)
    seed: int | None = None
    target: float | None = None
    tol: float | None = None
    max_time: float | None = None
    local: bool = False
    first_key: int | None = None
    callback: StepHook | None = None
    termination_checker: StepHook | None = None
    on_progress: Callable[[Progress], object] | None = None
    progress: bool = False
    store_points: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    executor: Executor | None = None
    retries: Retries = field(default_factory=Retries)
