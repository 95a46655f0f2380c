"""The executors behind ``--workers`` and ``--scheduler``."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from multiprocessing.connection import Connection, wait

from ..run import pool
from ..run.errors import InputError

# Each worker loads Qiskit, which takes about 200 MB. Windows allows no more than this either.
MAX_WORKERS = 61
_CONNECT_SECONDS = 10


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Yield the executor that the flags ask for, or None to evaluate in this process."""
    if scheduler is not None:
        with _without_logs(), _dask(scheduler) as executor:
            yield executor
    elif workers is not None and workers > 1:
        with _processes(workers) as executor:
            yield executor
    else:
        yield None


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    if count > MAX_WORKERS:
        raise InputError(f"--workers must be at most {MAX_WORKERS}; for more, use --scheduler")
    threads = max(1, (os.cpu_count() or 1) // count)
    # Forking a process that has run Aer can hang.
    spawn = multiprocessing.get_context("spawn")
    lifeline, held_end = spawn.Pipe(duplex=False)
    workers = ProcessPoolExecutor(count, spawn, _set_up_worker, (threads, lifeline))
    with lifeline, held_end:
        try:
            yield workers
        finally:
            workers.shutdown(wait=False, cancel_futures=True)


def _set_up_worker(threads: int, lifeline: Connection) -> None:
    # Ctrl-C reaches every process of the terminal, and only the command is to answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))
    threading.Thread(target=_exit_when_closed, args=(lifeline,), daemon=True).start()


def _exit_when_closed(lifeline: Connection) -> None:
    """End this worker, even in a job, once the command is done with it or has been killed."""
    wait([lifeline])
    os._exit(0)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs pages of tracebacks when a cluster goes away. The command says it in one line."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    if find_spec("distributed") is None:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"')
    distributed = import_module("distributed")
    try:
        # A client would hang on leaving if it were given a malformed address.
        distributed.comm.get_address_host_port(address)
    except ValueError as error:
        raise InputError(
            f"--scheduler takes an address such as tcp://HOST:8786, got {address!r}: {error}"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=pool.WORKER_SECONDS)
        except Exception as error:  # Its type differs between versions of Dask.
            raise InputError(
                f"the scheduler has no workers; start one with: dask worker {address}"
            ) from error
        yield client.get_executor(pure=False)
