"""A job that a service has accepted is never paid for twice."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qiskit_hopso import PSO
from qiskit_hopso.checkpoint.store import Store
from qiskit_hopso.run.evaluation import Evaluations
from qiskit_hopso.run.objective import BatchObjective

X0 = [1.0, 2.0]


class Remote(BatchObjective):
    """A service whose third job raises `errors`, one at a time, before it gives its values."""

    num_parameters = 2

    def __init__(self, *errors, on_wait=lambda job_id: None):
        self.errors, self.on_wait, self.jobs = list(errors), on_wait, []

    def measure(self, request, keys, receipt=None):
        if not receipt.job_id:
            self.jobs.append((request.points**2).sum(axis=1))
            receipt.keep(str(len(self.jobs)))
        self.on_wait(receipt.job_id)
        if receipt.job_id == "3" and self.errors:
            raise self.errors.pop()
        return Evaluations(self.jobs[int(receipt.job_id) - 1])

    def can_retry(self, error):
        return not isinstance(error, PermissionError)

    def fingerprint(self):
        return "remote"


def run(objective, **options):
    options = {"maxfev": 40, "max_evals_grouped": 6, "seed": 1} | options
    return PSO(**options).minimize(objective, X0)


def test_retries_wait_for_the_same_job(clock, exactly):
    remote = Remote(ConnectionError(), ConnectionError())
    result = run(remote, retries=2)
    assert exactly(result) == exactly(run(Remote()))
    assert (len(remote.jobs), clock) == (result.njobs, [1, 2])


def test_what_cannot_succeed_is_not_retried(clock):
    with pytest.raises(PermissionError):
        run(Remote(PermissionError()), retries=5)
    assert clock == []


@pytest.mark.parametrize("later_size", [6, 4, 20])
def test_a_restart_waits_for_the_same_job(path, later_size):
    remote = Remote(ConnectionError())
    with pytest.raises(ConnectionError):
        run(remote, checkpoint=path)
    result = run(remote, checkpoint=path, max_evals_grouped=later_size)
    assert result.fun == run(Remote()).fun
    assert len(np.concatenate(remote.jobs)) == 40


@pytest.mark.parametrize("threads", [False, True])
def test_the_id_is_on_disk_before_the_wait(path, threads):
    def on_wait(job_id):
        assert job_id in [job.job_id for job in Store(path).read().saved.step.remote_jobs]

    with ThreadPoolExecutor(1) as executor:
        result = run(
            Remote(on_wait=on_wait), checkpoint=path, executor=executor if threads else None
        )
    assert result.nfev == 40
