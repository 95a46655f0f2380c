"""The hybrid under noise, judged by the noise-free value at the point it returns."""

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit_algorithms import VQE

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.problems.chains import ising_chain
from qiskit_hopso.quantum import CircuitEnergy

GROUND = -1.137306036


def cosines(points):
    return (1 - np.cos(points - 1)).sum(axis=-1)


def bowl(points):
    return ((points - 1) ** 2).sum(axis=-1)


@pytest.mark.parametrize("fun", [cosines, bowl])
def test_the_answer_is_far_better_than_the_noise(solve, fun):
    result = solve(fun, np.zeros(6), 3000, sigma=0.1)
    assert fun(result.x) < 0.01
    assert result.nfev == 3000
    assert result.njobs < 200


@pytest.mark.parametrize(
    ("maxfev", "options"), [(200, {}), (300, {"maxiter": 12}), (300, {"target": 0.5})], ids=str
)
@pytest.mark.usefixtures("short_opening")
def test_the_value_is_nearly_unbiased_and_its_standard_error_true(solve, maxfev, options):
    results = [solve(cosines, np.zeros(3), maxfev, sigma=0.1, seed=s, **options) for s in range(60)]
    misses = np.array([result.fun - cosines(result.x) for result in results])
    stated = np.median([result.fun_stderr for result in results])
    # The safeguard drops an answer whose values are high by chance: a fifth of an error's worth.
    assert abs(misses.mean()) < stated * (0.2 + 3 / np.sqrt(len(results)))
    assert misses.std() == pytest.approx(stated, rel=0.25)


def test_the_value_is_the_mean_of_a_last_job_at_the_answer(solve):
    result = solve(bowl, np.zeros(3), 500, sigma=0.1, max_jobs=15, store_points=True)
    count = int(np.argmin((result.points[::-1] == result.x).all(axis=1)))
    assert count >= 9
    assert result.fun == pytest.approx(result.values[-count:].mean())


def test_a_target_stops_a_noisy_run_early(solve):
    result = solve(cosines, np.zeros(6), 20_000, sigma=0.02, target=0.2)
    assert result.nfev < 5000
    assert cosines(result.x) < 0.2


@pytest.mark.usefixtures("short_opening")
def test_one_shared_parameter_among_rotations_is_found_out(solve):
    def fun(points):
        return cosines(points[..., 1:]) + 1 - np.cos(2 * points[..., 0] - 1)

    # Differences over a quarter turn either way see no slope at all in the first parameter.
    errors = [fun(solve(fun, np.zeros(20), 5000, sigma=0.01, seed=s).x) for s in range(6)]
    assert max(errors) < 0.02


@pytest.mark.usefixtures("short_opening")
def test_a_race_leaves_the_hartree_fock_trap(solve, hydrogen):
    x0 = np.zeros(12)
    x0[[8, 10]] = np.pi
    assert hydrogen(x0) - GROUND == pytest.approx(0.0203, abs=1e-4)
    results = [solve(hydrogen, x0, 3000, sigma=0.01, seed=seed) for seed in range(6)]
    assert sum(hydrogen(result.x) - GROUND < 0.0016 for result in results) >= 2
    # A run that stays in the trap may end above its start, by far less than it can resolve.
    assert all(hydrogen(each.x) - hydrogen(x0) < each.fun_stderr / 2 for each in results)


def test_a_previous_optimum_is_not_lost(solve, hydrogen):
    optimum = solve(hydrogen, np.ones(12), 2500).x
    for seed in range(3):
        assert hydrogen(solve(hydrogen, optimum, 1000, sigma=0.01, seed=seed).x) < GROUND + 0.005


def test_a_seeded_estimator_inside_vqe():
    circuit, observable = efficient_su2(2, reps=1), ising_chain(2)
    estimator = StatevectorEstimator(default_precision=0.05, seed=1)
    vqe = VQE(estimator, circuit, HybridHOPSO(maxfev=1000, seed=1), initial_point=np.ones(8))
    point = vqe.compute_minimum_eigenvalue(observable).optimal_point
    assert CircuitEnergy(circuit, observable)(point) < -np.sqrt(5) + 0.01


def test_a_start_far_from_the_origin_gives_the_scale(solve):
    result = solve(lambda x: bowl(x / 1e6), np.full(4, 5e6), 2000, sigma=0.01)
    assert bowl(result.x / 1e6) < 0.01


def test_faint_noise_ends_in_averaging_under_a_limit_on_steps(solve):
    def fun(points):
        return 100 * bowl(points)

    results = [solve(fun, np.zeros(10), None, sigma=0.01, seed=s, maxiter=100) for s in range(3)]
    assert np.median([fun(result.x) for result in results]) < 0.001


def test_a_region_of_nan_is_left_alone(solve):
    def fun(points):
        return np.where(points[:, 0] < 0.5, np.nan, bowl(points))

    with pytest.warns(RuntimeWarning, match="NaN"):
        assert bowl(solve(fun, np.full(3, 2.0), 2000, sigma=0.05).x) < 0.01
