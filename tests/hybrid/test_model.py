"""The Gaussian process against independent calculations, and the method on a device's budget."""

import numpy as np
import pytest
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import approx_fprime, minimize

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.methods.local.design import choose_batch
from qiskit_hopso.methods.local.gaussian_process import Posterior, Sample, first_guess, loss
from qiskit_hopso.methods.local.kernel import spectra_of
from qiskit_hopso.quantum import CircuitEnergy


@pytest.fixture
def process():
    rng = np.random.default_rng(0)
    sample = Sample(
        rng.normal(size=(12, 3)), rng.normal(size=12), np.full(12, 0.1), np.arange(12) // 4
    )
    spectra = spectra_of(((1.0, 2.0), None, (1.0,)), np.ones(3))
    return first_guess(3) + 0.3 * rng.normal(size=16), spectra, sample


def test_the_gradient_of_the_likelihood(process):
    theta, *rest = process
    expected = approx_fprime(theta, lambda each: loss(each, *rest)[0], 1e-7)
    assert loss(*process)[1] == pytest.approx(expected, abs=1e-4)


def test_the_slope_its_variance_and_the_hessian(process):
    posterior, x = Posterior(*process), np.array([0.3, -0.2, 0.5])
    slope, covariance, _ = posterior.slope(x)
    assert slope == pytest.approx(
        approx_fprime(x, lambda y: posterior.predict(y)[0], 1e-7), abs=1e-4
    )
    expected = approx_fprime(x, lambda y: posterior.slope(y)[0], 1e-7)
    assert posterior.hessian(x) == pytest.approx(expected, abs=1e-4)
    move = np.array([1.0, 2.0, -1.0]) * 1e-4
    assert posterior.predict(x + move, x)[1] ** 2 == pytest.approx(
        move @ covariance @ move, rel=0.01
    )


def test_three_values_fix_a_proven_rotation_over_its_whole_turn():
    points = np.array([[0.0], [1.0], [2.0]])
    sample = Sample(points, np.cos(points[:, 0] - 4), np.full(3, 1e-12), np.zeros(3, int))
    proven, unproven = (
        Posterior(first_guess(1), spectra_of(frequencies, np.ones(1)), sample)
        for frequencies in (((1.0,),), None)
    )
    assert proven.predict(np.array([4.0])) == pytest.approx((1, 0), abs=1e-3)
    assert unproven.predict(np.array([4.0]))[1] > 1


def test_a_batch_goes_to_the_axis_that_has_no_values_yet():
    points = np.outer(np.linspace(-1, 1, 7), [1.0, 0.0])
    sample = Sample(points, points[:, 0] ** 2, np.full(7, 1e-4), np.zeros(7, int))
    posterior = Posterior(first_guess(2), spectra_of(None, np.ones(2)), sample)
    offered = np.array([[0, 0], [0.3, 0], [-0.3, 0], [0, 0.3], [0, -0.3]])
    chosen = choose_batch(posterior, offered, 2, 1e-4, with_first=False)
    assert sorted(chosen[:, 1]) == [-0.3, 0.3]


@pytest.fixture(scope="module")
def qaoa():
    """A weighted cut of depth 2, a ramp, and the share of the ramp's error that a point leaves."""
    edges = [(0, 1, 0.7), (1, 2, 0.4), (2, 3, 0.9), (3, 4, 0.5), (4, 0, 0.3), (1, 3, 0.6)]
    cost = SparsePauliOp.from_sparse_list([("ZZ", (a, b), w) for a, b, w in edges], 5)
    energy, ramp = CircuitEnergy(qaoa_ansatz(cost, reps=2), cost), np.array([-0.3, -0.1, 0.1, 0.3])
    floor = minimize(energy, ramp).fun
    return energy, ramp, lambda x: (energy(x) - floor) / (energy(ramp) - floor)


@pytest.mark.parametrize(("sigma", "share"), [(0.0, 0.001), (0.02, 0.02)])
def test_fifty_evaluations_in_twelve_jobs(solve, qaoa, sigma, share):
    energy, ramp, left = qaoa
    results = [solve(energy, ramp, 50, sigma=sigma, seed=seed) for seed in range(5)]
    assert np.median([left(result.x) for result in results]) < share
    assert np.median([result.njobs for result in results]) <= 12


@pytest.mark.parametrize("scale", [0.1, 10.0])
def test_it_finds_the_scale_for_itself(solve, qaoa, scale):
    energy, ramp, left = qaoa
    runs = [
        solve(lambda x: energy(x * scale), ramp / scale, 80, sigma=0.02, seed=s) for s in range(3)
    ]
    assert np.median([left(result.x * scale) for result in runs]) < 0.05


def test_a_total_of_shots_is_spent_few_at_first_and_more_later(qaoa):
    energy, ramp, left = qaoa
    rng, shots = np.random.default_rng(0), []
    run = HybridHOPSO(total_shots=100_000, max_jobs=15, seed=0).start(ramp)
    while not run.done:
        points, each = run.ask(), run.shots
        shots.append(each)
        run.tell(energy(points) + rng.normal(size=len(points)) / np.sqrt(each), 1 / np.sqrt(each))
    result = run.result()
    assert sum(map(sum, shots)) == pytest.approx(99_950, abs=50)
    assert len(shots) <= 15
    assert shots[-2][0] > 3 * shots[1][0]
    assert left(result.x) < 0.02
    assert result.fun_stderr == pytest.approx(
        1 / np.sqrt(shots[-1][(points == result.x).all(axis=1)].sum())
    )


def test_a_hole_in_the_domain_hands_the_search_over(solve):
    def fun(points):
        return np.where(points[:, 0] < 0.9, np.nan, ((points - 1) ** 2).sum(axis=1))

    with pytest.warns(RuntimeWarning, match="NaN"):
        assert solve(fun, np.full(2, 1.2), 100).fun < 1e-8


def test_a_converged_model_does_not_run_away(solve):
    def fun(points):
        return (1 - np.cos(points - 0.3)).sum(axis=-1)

    results = [solve(fun, np.zeros(12), 300, sigma=0.01, seed=seed) for seed in range(3)]
    assert max(fun(result.x) for result in results) < 0.002
    assert max(result.njobs for result in results) <= 35


def bowl(points):
    return ((points - 1) ** 2).sum(axis=-1)


def test_the_high_walls_of_a_bowl_are_not_taken_for_a_penalty(solve):
    results = [solve(bowl, [0.0, -1.0, 2.0], 100, sigma=0.005, seed=seed) for seed in range(5)]
    assert max(bowl(result.x) for result in results) < 1e-5


def test_a_model_that_stops_hands_on_its_answer_and_not_its_lowest_value(solve):
    def fenced(points):
        return np.where(bowl(points) < 8, bowl(points), np.nan)

    with pytest.warns(RuntimeWarning, match="NaN"):
        results = [solve(fenced, [0.0, -1.0, 2.0], 60, sigma=0.005, seed=s) for s in range(9)]
    assert max(bowl(result.x) for result in results) < 0.002


def test_faint_noise_on_a_bowl_neither_loses_the_answer_nor_sends_points_far_away(solve):
    furthest = []

    def watched(points):
        furthest.append(np.abs(points).max())
        return bowl(points)

    results = [solve(watched, np.full(6, -1.0), 300, sigma=1e-8, seed=seed) for seed in range(3)]
    assert max(bowl(result.x) for result in results) < 1e-4
    assert max(furthest) < 8


def test_a_first_repeat_that_agrees_by_chance_does_not_hide_the_noise():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        run = HybridHOPSO(maxfev=60, seed=seed).start([-1.0, -1.0])
        points = run.ask()
        noise = rng.normal(0, 0.1, len(points))
        noise[:4] = 0, 0.07, 1e-4, -0.07
        run.tell(bowl(points) + noise)
        while not run.done:
            points = run.ask()
            run.tell(bowl(points) + rng.normal(0, 0.1, len(points)))
        errors.append(bowl(run.result().x))
    assert max(errors) < 0.01
