"""Running tasks on any `concurrent.futures.Executor`, so that a failure loses none."""

import math
import os
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from typing import Any

# A call for a worker, and who takes its result and its seconds here
Task = tuple[Callable[[], Any], Callable[[Any, float], None]]


def count_workers(executor: Any) -> int:
    """Executors do not publish their size. A wrong guess only makes the split less even."""
    if _is_dask(executor):
        return max(1, int(sum(executor._client.nthreads().values())))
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
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                pending.pop(future)(*future.result())
            if should_stop():
                break
    except BaseException as error:
        for future in _under_way(executor, list(pending)):
            if isinstance(error, Exception) or future.done():  # Ctrl-C does not wait.
                with suppress(Exception):  # The first failure is the one to report.
                    if future.exception() is None:
                        pending[future](*future.result())
        raise
    started = _under_way(executor, list(pending))
    for future in started:
        pending[future](*future.result())
    return task is None and len(started) == len(pending)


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
