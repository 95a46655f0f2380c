"""Progress, Ctrl-C, the time limit and checkpoints act within a slow step. The clock is made up."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.run.evaluation import Evaluations
from qiskit_hopso.run.objective import BatchObjective
from qiskit_hopso.run.runner import Runner


class Slow(BatchObjective):
    """A local simulation that takes `seconds` a point, and meets Ctrl-C in call `interrupt_at`."""

    num_parameters, divisible = 3, True

    def __init__(self, sigma, seconds=0.9, interrupt_at=None):
        self.noise, self.seconds, self.interrupt_at = sigma, seconds, interrupt_at
        self.sizes, self.keys = [], []

    def measure(self, request, keys, receipt=None):
        if len(self.sizes) == self.interrupt_at:
            self.interrupt_at = None
            raise KeyboardInterrupt
        time.sleep(self.seconds * len(keys))
        self.sizes.append(len(keys))
        self.keys += keys.tolist()
        noise = np.array([np.random.default_rng(key).normal() for key in keys])
        values = np.cos(request.points).sum(axis=1) + self.noise * noise
        return Evaluations(values, np.full(len(keys), self.noise) if self.noise else None)

    def fingerprint(self):
        return "slow"


def whole(sigma):
    objective = Slow(sigma)
    objective.divisible = False
    return objective


@pytest.mark.parametrize("workers", [0, 1])
def test_pieces_change_neither_the_run_nor_its_jobs(case, exactly, clock, workers):
    slow, options = Slow(case.sigma), {"max_jobs": 7, "max_evals_grouped": 7}
    with ThreadPoolExecutor(1) as executor:
        result = case.run(slow, executor=executor if workers else None, **options)
    assert exactly(result) == exactly(case.run(whole(case.sigma), **options))
    assert (slow.sizes[0], max(slow.sizes)) == (1, 2)


def test_a_quick_or_remote_job_is_not_cut_up(case, clock):
    quick, remote = Slow(case.sigma, seconds=1e-4), whole(case.sigma)
    assert case.run(quick, maxfev=60).njobs >= len(quick.sizes) - 1
    assert case.run(remote, max_time=1).njobs == len(remote.sizes)


def test_progress_is_reported_after_each_piece(case, clock):
    optimizer, slow, reports = case.optimizer(maxfev=30), Slow(case.sigma), []
    options = replace(optimizer._run_options(), on_progress=reports.append)
    Runner(optimizer._minimizer(), options).minimize(lambda: slow, np.array(case.x0))
    assert sorted({report.spent.nfev for report in reports}) == np.cumsum(slow.sizes).tolist()
    assert reports[0].seconds_per_point == pytest.approx(0.9)
    assert np.isfinite(reports[0].best)


@pytest.mark.parametrize("piece", [1, 4, 9])
def test_ctrl_c_keeps_the_finished_pieces(case, path, exactly, clock, piece):
    slow, options = Slow(case.sigma, interrupt_at=piece), {"max_jobs": 7, "max_evals_grouped": 7}
    optimizer = case.optimizer(checkpoint=path, **options)
    with pytest.raises(KeyboardInterrupt):
        optimizer.minimize(slow, case.x0)
    assert optimizer.last_result.nfev == sum(slow.sizes)
    result = optimizer.minimize(slow, case.x0)
    assert exactly(result) == exactly(case.run(whole(case.sigma), **options))
    assert sum(slow.sizes) == result.nfev


@pytest.mark.parametrize("max_time", [5, 25, 335])
def test_the_time_limit_acts_within_a_step(case, path, exactly, clock, max_time):
    slow = Slow(case.sigma, seconds=10)
    result = case.run(slow, max_time=max_time, checkpoint=path, maxfev=50)
    # Under noise, two more values measure the answer.
    assert max_time < sum(clock) < max_time + (30 if case.sigma else 10)
    assert (result.stop_reason, result.nfev) == ("max_time", len(slow.keys))
    assert result.fun == pytest.approx(np.cos(result.x).sum(), abs=1e-12 + 3 * case.sigma)
    resumed = case.run(slow, checkpoint=path, maxfev=50)
    assert resumed.nfev == len(set(slow.keys)) == len(slow.keys) == 50
    if not case.sigma:
        assert exactly(resumed) == exactly(case.run(whole(0.0), maxfev=50))


def test_the_time_limit_acts_between_gradients(clock):
    def jac(x):
        time.sleep(10)
        return 2 * x

    result = HybridHOPSO(max_time=25, seed=1).minimize(lambda x: x @ x, np.ones(3), jac)
    assert (result.njev, result.stop_reason) == (3, "max_time")
