"""Missing values, penalties and false error bars under noise."""

import numpy as np
import pytest

from qiskit_hopso import HybridHOPSO

pytestmark = pytest.mark.filterwarnings("ignore:the objective returned NaN")
X0 = np.array([2, 2.2, 1.5, 2.4])


def true(points):
    return (1 + np.cos(points)).sum(axis=-1)


def run(change, seed=0, **options):
    """`change` takes the points, their noisy values, and the number of each evaluation."""
    rng, count = np.random.default_rng(seed), 0

    def fun(points):
        nonlocal count
        count += len(points)
        values = true(points) + rng.normal(0, 0.05, len(points))
        return change(points, values, np.arange(count - len(points), count))

    return HybridHOPSO(seed=seed, vectorized=True, **options).minimize(fun, X0)


def test_standard_errors_of_zero_on_noisy_values_are_not_believed():
    result = run(lambda _, values, __: (values, 0 * values), maxfev=50)
    assert 0.01 < result.fun_stderr < 0.1


def test_one_missing_value_does_not_end_the_model():
    results = [run(lambda _, v, n: np.where(n == 8, np.nan, v), s, maxfev=60) for s in range(5)]
    assert np.median([true(result.x) for result in results]) < 0.02


def test_missing_first_values_do_not_hide_the_noise():
    assert run(lambda _, v, n: np.where(n < 2, np.nan, v), maxfev=60).fun_stderr


def test_a_missing_copy_leaves_the_others():
    result = run(lambda _, v, n: np.where(n % 50 == 49, np.nan, v), maxfev=5000, max_jobs=10)
    assert true(result.x) < 0.001


@pytest.mark.parametrize("seed", range(10))
def test_the_answer_lies_where_the_objective_has_a_value(seed):
    assert run(lambda x, v, _: np.where(x[:, 0] > 2.7, np.nan, v), seed, maxiter=2).x[0] <= 2.7


def test_a_penalty_is_not_taken_for_noise():
    result = run(lambda x, v, _: np.where(x[:, 0] > 3.3, 1e6, v), maxfev=50)
    assert result.fun_stderr < 0.2
    assert true(result.x) < 0.5


def test_a_small_budget_uses_a_given_gradient():
    result = HybridHOPSO(maxfev=20, seed=0).minimize(true, X0, jac=lambda x: -np.sin(x))
    assert result.fun < 1e-6
