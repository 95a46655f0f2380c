"""The budget keeper: a run's hard limits, and what has been spent of them."""

import math
from dataclasses import dataclass, field

from .state import State

# Stands in for a limit that was not set.
UNLIMITED = 2**62


@dataclass
class Spent(State):
    """Evaluations, gradients, jobs, shots and steps."""

    nfev: int = 0
    njev: int = 0
    njobs: int = 0
    shots: int = 0
    steps: int = 0


@dataclass
class Budget:
    """The limits of a run. Whoever evaluates charges `spent`; a method only reads it.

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
