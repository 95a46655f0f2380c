"""The optimizers as a method of `scipy.optimize.minimize`."""

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning, basinhopping, minimize, rosen

from qiskit_hopso import HybridHOPSO, InputError


def bowl(x, centre=1.0):
    return float(((x - centre) ** 2).sum())


@pytest.fixture
def method(optimizer_class):
    return optimizer_class(maxfev=1500, seed=1).scipy_method


def test_minimum_with_arguments(method):
    result = minimize(bowl, [0, 0], args=(2.0,), method=method)
    assert isinstance(result, OptimizeResult)
    assert result.success
    assert result.x == pytest.approx([2, 2], abs=0.01)
    assert result.fun == bowl(result.x, 2.0)


@pytest.mark.parametrize("bounds", [[(None, 0.5), (-1, 0.5)], Bounds(-1, 0.5), [(-1, 0.5)]])
def test_bounds_in_every_spelling(method, bounds):
    assert minimize(bowl, [0, 0], method=method, bounds=bounds).x == pytest.approx([0.5, 0.5])


def test_value_and_gradient_from_one_function(method):
    result = minimize(lambda x: (bowl(x), 2 * (x - 1)), [0, 0], jac=True, method=method)
    assert result.x == pytest.approx([1, 1], abs=0.01)


def test_options_apply_to_one_run(optimizer_class):
    optimizer = optimizer_class(maxfev=1500, seed=1)
    result = minimize(bowl, [0, 0], method=optimizer.scipy_method, options={"maxfev": 33})
    assert (result.nfev, optimizer.maxfev) == (33, 1500)


def test_maxiter_is_named_as_the_reason_to_stop(optimizer_class):
    method = optimizer_class(seed=1).scipy_method
    result = minimize(bowl, [0, 0], method=method, options={"maxiter": 3})
    # As COBYLA's, the hybrid's maxiter counts evaluations here.
    assert (result.nfev if optimizer_class.__name__ == "HybridHOPSO" else result.nit) == 3
    assert "maxiter" in result.message


def test_callbacks_in_both_of_scipys_forms(method):
    points = []
    result = minimize(bowl, [0, 0], method=method, callback=points.append)
    assert len(points) == result.nit
    assert points[-1].tolist() == result.x.tolist()

    def stop_below_one(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    stopped = minimize(bowl, [0, 0], method=method, callback=stop_below_one)
    assert stopped.fun < 1
    assert stopped.nfev < result.nfev


def test_what_cannot_be_honoured_is_said(method):
    with pytest.raises(InputError, match="constraints"):
        minimize(bowl, [0, 0], method=method, constraints={"type": "eq", "fun": bowl})
    with pytest.raises(InputError, match="unknown option 'xatol'"):
        minimize(bowl, [0, 0], method=method, options={"xatol": 1e-3})
    with pytest.warns(OptimizeWarning, match="hess"):
        minimize(bowl, [0, 0], method=method, hess=np.diag, options={"maxfev": 5})


def test_an_unknown_objective_is_never_batched(optimizer_class):
    """With as many points as parameters, `rosen` gives the right shape and wrong values."""
    square = np.random.default_rng(0).normal(size=(4, 4))
    assert rosen(square).shape == (4,)
    assert not np.allclose(rosen(square), [rosen(point) for point in square])

    shapes = set()

    def recorded(x):
        shapes.add(x.shape)
        return rosen(x)

    result = optimizer_class(maxfev=100, num_particles=4, seed=1).minimize(recorded, np.zeros(4))
    assert shapes == {(4,)}
    assert result.fun == rosen(result.x)


def test_tol_is_the_optimizers(optimizer_class):
    method = optimizer_class(seed=1).scipy_method
    assert "converged" in minimize(bowl, [0, 0], method=method, tol=1e-3).message


def test_basinhopping_may_hop_out_of_the_bounds(optimizer_class):
    local = {"method": optimizer_class(maxfev=60, seed=1).scipy_method, "bounds": [(-0.1, 0.1)]}
    result = basinhopping(bowl, [5.0, 0.0], niter=2, minimizer_kwargs=local)
    assert result.x == pytest.approx([0.1, 0.1], abs=0.01)


def test_the_cache_behind_jac_true_does_not_hide_noise():
    rng, calls = np.random.default_rng(0), []

    def noisy(x):
        calls.append(x)
        return bowl(x) + 0.1 * rng.normal(), 2 * (x - 1)

    result = minimize(noisy, [0, 0], jac=True, method=HybridHOPSO(maxfev=300, seed=1).scipy_method)
    assert result.nfev == len(calls)
    assert 0.01 < result.fun_stderr < 0.06
    assert result.fun == pytest.approx(bowl(result.x), abs=3 * result.fun_stderr)


def test_nor_does_it_answer_a_retry_with_the_value_before(optimizer_class):
    calls = []

    def flaky(x, centre):
        calls.append(x)
        if len(calls) % 3 == 0:
            raise ConnectionError
        return bowl(x, centre), 2 * (x - centre)

    optimizer = optimizer_class(maxfev=40, seed=1, retries=1, retry_delay=0, store_points=True)
    minimize(flaky, [0, 0], args=(2.0,), jac=True, method=optimizer.scipy_method)
    result = optimizer.last_result
    assert result.values.tolist() == [bowl(point, 2.0) for point in result.points]
