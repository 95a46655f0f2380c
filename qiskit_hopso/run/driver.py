"""The runner's way to the objective: a step as jobs, here or on an executor, with retries."""

import math
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..checkpoint.store import Store
from .arrays import Integers
from .budget import UNLIMITED
from .clock import Clock
from .deviations import Deviations
from .objective import Receipt
from .options import Options
from .pool import count_workers, spread
from .sources import Function, Source
from .step import RemoteJob, Step
from .values import is_plain, real_values

# A divisible job is computed in pieces of about this many seconds, or of one point.
PIECE_SECONDS = 2.0


class Driver:
    """Evaluates the steps of one objective.

    Args:
        jac: The gradient at one point. It takes the place of the source's own.
        after_job: Called after each job, and each piece of one.
        must_stop: Whether to leave a step unfinished.
    """

    def __init__(
        self,
        source: Source,
        jac: Function | None,
        options: Options,
        clock: Clock,
        store: Store,
        after_job: Callable[[Step], None],
        must_stop: Callable[[Step], bool],
    ) -> None:
        self._source, self._jac, self._clock, self._store = source, jac, clock, store
        self._after_job, self._must_stop, self._retries = after_job, must_stop, options.retries
        self._executor = executor = options.executor
        self._jac_executor = executor if jac is None or _can_send(jac, executor) else None
        # Under a limit on jobs, neither workers nor large requests may add to their number.
        self._may_add_jobs = options.limits.max_jobs == UNLIMITED
        self._shares = count_workers(executor) if executor is not None and self._may_add_jobs else 1
        self._seconds_per_point: float | None = None
        extras = executor or options.retries.count or options.on_progress or store.file
        is_plain = not (extras or clock.has_limit or options.limits.counts_shots)
        self._plain = source.plain_function() if is_plain else None

    def evaluate(self, step: Step, first_key: int, deviations: Deviations | None = None) -> bool:
        """Return whether all the jobs were run, as they are unless `must_stop`.

        Args:
            first_key: The first point's key to the objective's randomness. The others follow it.
        """
        shots = step.request.shots
        each = int(shots.max()) if shots is not None and self._may_add_jobs else 0
        size = self._source.largest_job(shots is not None, each)
        jobs = step.jobs(min(size, math.ceil(len(step.known) / self._shares)))
        if self._plain is not None:
            self._get_plain_values(step, jobs, self._plain)
        elif not self._get_values(step, jobs, partial(self._call, step, first_key, deviations)):
            return False
        return self._jac is None or self._get_gradients(step, self._jac)

    def _get_values(
        self, step: Step, jobs: list[Integers], call: Callable[[Integers], Callable[[], Any]]
    ) -> bool:
        pieces = self._pieces(jobs) if self._source.divisible else zip(jobs, jobs, strict=True)
        if self._executor is not None:
            keep = partial(partial, self._keep_values, step)
            tasks = ((call(rows), keep(rows, job)) for rows, job in pieces)
            return spread(self._executor, tasks, partial(self._must_stop, step))
        for index, (rows, job) in enumerate(pieces):
            if index and self._must_stop(step):
                return False
            started = time.monotonic()
            returned = call(rows)()
            self._keep_values(step, rows, job, returned, time.monotonic() - started)
        return True

    def _get_plain_values(self, step: Step, jobs: list[Integers], function: Function) -> None:
        """A short cut for cheap objectives, where the records would take most of the time."""
        points, values = step.request.points, step.results.values
        for rows in jobs:
            returned = function(points.take(rows, axis=0))
            if is_plain(returned, len(rows)):
                values[rows], step.known[rows] = returned, True
            else:
                step.record(rows, self._source.parse(returned, len(rows)))
            step.njobs += 1

    def _get_gradients(self, step: Step, jac: Function) -> bool:
        retrying = partial(self._retries.call, jac, self._source.can_retry)
        points = step.request.points
        tasks = (
            (partial(retrying, points[row].copy()), partial(self._keep_gradient, step, row))
            for row in step.rows_lacking_gradient
        )
        if self._jac_executor is not None:
            return spread(self._jac_executor, tasks, partial(self._must_stop, step))
        for call, keep in tasks:
            if self._must_stop(step):
                return False
            keep(call(), 0)
        return True

    def _pieces(self, jobs: list[Integers]) -> Iterator[tuple[Integers, Integers]]:
        """Yield each piece and its job, sized by the pace of the pieces that have ended."""
        for job in jobs:
            rest = job
            while len(rest) > (size := self._piece_size()):
                yield rest[:size], job
                rest = rest[size:]
            yield rest, job

    def _piece_size(self) -> int:
        if self._seconds_per_point is None:
            return 1
        return max(1, int(PIECE_SECONDS / max(self._seconds_per_point, 1e-9)))

    def _call(
        self, step: Step, first_key: int, deviations: Deviations | None, rows: Integers
    ) -> Callable[[], Any]:
        source, request = self._source, step.request[rows]
        if self._jac is not None:
            request.gradient_rows = None
        if request.shots is not None and deviations is not None:
            request.deviations = deviations.estimate
        arguments = request, first_key + rows, self._receipt(step, rows)
        return partial(self._retries.call, source.call, source.can_retry, *arguments)

    def _keep_values(
        self, step: Step, rows: Integers, job: Integers, returned: Any, seconds: float
    ) -> None:
        evaluations, shots = self._source.parse(returned, len(rows)), step.request.shots
        if shots is None:
            evaluations.deviations = None  # They only serve to split chosen shots.
            if evaluations.shots is None and (each := self._source.shots_per_evaluation):
                evaluations.shots = np.full(len(rows), each)
        elif evaluations.shots is None:
            evaluations.shots = shots[rows]
        step.record(rows, evaluations)
        step.unfinished_job = rows is not job and not step.known[job].all()
        step.njobs += not step.unfinished_job
        self._clock.seconds_per_point = self._seconds_per_point = seconds / len(rows)
        self._store.save(only_if_due=True)
        self._after_job(step)

    def _keep_gradient(self, step: Step, row: int, returned: Any, seconds: float) -> None:
        gradient = real_values(np.ravel(returned), step.request.points.shape[1], "jac")
        step.record_gradients(np.array([row]), gradient)
        self._store.save(only_if_due=True)
        self._after_job(step)

    def _receipt(self, step: Step, rows: Integers) -> Receipt:
        """Return a job's receipt. Only in this process can it reach the checkpoint."""
        earlier = [job for job in step.remote_jobs if np.array_equal(job.rows, rows)]
        remote = earlier[0] if earlier else RemoteJob(rows, "")
        if not (self._executor is None or isinstance(self._executor, ThreadPoolExecutor)):
            return Receipt(remote.job_id)

        def on_change() -> None:
            remote.job_id = receipt.job_id
            if not any(job is remote for job in step.remote_jobs):
                step.remote_jobs.append(remote)
            self._store.save()

        receipt = Receipt(remote.job_id, on_change)
        return receipt


def _can_send(function: Function, executor: Executor | None) -> bool:
    """A process pool takes only what can be pickled, which a lambda cannot."""
    try:
        return not isinstance(executor, ProcessPoolExecutor) or bool(pickle.dumps(function))
    except Exception:
        return False
