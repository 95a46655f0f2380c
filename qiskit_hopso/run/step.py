"""The step under way: a request, and what its jobs have returned so far."""

from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Floats, Integers, Mask
from .budget import Spent
from .errors import InputError
from .evaluation import Evaluations, Request
from .state import State


@dataclass
class RemoteJob(State, stored_as="RemoteJob"):
    """A job that a service has accepted, and the rows of the step that it holds."""

    rows: Integers
    job_id: str


@dataclass
class Step(State, stored_as="Step"):
    """A request with the fixed parameters in place. Each array has a row for each point.

    Attributes:
        results: All but the gradients, with NaN where a point is not `known` yet.
        lacks_gradient: Which of the request's `gradient_rows` do not have their gradient yet.
        njobs: The finished jobs. One more has been computed in part if `unfinished_job`.
    """

    request: Request
    results: Evaluations
    known: Mask
    lacks_gradient: Mask | None = None
    gradients: Floats | None = None
    njobs: int = 0
    unfinished_job: bool = False
    remote_jobs: list[RemoteJob] = field(default_factory=list)

    @classmethod
    def begin(cls, request: Request) -> "Step":
        """Return the step of a request."""
        values = np.empty(len(request.points))
        values.fill(np.nan)
        step = cls(request, Evaluations(values), np.zeros(len(values), dtype=bool))
        if request.gradient_rows is not None:
            step.lacks_gradient = step.known.copy()
            step.lacks_gradient[request.gradient_rows] = True
            step.gradients = np.full(request.points.shape, np.nan)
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
        if (wanted := self.request.gradient_rows) is not None:
            spent.njev += len(set(wanted.tolist())) - len(self.rows_lacking_gradient)
        if self.results.shots is not None:
            spent.shots += int(self.results.shots[self.known].sum())

    def spent(self) -> Spent:
        """Return what the step has cost so far."""
        self.charge(spent := Spent(), int(self.known.sum()))
        return spent

    def cost(self, job_size: int) -> Spent:
        """Return what it will have cost when it is finished."""
        shots = 0 if self.request.shots is None else int(self.request.shots.sum())
        return Spent(len(self.known), njobs=self.njobs + len(self.jobs(job_size)), shots=shots)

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

    def record(self, rows: Integers, returned: Evaluations) -> None:
        """Keep what came of ``request[rows]``."""
        if type(returned) is not type(self.results):
            self.results = type(returned)(**vars(self.results))
        self.results[rows] = returned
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
        if gradients.shape[-1] != (size := self.gradients.shape[1]):
            raise InputError(f"jac must give shape ({size},), got shape {gradients.shape[-1:]}")
        self.gradients[rows] = gradients
        self.lacks_gradient[rows] = False

    def evaluations(self, free: Mask | slice = slice(None)) -> Evaluations:
        """Return the results, with the gradients along the `free` parameters."""
        if self.gradients is None:
            return self.results
        return replace(self.results, gradients=self.gradients[self.request.gradient_rows][:, free])
