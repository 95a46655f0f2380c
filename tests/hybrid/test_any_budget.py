"""Neither one more evaluation or parameter, nor other units, change what the hybrid reaches."""

import numpy as np
import pytest
from scipy.optimize import minimize

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.benchmark.circuits import maxcut
from qiskit_hopso.methods.local.secants import fit_quadratic
from qiskit_hopso.quantum import CircuitEnergy

CENTRE, TIMES = np.array([0.7, -0.4, 0.3]), np.linspace(0, 8, 25)


def well(points):
    return 1 - np.exp(-((points - CENTRE) ** 2) @ [0.5, 1, 1.5])


def curve_fit(points):
    a, b, c = np.moveaxis(np.asarray(points)[..., None], -2, 0)
    misfit = a * np.exp(-np.clip(b * TIMES, -30, 30)) + c - 2 * np.exp(-0.4 * TIMES) - 0.3
    return (misfit**2).sum(axis=-1)


def chain(points):
    return (1 - np.cos(points) * np.cos(np.roll(points, 1, axis=-1))).sum(axis=-1)


@pytest.mark.parametrize("maxfev", [400, 420, 700, 3000])
def test_a_larger_budget_keeps_what_a_smaller_one_reaches(solve, maxfev):
    start = curve_fit(np.ones(3))
    result = solve(curve_fit, np.ones(3), maxfev, sigma=0.01 * start)
    assert curve_fit(result.x) < 0.01 * start


@pytest.mark.parametrize("size", [399, 400, 1000])
def test_so_many_parameters_that_the_model_has_no_share(solve, size):
    x0 = np.random.default_rng(0).normal(0, 0.3, size)
    assert chain(solve(chain, x0, 5 * size, sigma=0.01).x) < 0.05 * chain(x0)


@pytest.mark.parametrize("sigma", [0, 0.005])
@pytest.mark.parametrize("start", [0.0, 0.1])
@pytest.mark.parametrize("units", [1e-3, 1e3, (1e-3, 1, 1e3)], ids=str)
def test_parameters_of_any_size(solve, units, start, sigma):
    units = units * np.ones(3)
    result = solve(lambda x: well(x / units), start * units, 200, sigma=sigma, max_jobs=25)
    assert well(result.x / units) < 0.003


@pytest.mark.parametrize(("scale", "level"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_values_of_any_size_and_offset(solve, scale, level):
    result = solve(lambda x: scale * (level + well(x)), np.zeros(3), 100, sigma=0.005 * scale)
    assert well(result.x) < 0.003
    assert 0.0005 < result.fun_stderr / scale < 0.01


@pytest.mark.parametrize("maxfev", [100, 700])
def test_qaoa_with_heavy_weights(solve, maxfev):
    edges = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (2, 5), (5, 0)]
    energy = CircuitEnergy(*maxcut(edges, 2, [60, 140, 85, 110, 55, 95, 130, 70]))
    units, x0 = np.array([1, 1, 0.01, 0.01]), np.array([-0.3, -0.1, 0.002, 0.005])
    floor = minimize(lambda y: energy(y * units), x0 / units).fun
    assert energy(solve(energy, x0, maxfev, sigma=1.0).x) - floor < 0.05 * (energy(x0) - floor)


def test_points_stay_near_what_has_been_measured(solve):
    def bowl(points):
        return ((points - 0.6) ** 2).sum(axis=-1)

    result = solve(bowl, np.zeros(4), 200, sigma=0.01, store_points=True)
    assert np.linalg.norm(result.points - 0.6, axis=1).max() < 5


def test_with_only_a_limit_on_jobs_repeats_are_bought_only_where_noise_needs_them(solve):
    faint, heavy = (solve(well, np.zeros(3), None, sigma=s, max_jobs=12) for s in (1e-4, 0.1))
    assert faint.nfev < 400 < 2000 < heavy.nfev <= 5000
    assert well(faint.x) < 1e-4


@pytest.mark.parametrize("vectorized", [False, True])
def test_in_scipy_maxiter_costs_what_it_costs_cobyla(vectorized):
    rng, points = np.random.default_rng(0), []

    def energy(x):
        points.extend(np.atleast_2d(x))
        return well(x) + rng.normal(0, 0.01, x.shape[:-1])

    method = HybridHOPSO(seed=0, vectorized=vectorized).scipy_method
    result = minimize(energy, np.zeros(3), method=method, options={"maxiter": 100})
    assert len(points) == result.nfev == 100
    assert "(maxiter)" in result.message
    assert well(result.x) < 0.01


def test_maxiter_alone_limits_the_calls_of_a_function_that_takes_no_batches():
    result = HybridHOPSO(maxiter=60, seed=0).minimize(well, np.zeros(3))
    assert (result.njobs, result.stop_reason) == (60, "maxiter")


@pytest.mark.parametrize(
    ("kind", "limits"),
    [
        ("offset", {"maxiter": 10}),
        ("offset", {"maxfev": 40}),
        ("rounded", {"maxfev": 20}),
        ("single shots", {"maxfev": 20}),
    ],
    ids=str,
)
def test_error_bars_hold_at_small_budgets(kind, limits):
    covered = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        noisy = {
            "offset": lambda v, rng=rng: v + rng.normal(rng.normal(0, 0.05), 0.005, len(v)),
            "rounded": lambda v, rng=rng: np.round(4 * v + rng.normal(0, 0.1, len(v))) / 4,
            "single shots": lambda v, rng=rng: 1.0 * (rng.random(len(v)) < v),
        }[kind]
        optimizer = HybridHOPSO(seed=seed, vectorized=True, **limits)
        result = optimizer.minimize(lambda x, noisy=noisy: noisy(well(x)), np.zeros(3))
        covered.append(abs(result.fun - well(result.x)) <= 2 * (result.fun_stderr or 0))
    assert np.mean(covered) >= 0.85


def test_the_secant_model_recovers_a_quadratic_from_its_gradients():
    rng = np.random.default_rng(0)
    root, lowest, points = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(9, 4))
    hessian = root @ root.T + 3 * np.eye(4)
    model = fit_quadratic(points, (points - lowest) @ hessian, np.full(9, 1e12))
    assert model.curvatures == pytest.approx(np.linalg.eigvalsh(hessian))
    assert model.slope(np.ones(4)) == pytest.approx(hessian @ (1 - lowest))
    assert model.descend()[0] == pytest.approx(lowest, abs=0.01)


@pytest.mark.parametrize("sigma", [0, 0.005])
@pytest.mark.parametrize("unit", [1, 0.002])
def test_a_start_on_its_bounds(solve, unit, sigma):
    def fun(points):
        return well(points / unit - [0, 1, 0])

    result = solve(fun, np.zeros(3), 120, sigma=sigma, bounds=[(0, 6)] * 3)
    assert fun(result.x) < 0.005
