"""Real signals, sent to a real process at random moments."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qiskit_hopso import HOPSO, PSO, HybridHOPSO
from qiskit_hopso.checkpoint import store
from qiskit_hopso.checkpoint.file import CheckpointFile
from qiskit_hopso.run.objective import BatchObjective

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL"),
    # The children touch nothing that another thread of the test process could have locked.
    pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning"),
]


class Logged(BatchObjective):
    """Noise that is the same in every process, and a line in a file for each finished job."""

    num_parameters = 3

    def __init__(self, sigma, log=None, seconds=0.0):
        self.sigma, self.log, self.seconds = sigma, log, seconds

    def evaluate(self, points, keys):
        time.sleep(self.seconds)
        noise = np.array([np.random.default_rng(key).normal() for key in keys])
        values = (0.1 * points**2 - np.cos(2 * points)).sum(axis=1) + self.sigma * noise
        if self.log:
            with self.log.open("a") as file:
                file.write(f"{keys[0]}\n")
        return values

    def fingerprint(self):
        return "logged"


def finished_jobs(log):
    return log.read_text().split() if log.exists() else []


def signal_after_a_job(work, log, number, delay):
    """Run `work` in a child. Signal it `delay` seconds after it has finished a job."""
    before = len(finished_jobs(log))
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    while child.is_alive() and len(finished_jobs(log)) == before:
        time.sleep(0.002)
    time.sleep(delay)
    if child.is_alive():
        os.kill(child.pid, number)
    child.join()
    return child.exitcode


@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)], ids=str)
def test_signals_at_random_moments(case, path, exactly, number):
    """The children save after every job, so that many signals land within a write or an update."""
    log, options = path.with_name("log"), {"max_evals_grouped": 2, "maxfev": 400}

    def work():
        store.SAVE_INTERVAL = 0
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            case.run(Logged(case.sigma, log, seconds=0.002), checkpoint=path, **options)
        except KeyboardInterrupt:
            os._exit(130)

    delays = np.random.default_rng(0).uniform(0, 0.04, 8)
    codes = [signal_after_a_job(work, log, number, delay) for delay in delays]
    assert set(codes) <= {0, 130, -number}
    assert any(codes)
    result = case.run(Logged(case.sigma, log), checkpoint=path, **options)
    assert exactly(result) == exactly(case.run(Logged(case.sigma), **options))
    jobs = finished_jobs(log)
    assert len(set(jobs)) == result.njobs
    assert len(jobs) - result.njobs <= np.count_nonzero(codes)


def test_ctrl_c_during_a_write_waits_for_its_end(path):
    class Interrupting:
        def __array__(self, dtype=None, copy=None):
            signal.raise_signal(signal.SIGINT)
            return np.ones(2)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            CheckpointFile(path).write({}, {"first": Interrupting(), "second": np.zeros(1)})
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert list(CheckpointFile(path).read()[1]) == ["first", "second"]


def test_a_run_in_another_thread_saves_too(path):
    """Signal handlers cannot be set there."""
    optimizer = PSO(maxfev=40, seed=1, checkpoint=path)
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(optimizer.minimize, np.linalg.norm, [1.0]).result()
    assert optimizer.minimize(pytest.fail, [1.0]).fun == result.fun


@pytest.mark.parametrize("optimizer_class", [HOPSO, PSO, HybridHOPSO])
def test_a_kill_loses_no_finished_slow_job(optimizer_class, path):
    """With the default interval between saves, and a kill within the step's second job."""
    log = path.with_name("log")
    optimizer = optimizer_class(maxfev=40, seed=1, max_evals_grouped=2, checkpoint=path)

    class Doomed(Logged):
        def evaluate(self, points, keys):
            if finished_jobs(log):
                os.kill(os.getpid(), signal.SIGKILL)
            return super().evaluate(points, keys)

    child = multiprocessing.get_context("fork").Process(
        target=optimizer.minimize, args=(Doomed(0, log, seconds=1.0), np.ones(3))
    )
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    result = optimizer.minimize(Logged(0, log), np.ones(3))
    assert len(finished_jobs(log)) == result.njobs
