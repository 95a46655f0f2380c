"""One run at a time on a checkpoint, and the atomic write."""

import multiprocessing
import os
import stat
from contextlib import suppress

import numpy as np
import pytest

from qiskit_hopso import PSO, CheckpointError, HybridHOPSO
from qiskit_hopso.checkpoint.file import CheckpointFile
from qiskit_hopso.run.files import atomic_write

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, links and permissions")


def run(path, fun=np.linalg.norm, **options):
    return PSO(maxfev=40, seed=1, checkpoint=path, **options).minimize(fun, [1.0])


def test_a_second_run_in_this_process_is_refused(path):
    def second_run(*_):
        with pytest.raises(CheckpointError, match="in use by another run"):
            run(path, pytest.fail)

    assert run(path, callback=second_run).nit == 2
    assert list(path.parent.iterdir()) == [path]


@posix
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_run_in_another_process_is_refused_until_that_is_killed(path):
    context = multiprocessing.get_context("fork")
    began, never = context.Event(), context.Semaphore(0)
    child = context.Process(target=run, args=(path, lambda x: began.set() or never.acquire()))
    child.start()
    try:
        assert began.wait(60)
        with pytest.raises(CheckpointError, match="in use by another run"):
            run(path, pytest.fail)
    finally:
        child.kill()
        child.join()
    assert run(path).nfev == 40


def test_another_start_is_refused_however_small_its_unit(path):
    PSO(maxfev=40, seed=1, checkpoint=path).minimize(np.linalg.norm, [1e-12])
    with pytest.raises(CheckpointError, match="x0 differs"):
        PSO(maxfev=80, seed=1, checkpoint=path).minimize(pytest.fail, [2e-12])


def test_ask_and_tell_refuse_to_overwrite_another_runs_progress(path):
    one, other = (PSO(checkpoint=path).start([1.0]) for _ in range(2))
    one.tell(one.ask()[:, 0])
    with pytest.raises(CheckpointError, match="taken further by another run"):
        other.tell(other.ask()[:, 0])


def test_resuming_a_plain_function_warns_that_it_cannot_be_recognised(path):
    run(path)
    with pytest.warns(RuntimeWarning, match="cannot tell whether .* the objective function"):
        run(path)


@pytest.mark.parametrize(("limit", "needed"), [("maxfev", 40), ("max_jobs", 40)])
def test_a_refusal_names_the_limit_and_what_it_needs(path, limit, needed):
    run(path)
    with pytest.raises(CheckpointError) as raised:
        PSO(seed=1, checkpoint=path, **{limit: 39}).minimize(pytest.fail, [1.0])
    assert (raised.value.setting, raised.value.needed) == (limit, needed)


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_the_size_grows_no_faster_than_the_parameters(tmp_path, sigma):
    def largest(dimension):
        path, sizes, rng = tmp_path / str(dimension), [], np.random.default_rng(0)

        def objective(points):
            sizes.append(path.stat().st_size)
            if len(sizes) > 3 and len(points) > dimension:
                raise ConnectionError
            return np.cos(points).sum(axis=1) + sigma * rng.normal(size=len(points))

        optimizer = HybridHOPSO(maxfev=10 * dimension, vectorized=True, seed=1, checkpoint=path)
        with suppress(ConnectionError):
            optimizer.minimize(objective, rng.uniform(-3, 3, dimension))
        return max(*sizes, path.stat().st_size)

    assert largest(1000) < 10 * largest(100)


def test_a_packed_table_comes_back_bit_for_bit(path):
    table = np.random.default_rng(0).normal(size=300) + 1e-9 * np.eye(300)
    table[5], table[7, :2] = np.nan, (0.0, -0.0)
    CheckpointFile(path).write({}, {"table": table.T.copy().T})
    assert path.stat().st_size < table.nbytes / 10
    assert CheckpointFile(path).read()[1]["table"].tobytes() == table.tobytes()


def test_a_failed_write_leaves_the_old_file(path):
    path.write_bytes(b"old")
    with suppress(ZeroDivisionError), atomic_write(path) as file:
        file.write(b"new")
        raise ZeroDivisionError
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])


@posix
def test_a_link_stays_a_link_and_a_file_keeps_its_permissions(path):
    link = path.with_name("link")
    link.symlink_to(path)
    for mode in (0o600, 0o640):
        with atomic_write(link, private=True) as file:
            file.write(b"new")
        assert (link.is_symlink(), stat.S_IMODE(path.stat().st_mode)) == (True, mode)
        path.chmod(0o640)


@posix
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_forked_worker_neither_frees_the_lock_nor_keeps_it_from_a_killed_run(path):
    context = multiprocessing.get_context("fork")
    forked, ended = context.Event(), context.Semaphore(0)

    def forks_and_waits(x):
        if not os.fork():  # A worker that outlives its run
            ended.acquire(timeout=60)
            os._exit(0)
        brief = context.Process(target=int)
        brief.start()
        brief.join()
        forked.set()
        context.Semaphore(0).acquire()

    child = context.Process(target=run, args=(path, forks_and_waits))
    child.start()
    try:
        assert forked.wait(60)
        with pytest.raises(CheckpointError, match="in use by another run"):
            run(path, pytest.fail)
        child.kill()
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
        assert run(path).nfev == 40
    finally:
        ended.release()
        child.kill()
        child.join()
