"""Checkpoints, Ctrl-C, failing jobs and workers, through ``vqe`` and ``qaoa``."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import pytest

from qiskit_hopso import HOPSO
from qiskit_hopso.cli import workers
from qiskit_hopso.quantum import CircuitEnergy
from qiskit_hopso.run import pool

NOISY = "vqe h2 --reps 1 --shots 200 --maxfev 60"
LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": None,
    "processes": False,
    "threads_per_worker": 1,
}


def fail_jobs(monkeypatch, error, numbers):
    measure, counter = CircuitEnergy.measure, count()

    def failing(self, *arguments):
        if next(counter) in numbers:
            raise error
        return measure(self, *arguments)

    monkeypatch.setattr(CircuitEnergy, "measure", failing)


@pytest.mark.parametrize("line", [NOISY, "qaoa ring_5 --grow --maxfev 60"])
@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (OSError("lost"), 1)])
def test_a_run_cut_short_prints_its_best_and_resumes(
    command, answer, monkeypatch, line, error, status
):
    whole = answer(line)
    fail_jobs(monkeypatch, error, {4})
    done = command(f"{line} --checkpoint run --json --quiet")
    assert done.status == status
    assert "the same command resumes" in done.err
    so_far = json.loads(done.out)
    assert not so_far["finished"]
    assert 0 < so_far["nfev"] < whole["nfev"]
    assert answer(f"{line} --checkpoint run") == whole


def test_a_run_that_fails_at_once_has_no_result(command, monkeypatch):
    fail_jobs(monkeypatch, OSError("lost"), {0})
    done = command("vqe h2 --quiet")
    assert (done.status, done.out) == (1, "")
    assert done.err == "qiskit-hopso: error: a job failed: OSError: lost\n"


def test_the_parameters_are_printed_even_if_they_cannot_be_measured(command, monkeypatch):
    fail_jobs(monkeypatch, OSError("lost"), range(3, 100))
    done = command(f"{NOISY} --json")
    assert done.status == 1
    assert len(json.loads(done.out)["parameters"]) == 4


def test_retries_cover_a_failing_job(answer, monkeypatch):
    whole = answer(NOISY)
    fail_jobs(monkeypatch, OSError("lost"), {3})
    assert answer(f"{NOISY} --retries 1") == whole


def test_the_time_limit(answer):
    fields = answer("vqe h2 --maxfev 1e9 --max-time 0.05")
    assert "time limit" in fields["message"]
    assert fields["energy"] < -1.11


def test_a_checkpoint_of_another_problem_is_refused_and_kept(answer, refusal):
    answer("vqe h2_4q --maxfev 50 --checkpoint run")
    saved = Path("run").read_bytes()
    assert "another problem" in refusal("vqe lih --checkpoint run")
    assert Path("run").read_bytes() == saved


def test_a_budget_below_what_a_checkpoint_has_spent_is_explained(answer, refusal):
    answer("vqe h2 --shots 10 --maxfev 500 --optimizer pso --checkpoint run")
    message = refusal("vqe h2 --shots 10 --maxfev 400 --optimizer pso --checkpoint run")
    assert "(maxfev) of at least 500" in message


def without_jobs(fields):
    """Each worker's share of a batch counts as a job."""
    return {key: value for key, value in fields.items() if key != "njobs"}


def test_workers_give_the_same_result(answer):
    alone, shared = answer(NOISY), answer(f"{NOISY} --workers 2")
    assert without_jobs(shared) == without_jobs(alone)
    assert shared["njobs"] > alone["njobs"]


def test_a_dask_cluster_gives_the_same_result(answer, refusal, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        line = f"{NOISY} --scheduler {cluster.scheduler_address}"
        with monkeypatch.context() as impatient:
            impatient.setattr(pool, "WORKER_SECONDS", 0.2)
            assert "no workers" in refusal(line)
        cluster.scale(3)
        cluster.wait_for_workers(3)
        alone, shared = answer(NOISY), answer(line)
    assert without_jobs(shared) == without_jobs(alone)
    assert shared["njobs"] > alone["njobs"]


def test_a_call_and_a_command_end_once_all_workers_are_dead(monkeypatch, command):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(pool, "_POLL_SECONDS", 0.05)
    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        spread = pool.spread

        def without_workers(*arguments):
            monkeypatch.setattr(pool, "WORKER_SECONDS", 0.2)
            cluster.sync(cluster.workers[0].close)
            return spread(*arguments)

        monkeypatch.setattr("qiskit_hopso.run.driver.spread", without_workers)
        done = command(f"{NOISY} --scheduler {cluster.scheduler_address}")
        assert done.status == 1
        assert "no workers; waiting 0.2 s" in done.err
        assert "no workers left" in done.err
        with (
            distributed.Client(cluster, set_as_default=False) as client,
            pytest.warns(RuntimeWarning, match="no workers; waiting 0.2 s"),
            pytest.raises(ConnectionError, match="no workers left"),
        ):
            HOPSO(executor=client.get_executor()).minimize(sum, [0.0])


def test_a_scheduler_that_is_not_running(refusal, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Dask scheduler answers" in refusal(f"vqe h2 --scheduler {address}")
        assert "takes an address such as" in refusal(f"vqe h2 --scheduler {address}x")


@pytest.mark.skipif(os.name != "posix", reason="signals a process group, as a terminal does")
def test_a_real_ctrl_c_with_workers(tmp_path):
    checkpoint = tmp_path / "run"
    line = "-m qiskit_hopso vqe h2 --optimizer hopso --maxfev 1e9 --workers 2 --quiet --checkpoint"
    process = subprocess.Popen(
        [sys.executable, *line.split(), checkpoint],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        sizes = set()
        while len(sizes) < 3 and process.poll() is None:  # The file grows as steps finish.
            time.sleep(0.05)
            sizes |= {checkpoint.stat().st_size} if checkpoint.exists() else set()
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 130
    assert err == "qiskit-hopso: interrupted; the same command resumes the run\n"
    assert "energy        -1.1" in out
    assert "not finished" in out
