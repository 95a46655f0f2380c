"""The driver: evaluates a run's steps as jobs, here or on an executor, until it is done."""

import math
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .arrays import Integers
from .budget import UNLIMITED
from .objective import Receipt
from .pool import count_workers, spread
from .retries import Retries
from .run import Run
from .sources import Function, Source
from .step import RemoteJob, Step
from .values import is_plain, real_values

# A divisible job is computed in pieces of about this many seconds, or of one point.
PIECE_SECONDS = 2.0


class Driver:
    """Takes a run to its end.

    Args:
        jac: The gradient at one point. It takes the place of the source's own.
        report: Called after each job, piece of a job, and step, with the seconds that an
            evaluation took in the latest.
    """

    def __init__(
        self,
        run: Run,
        source: Source,
        jac: Function | None,
        executor: Executor | None,
        retries: Retries,
        report: Callable[[float | None], None] | None = None,
    ) -> None:
        self._run, self._source, self._jac = run, source, jac
        self._executor, self._retries, self._report = executor, retries, report
        self._jac_executor = executor if jac is None or _can_send(jac, executor) else None
        # Under a limit on jobs, workers must not add to their number.
        shares = executor is not None and run.budget.max_jobs == UNLIMITED
        self._shares = count_workers(executor) if shares else 1
        self._seconds_per_point: float | None = None
        extras = executor or retries.count or report or run.saver or run.has_time_limit
        self._plain = None if extras or run.budget.counts_shots else source.plain_function()

    def drive(self) -> None:
        """Whatever stops the run early, all finished jobs are saved first."""
        run = self._run
        try:
            while not run.done:
                step = run.open_step()
                finished = self._get_values(step) and (
                    self._jac is None or self._get_gradients(step, self._jac)
                )
                if finished:
                    run.close_step()
                else:
                    run.cut_step()
                if self._report is not None:
                    self._report(self._seconds_per_point)
        except BaseException:
            run.save()
            raise

    def _get_values(self, step: Step) -> bool:
        """Return whether all the jobs were run, as they are unless the time is up."""
        size = min(self._source.job_size, math.ceil(len(step.points) / self._shares))
        jobs = step.jobs(size)
        if self._plain is not None:
            self._get_plain_values(step, jobs, self._plain)
            return True
        pieces = self._pieces(jobs) if self._source.divisible else zip(jobs, jobs, strict=True)
        if self._executor is not None:
            tasks = (
                (self._call(step, rows), partial(self._keep_values, step, rows, job))
                for rows, job in pieces
            )
            return spread(self._executor, tasks, self._must_stop)
        for index, (rows, job) in enumerate(pieces):
            if index and self._must_stop():
                return False
            started = time.monotonic()
            returned = self._call(step, rows)()
            self._keep_values(step, rows, job, returned, time.monotonic() - started)
        return True

    def _get_plain_values(self, step: Step, jobs: list[Integers], function: Function) -> None:
        """A short cut for cheap objectives, where the records would take most of the time."""
        for rows in jobs:
            returned = function(step.points.take(rows, axis=0))
            if is_plain(returned, len(rows)):
                step.values[rows], step.known[rows] = returned, True
            else:
                step.record(rows, self._source.parse(returned, len(rows)))
            step.njobs += 1

    def _get_gradients(self, step: Step, jac: Function) -> bool:
        """Likewise, for the calls of `jac`."""
        retrying = partial(self._retries.call, jac, self._source.can_retry)
        tasks = (
            (partial(retrying, step.points[row].copy()), partial(self._keep_gradient, step, row))
            for row in step.rows_lacking_gradient
        )
        if self._jac_executor is not None:
            return spread(self._jac_executor, tasks, self._must_stop)
        for call, keep in tasks:
            if self._must_stop():
                return False
            keep(call(), 0)
        return True

    def _must_stop(self) -> bool:
        return self._run.time_is_up and self._run.can_cut_step()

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

    def _call(self, step: Step, rows: Integers) -> Callable[[], Any]:
        source, ledger = self._source, self._run.ledger
        request = step.request(rows, ledger.deviations, gradients=self._jac is None)
        keys, receipt = ledger.first_key + ledger.spent.nfev + rows, self._receipt(step, rows)
        return partial(self._retries.call, source.call, source.can_retry, request, keys, receipt)

    def _keep_values(
        self, step: Step, rows: Integers, job: Integers, returned: Any, seconds: float
    ) -> None:
        source = self._source
        evaluations = source.parse(returned, len(rows))
        if evaluations.shots is None and (step.shots is not None or source.shots_per_evaluation):
            each = source.shots_per_evaluation if step.shots is None else step.shots[rows]
            evaluations = replace(evaluations, shots=np.broadcast_to(each, len(rows)))
        step.record(rows, evaluations)
        step.unfinished_job = rows is not job and not step.known[job].all()
        step.njobs += not step.unfinished_job
        self._seconds_per_point = seconds / len(rows)
        self._after_job()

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
            self._run.save()

        receipt = Receipt(remote.job_id, on_change)
        return receipt

    def _keep_gradient(self, step: Step, row: int, returned: Any, seconds: float) -> None:
        gradient = real_values(np.ravel(returned), step.points.shape[1], "jac")
        step.record_gradients(np.array([row]), gradient)
        self._after_job()

    def _after_job(self) -> None:
        if self._run.saver is not None:
            self._run.saver.save(only_if_due=True)
        if self._report is not None:
            self._report(self._seconds_per_point)


def _can_send(function: Function, executor: Executor | None) -> bool:
    """A process pool takes only what can be pickled, which a lambda cannot."""
    try:
        return not isinstance(executor, ProcessPoolExecutor) or bool(pickle.dumps(function))
    except Exception:
        return False
