"""The step under way: a method's request, and what its jobs have returned so far."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats, Integers, Mask
from .budget import Spent
from .deviations import Deviations
from .errors import InputError
from .evaluation import Evaluations, Request
from .state import State


@dataclass
class RemoteJob(State):
    """A job that a service has accepted, and the rows of the step that it holds."""

    rows: Integers
    job_id: str


@dataclass
class Step(State):
    """A request with the fixed parameters in place. Each array has a row for each point.

    Attributes:
        known: Which points have their value.
        lacks_gradient: Which of the `gradient_rows` do not have their gradient yet.
        njobs: The finished jobs. One more has been computed in part if `unfinished_job`.
    """

    points: Floats
    values: Floats
    known: Mask
    shots: Integers | None = None
    gradient_rows: Integers | None = None
    lacks_gradient: Mask | None = None
    gradients: Floats | None = None
    stderrs: Floats | None = None
    shots_taken: Integers | None = None
    deviations: Floats | None = None
    njobs: int = 0
    unfinished_job: bool = False
    remote_jobs: list[RemoteJob] = field(default_factory=list)

    @classmethod
    def begin(cls, request: Request, points: Floats) -> "Step":
        """Return the step of a request, whose embedded points are `points`."""
        values = np.empty(len(points))
        values.fill(np.nan)
        step = cls(points, values, np.zeros(len(points), dtype=bool), request.shots)
        if request.gradient_rows is not None:
            step.gradient_rows, step.lacks_gradient = request.gradient_rows, step.known.copy()
            step.lacks_gradient[request.gradient_rows] = True
            step.gradients = np.full(points.shape, np.nan)
        return step

    @property
    def rows_lacking_gradient(self) -> Integers:
        """The points whose gradient is still wanted."""
        lacking = self.known[:0] if self.lacks_gradient is None else self.lacks_gradient
        return np.flatnonzero(lacking)

    def charge(self, spent: Spent, nfev: int) -> None:
        """Add what the step has cost so far, in which `nfev` points are known."""
        spent.nfev += nfev
        spent.njobs += self.njobs + self.unfinished_job
        if self.gradient_rows is not None:
            spent.njev += len(np.unique(self.gradient_rows)) - len(self.rows_lacking_gradient)
        if self.shots_taken is not None:
            spent.shots += int(self.shots_taken[self.known].sum())

    def jobs(self, size: int) -> list[Integers]:
        """Return the rows of each job that is still to run, at most `size` of them.

        The jobs keep their places in the step, so that a resumed run has the same ones, and a job
        that a service has accepted stays as it is.
        """
        waiting = ~self.known
        jobs = []
        for job in self.remote_jobs:
            if waiting[job.rows].all():
                jobs.append(job.rows)
                waiting[job.rows] = False
        rows = waiting.nonzero()[0]
        if size == 1:
            return jobs + list(rows[:, None])
        if size >= len(waiting):
            return [*jobs, rows] if len(rows) else jobs
        parts = np.split(rows, rows.searchsorted(np.arange(size, len(waiting), size)))
        return jobs + [part for part in parts if len(part)]

    def request(self, rows: Integers, deviations: Deviations, *, gradients: bool) -> Request:
        """Return a copy of the part of the request that one job holds."""
        shots = wanted = estimate = None
        if self.shots is not None:
            shots, estimate = self.shots[rows], deviations.estimate
        if gradients and self.lacks_gradient is not None and self.lacks_gradient[rows].any():
            wanted = np.flatnonzero(self.lacks_gradient[rows])
        return Request(self.points.take(rows, axis=0), shots, wanted, estimate)

    def record(self, rows: Integers, returned: Evaluations) -> None:
        """Keep what came of `request(rows)`."""
        size = len(self.values)
        self.values[rows] = returned.values
        if returned.stderrs is not None:
            if self.stderrs is None:
                self.stderrs = np.full(size, np.nan)
            self.stderrs[rows] = returned.stderrs
        if returned.shots is not None:
            if self.shots_taken is None:
                self.shots_taken = np.zeros(size, dtype=np.int64)
            self.shots_taken[rows] = returned.shots
        if returned.deviations is not None and self.shots is not None:
            if self.deviations is None:
                self.deviations = np.full((size, returned.deviations.shape[-1]), np.nan)
            self.deviations[rows] = returned.deviations
        if returned.gradients is not None and self.lacks_gradient is not None:
            wanted, gradients = self.lacks_gradient[rows], returned.gradients
            # A function may give the gradient of every point, whether asked or not.
            self.record_gradients(
                rows[wanted], gradients[wanted] if len(gradients) == len(rows) else gradients
            )
        self.known[rows] = True  # Last, so that Ctrl-C leaves no point half recorded.

    def record_gradients(self, rows: Integers, gradients: Floats) -> None:
        """Keep the gradients at these points."""
        assert self.gradients is not None
        assert self.lacks_gradient is not None
        if gradients.shape[-1] != (size := self.points.shape[1]):
            raise InputError(f"jac must give shape ({size},), got shape {gradients.shape[-1:]}")
        self.gradients[rows] = gradients
        self.lacks_gradient[rows] = False

    def evaluations(self, free: Mask) -> Evaluations:
        """Return it all for the method, with NaN for whatever was not evaluated."""
        gradients = None
        if self.gradients is not None:
            gradients = self.gradients[self.gradient_rows][:, free]
        return Evaluations(self.values, self.stderrs, gradients, self.shots_taken, self.deviations)
