"""Runs whose points the user evaluates."""

import numpy as np
import pytest

from qiskit_hopso import HybridHOPSO, InputError

X0, BOUNDS = [0.0, 3.0, 2.0], [(-4, 4), (3, 3), None]


def test_ask_and_tell_is_the_run_of_minimize(optimizer_class, bowl, trajectory):
    optimizer = optimizer_class(maxfev=207, seed=1)
    run = optimizer.start(X0, BOUNDS)
    while not run.done:
        run.tell(bowl(run.ask()).tolist())
    assert bowl.points == trajectory(optimizer, X0, bounds=BOUNDS)
    result = run.result()
    assert (result.fun, result.nfev, result.njobs) == (min(bowl.values), 207, len(bowl.shapes))


def test_asking_again_gives_the_same_points(optimizer_class):
    run = optimizer_class(seed=1).start(X0)
    points = run.ask()
    expected = points.tolist()
    points[:] = 0
    assert run.ask().tolist() == expected


def test_two_runs_of_one_optimizer_do_not_disturb_each_other(optimizer_class, bowl):
    optimizer = optimizer_class(maxfev=100, seed=1)
    first, second = optimizer.start(X0), optimizer.start(X0)
    while not first.done:
        assert first.ask().tolist() == second.ask().tolist()
        for run in (first, second):
            run.tell(bowl(run.ask()))


def test_a_refused_tell_can_be_put_right(optimizer_class, bowl):
    run = optimizer_class(seed=1).start(X0)
    values = bowl(run.ask())
    with pytest.raises(InputError, match="tell must give"):
        run.tell([*values, 0.0])
    run.tell(values)
    result = run.result()
    assert (result.fun, result.nfev) == (values.min(), len(values))
    assert "not finished" in result.message


def test_calls_out_of_turn_say_so(optimizer_class):
    run = optimizer_class(maxfev=1).start(X0)
    with pytest.raises(RuntimeError, match="no result yet"):
        run.result()
    run.tell([1.0])
    for call in (run.ask, lambda: run.tell([1.0])):
        with pytest.raises(RuntimeError, match="the run is over"):
            call()


def test_stopping_rules_apply(optimizer_class, bowl):
    run = optimizer_class(seed=1, target=0.01).start(X0)
    while not run.done:
        run.tell(bowl(run.ask()))
    assert run.result().fun <= 0.01
    assert "target" in run.result().message


def test_a_noisy_run_that_is_stopped_asks_for_a_closing_measurement(bowl):
    rng, run = np.random.default_rng(0), HybridHOPSO(maxiter=12, seed=1).start(X0)
    while not run.done:
        points = run.ask()
        values = bowl(points) + rng.normal(0, 0.1, len(points))
        run.tell(values)
    result = run.result()
    at_answer = (points == result.x).all(axis=1)
    assert at_answer.mean() > 0.7
    assert (result.fun, result.nit) == (pytest.approx(values[at_answer].mean()), 12)
