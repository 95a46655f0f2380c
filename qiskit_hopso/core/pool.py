"""Running tasks on any `concurrent.futures.Executor`, so that a failure loses none."""

import os
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple


class Task(NamedTuple):
    """A call for a worker, and who takes its result and its seconds here."""

    call: Callable[[], Any]
    keep: Callable[[Any, float], None]


def count_workers(executor: Any) -> int:
    """Executors do not publish their size. A wrong guess only makes the split less even."""
    if hasattr(executor, "_client"):  # Dask
        return max(1, int(sum(executor._client.nthreads().values())))
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def spread(executor: Executor, tasks: Iterator[Task], should_stop: Callable[[], bool]) -> bool:
    """Run the tasks until one fails or `should_stop`, and return whether all were run.

    A task is drawn only when a worker is free. So all that are submitted are under way, and none
    need be cancelled, which in Dask would discard work that is paid for.
    """
    workers, task = count_workers(executor), next(tasks, None)
    pending: dict[Future[Any], Task] = {}
    try:
        while task is not None or pending:
            while task is not None and len(pending) < workers:
                pending[executor.submit(_timed, task.call, uuid.uuid4().hex)] = task
                task = next(tasks, None)
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                pending.pop(future).keep(*future.result())
            if task is not None and should_stop():
                break
    except BaseException as error:
        for future, unfinished in pending.items():
            if isinstance(error, Exception) or future.done():  # Ctrl-C does not wait.
                with suppress(Exception):  # The first failure is the one to report.
                    unfinished.keep(*future.result())
        raise
    for future, unfinished in pending.items():
        unfinished.keep(*future.result())
    return task is None


def _timed(call: Callable[[], Any], token: str) -> tuple[Any, float]:
    """Dask merges calls with equal arguments; the token keeps repeated noisy points apart."""
    started = time.monotonic()
    return call(), time.monotonic() - started
