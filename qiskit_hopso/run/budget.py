"""A run's hard limits, and what has been spent of them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from .errors import InputError
from .state import State

# Stands in for a limit that was not set.
UNLIMITED = 2**62
DEFAULT_MAXFEV = 5000
# Each limit, and what it limits
LIMITS = {"maxfev": "nfev", "max_jobs": "njobs", "total_shots": "shots"}
NO_LIMIT_SET = (
    "a paid backend needs a limit of your own, since the default budget can spend many millions "
    "of shots: set total_shots, max_jobs or maxfev"
)


@dataclass
class Spent(State, stored_as="Spent"):
    """Evaluations, gradients, jobs, shots and steps."""

    nfev: int = 0
    njev: int = 0
    njobs: int = 0
    shots: int = 0
    steps: int = 0

    def __add__(self, other: "Spent") -> "Spent":
        return Spent(*map(sum, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass
class Budget:
    """The limits of a run. Each step is charged to `spent`, which a method only reads.

    Attributes:
        job_size: The most points in one job: 1 for an objective that takes no batches.
        least_shots: The fewest shots that a point can take, under a total.
        thrifty: Whether `maxfev` is only a default, to be spent as far as that buys something.
    """

    maxfev: int = UNLIMITED
    max_jobs: int = UNLIMITED
    total_shots: int = UNLIMITED
    maxiter: int = UNLIMITED
    job_size: int = UNLIMITED
    least_shots: int = 1
    thrifty: bool = False
    spent: Spent = field(default_factory=Spent)

    @property
    def counts_shots(self) -> bool:
        """Whether there is a total of shots, so that each request must say how many it takes."""
        return self.total_shots < UNLIMITED

    @property
    def jobs_left(self) -> int:
        return self.max_jobs - self.spent.njobs

    @property
    def shots_left(self) -> int:
        return self.total_shots - self.spent.shots

    @property
    def evaluations_left(self) -> int:
        """The most points that every limit still allows."""
        left = self.maxfev - self.spent.nfev
        if self.max_jobs == self.total_shots == UNLIMITED:  # Asked several times in every step
            return left
        return min(left, self.jobs_left * self.job_size, self.shots_left // self.least_shots)

    def jobs_for(self, points: int) -> int:
        """Return the jobs that a step of so many points takes."""
        return math.ceil(points / self.job_size)

    def within(self, other: "Budget") -> "Budget":
        """Return the limits under which both hold."""
        names = (*LIMITS, "maxiter", "job_size")
        lower: dict[str, Any] = {n: min(getattr(self, n), getattr(other, n)) for n in names}
        return Budget(**lower, thrifty=self.thrifty and other.thrifty)

    def left(self, paid: Spent, share: float = 1.0, least: Spent | None = None) -> "Budget":
        """Return this share of what remains after `paid`, but no less than `least`."""
        parts: dict[str, Any] = {
            # The small term keeps a share such as 1/3 from being rounded down a whole unit.
            limit: max(int((given - getattr(paid, count)) * share + 1e-9), getattr(least, count, 0))
            for limit, count in LIMITS.items()
            if (given := getattr(self, limit)) < UNLIMITED
        }
        return replace(self, spent=Spent(), **parts)

    @property
    def is_set(self) -> bool:
        """Whether there is any limit."""
        return min(self.maxfev, self.max_jobs, self.total_shots, self.maxiter) < UNLIMITED

    def shortfall(self, cost: Spent) -> tuple[str, int] | None:
        """Return the first limit that is too low for `cost`, and the value that would do."""
        for limit, count in LIMITS.items():
            if getattr(cost, count) > getattr(self, limit):
                return limit, getattr(cost, count)
        return None

    def check(self, cost: Spent, purpose: str) -> None:
        """Refuse limits that are too low for `cost`."""
        if (lacking := self.shortfall(cost)) is not None:
            limit, needed = lacking
            given = getattr(self, limit)
            raise InputError(f"{limit} must be at least {needed} {purpose}, got {given}")


def usual_evaluations(num_parameters: int) -> int:
    """Return how many evaluations share a total of shots, where nobody has said."""
    return max(300, 10 * num_parameters)


def evenly_spread(limits: Budget, num_parameters: int) -> int:
    """Return the evaluations of an optimizer that gives every point the same shots."""
    if not limits.counts_shots:
        return limits.maxfev
    usual = usual_evaluations(num_parameters) if limits.thrifty else UNLIMITED
    return min(limits.evaluations_left, usual)
