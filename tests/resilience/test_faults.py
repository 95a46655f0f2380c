"""A failing objective, retries and the time limit. A made-up clock stands in for the real one."""

import time

import numpy as np
import pytest

from qiskit_hopso import InputError


@pytest.mark.parametrize("progress", [False, True])
@pytest.mark.parametrize(
    "error",
    [ConnectionError("lost"), KeyboardInterrupt(), StopIteration(), SystemExit(3)],
    ids=repr,
)
def test_the_exception_arrives_unchanged_with_the_best_so_far(case, error, progress):
    optimizer, objective = case.optimizer(progress=progress), case.objective([155], error)
    with pytest.raises(type(error)) as raised:
        optimizer.minimize(objective, case.x0)
    assert raised.value is error
    result = optimizer.last_result
    assert result.nfev == 154
    assert "not finished" in result.message
    if case.sigma:
        exact = case.objective.func()
        assert exact(result.x) < exact(np.array(case.x0))
    else:
        assert result.fun == min(objective.values)
        assert result.x.tolist() == objective.points[np.argmin(objective.values)]


def test_the_best_so_far_includes_the_unfinished_first_step(case):
    optimizer, objective = case.optimizer(), case.objective([2], ConnectionError())
    with pytest.raises(ConnectionError):
        optimizer.minimize(objective, case.x0)
    assert (optimizer.last_result.x.tolist(), optimizer.last_result.nfev) == (list(case.x0), 1)


def test_an_earlier_runs_result_is_not_left_behind(case):
    optimizer = case.optimizer()
    assert optimizer.minimize(case.objective(), case.x0) is optimizer.last_result
    with pytest.raises(ConnectionError):
        optimizer.minimize(case.objective([1], ConnectionError()), case.x0)
    assert optimizer.last_result is None


@pytest.mark.parametrize("vectorized", [False, True])
def test_retries_back_off_and_leave_the_run_unchanged(case, exactly, clock, vectorized):
    objective = case.objective([2, 3, 4, 9], ConnectionError())
    result = case.run(objective, retries=3, retry_delay=0.5, vectorized=vectorized)
    assert clock == [0.5, 1, 2, 0.5]
    assert exactly(result) == exactly(case.run(vectorized=vectorized))


def test_the_last_retrys_exception_arrives(case, clock):
    objective = case.objective(range(30, 99), ConnectionError())
    with pytest.raises(ConnectionError) as raised:
        case.run(objective, retries=2)
    assert raised.value is objective.error
    assert (objective.calls, clock) == (32, [1, 2])


def test_ctrl_c_is_not_retried(case, clock):
    with pytest.raises(KeyboardInterrupt):
        case.run(case.objective([30], KeyboardInterrupt()), retries=5)
    assert clock == []


def test_a_retry_gets_the_point_that_the_failed_attempt_spoilt(case, exactly, clock):
    objective = case.objective([20], ConnectionError())

    def spoiling(x):
        try:
            return objective(x)
        finally:
            x[:] = np.nan

    assert exactly(case.run(spoiling, retries=1)) == exactly(case.run())


def slow(objective):
    return lambda points: time.sleep(10) or objective(points)


def test_the_time_limit_stops_with_a_result(case, clock):
    objective = case.objective()
    result = case.run(slow(objective), max_time=75, maxfev=5000, vectorized=True)
    # Under noise, one more job measures the answer.
    assert result.njobs == objective.calls == 8 + (case.sigma > 0)
    assert "max_time" in result.message
    if case.sigma:
        assert result.fun_stderr < case.sigma / 3
        true_value = case.objective.func()(result.x)
        assert result.fun == pytest.approx(true_value, abs=3 * result.fun_stderr)
    else:
        assert result.fun == min(objective.values)


def test_a_run_in_timed_slices_spends_its_budget_once(case, path, exactly, clock):
    objective, options = case.objective(), {"vectorized": True, "maxfev": 400}
    results = []
    while len(results) < 50 and (not results or "max_time" in results[-1].message):
        results.append(case.run(slow(objective), checkpoint=path, max_time=75, **options))
    assert len(results) > 2
    assert results[-1].nfev == len(objective.points) == 400
    if not case.sigma:
        assert exactly(results[-1]) == exactly(case.run(**options))


@pytest.mark.parametrize(
    "option", [{"retries": -1}, {"retry_delay": -1}, {"max_time": 0}, {"checkpoint": 3}], ids=str
)
def test_bad_options_are_named(case, option):
    with pytest.raises(InputError, match=next(iter(option))):
        case.optimizer(**option)
