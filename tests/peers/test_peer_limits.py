"""The runner holds every limit, whichever optimizer it counts for."""

import numpy as np
import pytest
from qiskit_algorithms import optimizers as qiskit

from qiskit_hopso import InputError
from qiskit_hopso.methods.peers.registry import ENTRIES
from qiskit_hopso.run import driver
from qiskit_hopso.run.retries import Retries

PEERS = [name for name, entry in ENTRIES.items() if entry.swarm is None]


def sizes(objective):
    return [len(request.points) for request in objective.requests]


@pytest.mark.parametrize("name", ENTRIES)
@pytest.mark.parametrize(
    "limits",
    [
        {"maxfev": 37},
        {"maxfev": 500, "max_jobs": 9},
        {"maxfev": 60, "total_shots": 5000},
        {"maxfev": 500, "max_jobs": 9, "total_shots": 5000},
        {"maxfev": 500, "total_shots": 41},
    ],
)
def test_no_limit_is_passed_and_the_counts_are_true(rotors, run, name, limits):
    objective = rotors(0.01, max_batch=6)
    spent = run(name, objective, **limits).budget.spent
    shots = sum(r.shots.sum() for r in objective.requests if r.shots is not None)
    assert 0 < spent.nfev == sum(sizes(objective)) <= limits["maxfev"]
    assert spent.njobs == len(objective.requests) <= limits.get("max_jobs", np.inf)
    assert spent.shots == shots <= limits.get("total_shots", 0)
    assert max(sizes(objective)) <= 6


@pytest.mark.parametrize("name", ["cobyla", "spsa", "parabola", "hopso", "cma"])
def test_a_total_is_spread_evenly_over_the_evaluations_asked_for(rotors, run, name):
    objective = rotors()
    run(f"{name}:evaluations=40", objective, maxfev=1000, total_shots=4000)
    assert np.concatenate([request.shots for request in objective.requests]).tolist() == [100] * 40


def test_few_jobs_still_spend_the_whole_total(rotors, run):
    objective = rotors()
    search = run("parabola", objective, max_jobs=5, total_shots=3000)
    assert [request.shots.tolist() for request in objective.requests] == [[200] * 3] * 5
    assert (search.budget.jobs_left, search.stop_reason) == (0, "total_shots")


def test_fixed_shots_decide_how_many_evaluations_a_total_buys(rotors, run):
    objective = rotors(shots_per_evaluation=50)
    assert run("nft", objective, total_shots=1000).stop_reason == "total_shots"
    assert [request.shots.tolist() for request in objective.requests] == [[50]] * 20


def test_a_peer_gets_the_split_that_earlier_jobs_have_shown(rotors, run):
    objective = rotors()
    run("nft", objective, maxfev=3, total_shots=300)
    first, *later = (request.deviations for request in objective.requests)
    assert first is None
    assert np.allclose(later, [[1, 2], [1, 2]])


@pytest.mark.parametrize(
    ("traits", "cause"),
    [
        ({"least_shots": 0}, "whose shots can be chosen"),
        ({"least_shots": 12}, "is 10, but one evaluation takes 12"),
        ({"shots_per_evaluation": 50}, "takes 50"),
    ],
)
def test_a_total_that_buys_nothing_is_refused(rotors, run, traits, cause):
    with pytest.raises(InputError, match=cause):
        run("cobyla", rotors(**traits), total_shots=10)


def test_a_peers_job_is_retried(rotors, run):
    objective, failures = rotors(), iter([False, True, True])

    def measure(*arguments):
        if next(failures, False):
            raise ConnectionError
        return rotors.measure(objective, *arguments)

    objective.measure = measure
    search = run("nft", objective, maxfev=9, options={"retries": Retries(2, 0)})
    assert search.budget.spent.njobs == len(objective.requests) == 9


@pytest.mark.parametrize("name", PEERS)
def test_a_run_ends_at_its_target_with_the_point_that_met_it(rotors, run, name):
    search = run(name, rotors(), maxfev=2000, options={"target": 0.3})
    assert search.stop_reason == "target"
    assert search.best_value == rotors.exact(search.choice)[0] <= 0.3


def test_a_lucky_value_does_not_meet_a_target(rotors, run):
    assert (
        run("parabola", rotors(0.05), maxfev=200, options={"target": -0.05}).stop_reason == "maxfev"
    )


def test_a_slow_job_is_computed_in_pieces_and_counts_once(rotors, run, monkeypatch):
    monkeypatch.setattr(driver, "PIECE_SECONDS", 0)
    objective, seen = rotors(divisible=True), []
    watch = {"on_progress": lambda progress: seen.append(progress.spent.nfev)}
    outcome = run("parabola", objective, max_jobs=1, options=watch).outcome()
    assert (sizes(objective), seen) == ([1, 1, 1], [1, 2, 3, 3])
    assert (outcome.spent.njobs, outcome.history_nfev.tolist()) == (1, [3])


def test_the_time_limit_acts_within_a_job_but_leaves_a_value(rotors, run):
    search = run("spsa", rotors(divisible=True), maxfev=1000, options={"max_time": 1e-9})
    assert (search.stop_reason, search.spent().nfev) == ("max_time", 1)


@pytest.mark.parametrize(
    "optimizer", ["lbfgsb", "slsqp", qiskit.SLSQP(), qiskit.ADAM(lr=0.1), qiskit.CG()]
)
def test_a_gradient_goes_to_those_that_use_one_and_is_counted(rotors, run, optimizer):
    objective = rotors(has_gradient=True)
    search = run(optimizer, objective, maxfev=150, local=True)
    spent = search.budget.spent
    assert spent.njev == spent.nfev == spent.njobs
    assert rotors.exact(search.choice) < 1e-4
    points = np.vstack([request.points for request in objective.requests])
    assert np.diff(points, axis=0).any(axis=1).all()  # No point is paid for twice.


@pytest.mark.parametrize(
    ("optimizer", "limits"),
    [("cobyla", {}), (qiskit.COBYLA(), {}), (qiskit.SPSA(), {}), ("slsqp", {"total_shots": 900})],
)
def test_no_gradient_goes_to_others_or_under_a_total(rotors, run, optimizer, limits):
    assert run(optimizer, rotors(has_gradient=True), maxfev=20, **limits).budget.spent.njev == 0
