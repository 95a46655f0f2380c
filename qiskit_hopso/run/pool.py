"""Running tasks on any `concurrent.futures.Executor`, so that a failure loses none."""

import math
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, InvalidStateError, wait
from contextlib import suppress
from typing import Any

from .errors import InputError

# A call for a worker, and who takes its result and its seconds here
Task = tuple[Callable[[], Any], Callable[[Any, float], None]]

# Dask would wait for ever for a worker. A run asks this often, and gives up after this long.
_POLL_SECONDS = 1.0
WORKER_SECONDS = 30.0


def checked_executor(executor: Any) -> Executor | None:
    """Return `executor`, if it is one or None."""
    if executor is None or isinstance(executor, Executor):
        return executor
    raise InputError(
        "executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
        f"got {executor!r}"
    )


def count_workers(executor: Any) -> int:
    """Executors do not publish their size. A wrong guess only makes the split less even."""
    if _is_dask(executor):
        return max(1, _dask_threads(executor))
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def spread(executor: Executor, tasks: Iterator[Task], should_stop: Callable[[], bool]) -> bool:
    """Run the tasks until one fails or `should_stop`, and return whether all were run."""
    pending: dict[Future[Any], Callable[[Any, float], None]] = {}
    task, room = next(tasks, None), _room(executor)
    try:
        while task is not None or pending:
            while task is not None and len(pending) < room:
                pending[executor.submit(_timed, task[0], uuid.uuid4().hex)] = task[1]
                task = next(tasks, None)
            for future in _finished(executor, set(pending)):
                pending.pop(future)(*future.result())
            if should_stop():
                break
    except BaseException as error:
        started = _under_way(executor, list(pending))
        # Ctrl-C does not wait.
        waits = isinstance(error, Exception)
        for future in _in_turn(executor, started) if waits else filter(Future.done, started):
            with suppress(Exception):  # The first failure is the one to report.
                if future.exception() is None:
                    pending[future](*future.result())
        raise
    started = _under_way(executor, list(pending))
    for future in _in_turn(executor, started):
        pending[future](*future.result())
    return task is None and len(started) == len(pending)


def _finished(executor: Executor, futures: set[Future[Any]]) -> set[Future[Any]]:
    """Wait until one is done. All fail once a Dask cluster has been without workers for long."""
    poll, deadline = _POLL_SECONDS if _is_dask(executor) else None, math.inf
    while not (done := wait(futures, poll, FIRST_COMPLETED).done):
        if _dask_threads(executor):
            deadline = math.inf
        elif deadline == math.inf:
            message = f"the cluster has no workers; waiting {WORKER_SECONDS:g} s for one"
            warnings.warn(message, RuntimeWarning, 2)
            deadline = time.monotonic() + WORKER_SECONDS
        elif time.monotonic() >= deadline:
            for future in futures:
                with suppress(InvalidStateError):  # It has just ended.
                    future.set_exception(ConnectionError("the cluster has no workers left"))
            return futures
    return done


def _in_turn(executor: Executor, futures: list[Future[Any]]) -> Iterator[Future[Any]]:
    """Yield each when it is done."""
    waiting = set(futures)
    while waiting:
        waiting -= (done := _finished(executor, waiting))
        yield from done


def _dask_threads(executor: Any) -> int:
    try:
        return int(sum(executor._client.nthreads().values()))
    except Exception:  # The scheduler has gone too.
        return 0


def _is_dask(executor: object) -> bool:
    return hasattr(executor, "_client")


def _room(executor: Executor) -> float:
    """Return how many tasks to have out at once. Those held back can follow the latest pace."""
    if _is_dask(executor):
        return count_workers(executor)
    return 2 * getattr(executor, "_max_workers", math.inf)


def _under_way(executor: Executor, futures: list[Future[Any]]) -> list[Future[Any]]:
    """Cancel the tasks that have not begun, and return the others, which are paid for.

    Dask would cancel running tasks too, which is why it never gets more than it can begin.
    """
    return [future for future in futures if _is_dask(executor) or not future.cancel()]


def _timed(call: Callable[[], Any], token: str) -> tuple[Any, float]:
    """Dask merges calls with equal arguments; the token keeps repeated noisy points apart."""
    started = time.monotonic()
    return call(), time.monotonic() - started
