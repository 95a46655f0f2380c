"""The limits on jobs and shots, convergence, standard errors and gradients."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from qiskit_hopso import HOPSO, PSO, HybridHOPSO, InputError
from qiskit_hopso.run.deviations import Deviations
from qiskit_hopso.run.evaluation import Evaluations
from qiskit_hopso.run.objective import BatchObjective

X0 = [0.0, -1.0, 2.0]


class Sampled(BatchObjective):
    """A bowl that is measured in two groups, with single-shot deviations of 0.3 and 0.4."""

    num_parameters, least_shots, noisy = 3, 2, True

    def __init__(self):
        self.requests = []

    def measure(self, request, keys, receipt=None):
        self.requests.append(request)
        shots = np.full(len(keys), 100) if request.shots is None else request.shots
        stderrs = 0.5 / np.sqrt(shots)
        noise = np.array([np.random.default_rng(key).normal() for key in keys])
        values = ((request.points - 1) ** 2).sum(axis=1) + stderrs * noise
        return Evaluations(values, stderrs, shots=shots, deviations=np.array([0.3, 0.4]))

    def fingerprint(self):
        return "sampled"


class Sloped(Sampled):
    """An exact bowl with gradients."""

    noise, noisy, has_gradient = 0.0, False, True

    def measure(self, request, keys, receipt=None):
        self.requests.append(request)
        offsets, rows = request.points - 1, request.gradient_rows
        gradients = None if rows is None else 2 * offsets[rows]
        return Evaluations((offsets**2).sum(axis=1), gradients=gradients)


@pytest.mark.parametrize("max_jobs", [1, 2, 7])
@pytest.mark.parametrize("job_size", [1, 6, None])
def test_max_jobs_is_hard_also_with_workers_and_noise(optimizer_class, max_jobs, job_size):
    objective = Sampled()
    with ThreadPoolExecutor(3) as executor:
        options = {"max_evals_grouped": job_size, "executor": executor, "maxfev": 300}
        result = optimizer_class(max_jobs=max_jobs, seed=1, **options).minimize(objective, X0)
    assert result.njobs == len(objective.requests) <= max_jobs
    assert max(len(request.points) for request in objective.requests) <= (job_size or 300)
    assert result.stop_reason in ("max_jobs", "maxfev")
    assert result.total_shots == 100 * result.nfev


def test_hopso_plans_its_damping_for_its_jobs(trajectory):
    by_jobs = HOPSO(max_jobs=11, max_evals_grouped=8, seed=1)
    assert trajectory(by_jobs) == trajectory(HOPSO(maxfev=3 * 20 + 2 * 8, seed=1))


def test_the_default_budget_caps_a_limit_on_jobs(bowl):
    result = PSO(max_jobs=10**6, vectorized=True, seed=1).minimize(bowl, X0)
    assert (result.nfev, result.stop_reason) == (5000, "maxfev")


@pytest.mark.parametrize("total", [2, 7, 1000, 10**6])
def test_total_shots_is_hard_and_the_objective_learns_its_deviations(total):
    objective = Sampled()
    result = HybridHOPSO(total_shots=total, maxfev=150, seed=1).minimize(objective, X0)
    first, *later = objective.requests
    shots = np.concatenate([request.shots for request in objective.requests])
    assert result.total_shots == shots.sum() <= total
    assert shots.min() >= objective.least_shots
    assert first.deviations is None
    assert all(request.deviations == pytest.approx([0.3, 0.4]) for request in later)
    if total == 10**6:
        assert result.fun == pytest.approx(((result.x - 1) ** 2).sum(), abs=4 * result.fun_stderr)
        assert result.x == pytest.approx([1, 1, 1], abs=0.1)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_is_given_its_shots(bowl, vectorized):
    given = []

    def sampled(x, shots):
        assert np.shape(shots) == x.shape[:-1]
        given.append(np.sum(shots))
        return bowl(x), 1 / np.sqrt(shots)

    optimizer = HybridHOPSO(total_shots=5000, maxfev=40, vectorized=vectorized, seed=1)
    assert optimizer.minimize(sampled, X0).total_shots == sum(given) <= 5000


def test_ask_and_tell_with_shots_and_errors_equal_minimize(bowl):
    optimizer = HybridHOPSO(total_shots=9000, maxfev=40, vectorized=True, seed=1)
    expected = optimizer.minimize(lambda x, shots: (bowl(x), 1 / np.sqrt(shots)), X0)
    run = optimizer.start(X0)
    while not run.done:
        run.tell(bowl(run.ask()), stderrs=1 / np.sqrt(run.shots))
    assert (run.result().fun, run.result().total_shots) == (expected.fun, expected.total_shots)
    assert HybridHOPSO().start(X0).shots is None


@pytest.mark.parametrize(
    ("options", "fun", "cause"),
    [
        ({"total_shots": 100}, lambda x: pytest.fail("spent"), "a parameter called shots"),
        ({"total_shots": 1}, Sampled(), "one evaluation takes 2 shots"),
        ({"total_shots": 100, "noise": 0}, Sampled(), "noise cannot be given with total_shots"),
        ({"total_shots": 0}, Sampled(), "total_shots must be a positive"),
        ({"max_jobs": 0}, Sampled(), "max_jobs must be a positive"),
        ({"tol": -1}, Sampled(), "tol must not be negative"),
    ],
)
def test_impossible_limits_are_refused_first(options, fun, cause):
    with pytest.raises(InputError, match=cause):
        HybridHOPSO(**options).minimize(fun, X0)
    assert not getattr(fun, "requests", None)


def test_a_tuple_of_two_numbers_for_two_points_is_two_values(bowl):
    optimizer = PSO(maxfev=40, max_evals_grouped=2, seed=1)
    expected = optimizer.minimize(bowl, X0).fun
    assert optimizer.minimize(lambda x: tuple(bowl(x)), X0).fun == expected
    assert optimizer.minimize(lambda x: (bowl(x), [0.1, 0.1]), X0).fun == expected
    assert optimizer.minimize(lambda x: (bowl(x), 0.1), X0).fun == expected
    with pytest.raises(InputError, match=r"standard errors .* must not be negative"):
        optimizer.minimize(lambda x: (bowl(x), [0.1, -0.1]), X0)


def test_tol_stops_a_converged_run_and_no_other(optimizer_class, bowl):
    result = optimizer_class(tol=1e-6, vectorized=True, maxfev=20000, seed=1).minimize(bowl, X0)
    assert (result.stop_reason, result.message) == ("tol", "the search has converged")
    assert result.fun < 1e-5
    assert result.nfev < 20000
    falling = optimizer_class(tol=1e-6, maxfev=400, seed=1)
    assert falling.minimize(lambda x: -len(bowl.values) + 0 * bowl(x), X0).nfev == 400


def test_an_objectives_gradients_come_with_its_jobs_and_are_counted():
    objective, bounds = Sloped(), [None, (-1, -1), None]
    result = HybridHOPSO(maxfev=100, seed=1).minimize(objective, X0, bounds=bounds)
    rows = [request.gradient_rows for request in objective.requests]
    assert result.njev == sum(len(each) for each in rows if each is not None) > 0
    assert result.njobs == len(rows)
    assert result.x == pytest.approx([1, -1, 1], abs=1e-6)


def test_an_evaluate_that_would_be_bypassed_is_refused():
    with pytest.raises(TypeError, match="must override measure"):

        class Shifted(Sloped):
            def evaluate(self, points, keys):
                return super().evaluate(points + 0.5, keys)


def test_a_noisy_objective_is_never_taken_for_exact():
    with pytest.warns(UserWarning, match="noise=0 is ignored"):
        result = HybridHOPSO(maxfev=40, noise=0, seed=1).minimize(Sampled(), X0)
    assert result.fun_stderr > 0


def test_the_deviations_follow_the_later_points_however_they_are_batched():
    shown = np.array([[1.0, np.nan], [1.0, np.nan], [3.0, np.nan]])
    whole, together, apart = Evaluations(np.zeros(3)), Deviations(), Deviations()
    together.add(replace(whole, shots=np.full(3, 10), deviations=shown))
    for row in shown:
        apart.add(replace(whole, shots=np.array([10]), deviations=row))
    expected = [np.sqrt((1 + 2 + 3 * 9) / 6), np.nan]
    assert together.estimate == pytest.approx(expected, nan_ok=True)
    assert apart.estimate == pytest.approx(expected, nan_ok=True)
