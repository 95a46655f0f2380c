"""The same seed gives the same result on any number of workers."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import rosen, rosen_der

from qiskit_hopso import HOPSO, PSO, HybridHOPSO, InputError
from qiskit_hopso.quantum import CircuitEnergy

JOB_COUNTS = ("njobs", "history_njobs")


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def shots():
    """Real shot noise on Aer."""
    operator = SparsePauliOp(["IZ", "XX"], [0.4, 0.2])
    return CircuitEnergy(real_amplitudes(2, reps=1), operator, shots=100, seed=1)


@pytest.fixture(params=[HOPSO, PSO, HybridHOPSO], ids=lambda cls: cls.__name__)
def run(request):
    def run(objective, **options):
        optimizer = request.param(**{"maxfev": 80, "seed": 1, "store_points": True} | options)
        return optimizer.minimize(objective, np.zeros(4))

    return run


@pytest.mark.parametrize("workers", [1, 3, 7])
def test_threads(run, shots, exactly, workers):
    with ThreadPoolExecutor(workers) as executor:
        assert exactly(run(rosen, executor=executor)) == exactly(run(rosen))
        shared, alone = run(shots, executor=executor), run(shots)
    assert exactly(shared, JOB_COUNTS) == exactly(alone, JOB_COUNTS)
    assert (shared.njobs > alone.njobs) == (workers > 1)


def test_points_are_evaluated_at_the_same_time(run):
    meeting = threading.Barrier(2, timeout=30)
    first = iter([True, True])

    def objective(x):
        if next(first, False):
            meeting.wait()
        return rosen(x)

    with ThreadPoolExecutor(2) as executor:
        assert run(objective, executor=executor).nfev == 80


def test_processes(run, pool, shots, exactly):
    assert exactly(run(rosen, executor=pool)) == exactly(run(rosen))
    assert exactly(run(shots, executor=pool), JOB_COUNTS) == exactly(run(shots), JOB_COUNTS)


def test_a_workers_exception_arrives(run, pool):
    with pytest.raises(np.linalg.LinAlgError, match="1-dimensional"):
        run(np.linalg.det, executor=pool)


def test_an_objective_that_cannot_be_sent_is_named_as_the_cause(run, pool):
    with pytest.raises(Exception, match=r"pickle|local object"):
        run(lambda x: 0.0, executor=pool)


def test_after_a_failure_the_other_workers_values_are_kept(run, path, exactly):
    points, lock, failures = [], threading.Lock(), iter([ConnectionError()])

    def objective(x):
        with lock:
            if len(points) == 25 and (error := next(failures, None)):
                raise error
            points.append(x)
        return rosen(x)

    with ThreadPoolExecutor(4) as executor, pytest.raises(ConnectionError):
        run(objective, executor=executor, checkpoint=path)
    assert exactly(run(objective, checkpoint=path)) == exactly(run(rosen))
    assert len(points) == 80


def test_a_broken_pool_leaves_a_checkpoint_to_resume(run, path, exactly):
    def kill_the_worker(nfev, *_):
        if nfev >= 30:
            executor.submit(os._exit, 1).exception()

    executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with executor, pytest.raises(BrokenProcessPool):
        run(np.linalg.norm, executor=executor, checkpoint=path, callback=kill_the_worker)
    assert exactly(run(np.linalg.norm, checkpoint=path)) == exactly(run(np.linalg.norm))


def test_dask(run, client, shots, exactly):
    shared = run(shots, executor=client.get_executor())
    assert exactly(shared, JOB_COUNTS) == exactly(run(shots), JOB_COUNTS)
    assert shared.njobs > shared.nit


def test_dask_does_not_merge_repeats_of_a_noisy_point(client):
    def noisy(x):
        return np.random.default_rng().normal()

    optimizer = HybridHOPSO(maxfev=40, seed=1, store_points=True, executor=client.get_executor())
    result = optimizer.minimize(noisy, [0.0])
    assert len(np.unique(result.points)) < len(np.unique(result.values)) == 40


def test_a_dask_client_is_not_an_executor(client):
    with pytest.raises(InputError, match="get_executor"):
        HOPSO(executor=client)


def test_a_dask_worker_killed_midway(run, client, tmp_path, exactly):
    expected = run(rosen, maxfev=40)
    fatal, witness = expected.points[25], tmp_path / "killed"

    def objective(x):
        if (x == fatal).all() and not witness.exists():
            witness.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return rosen(x)

    assert exactly(run(objective, maxfev=40, executor=client.get_executor())) == exactly(expected)
    assert witness.exists()


def test_when_a_dask_job_fails_the_one_under_way_is_kept(client, tmp_path):
    client.wait_for_workers(2)
    failed = tmp_path / "failed"

    def objective(x):
        if not x.any():
            failed.touch()
            raise ConnectionError
        while not failed.exists():
            time.sleep(0.01)
        time.sleep(0.2)
        return rosen(x)

    optimizer = PSO(seed=1, executor=client.get_executor())
    with pytest.raises(ConnectionError):
        optimizer.minimize(objective, np.zeros(4))
    assert optimizer.last_result.nfev >= 1


def test_gradients_run_on_the_executor_unless_they_cannot_be_sent(pool, exactly):
    threads = set()

    def jac(x):
        threads.add(threading.current_thread())
        return rosen_der(x)

    def run(executor):
        threads.clear()
        optimizer = HybridHOPSO(maxfev=40, seed=1, executor=executor)
        return exactly(optimizer.minimize(rosen, np.zeros(2), jac))

    with ThreadPoolExecutor(1) as executor:
        expected = run(executor)
    assert threads.isdisjoint({threading.current_thread()})
    assert run(pool) == expected
    assert threads == {threading.current_thread()}
