"""The hybrid on objectives without noise."""

import numpy as np
import pytest
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import rosen, rosen_der

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.benchmark.classical import PaperProblem
from qiskit_hopso.quantum import CircuitEnergy
from test_functions import SUITE

GROUND = -1.137306036


@pytest.mark.parametrize("seed", range(3))
def test_hydrogen_from_a_random_start_in_few_jobs(solve, hydrogen, seed):
    result = solve(hydrogen, np.random.default_rng(seed).uniform(-3, 3, 12), 2500, seed=seed)
    assert result.fun == pytest.approx(GROUND, abs=1e-6)
    assert result.njobs < 350
    assert result.fun_stderr is None


@pytest.mark.parametrize("x0", [np.zeros(4), [2.0, -2.5, 3.0, 1.5]], ids=["saddle", "far"])
def test_qaoa_on_a_ring_reaches_the_known_optimum(solve, x0):
    cost = SparsePauliOp.from_sparse_list([("ZZ", (q, (q + 1) % 6), 0.5) for q in range(6)], 6)
    # At depth p, QAOA cuts (2p + 1) / (2p + 2) of the edges of a long ring.
    assert solve(CircuitEnergy(qaoa_ansatz(cost, reps=2), cost), x0, 600).fun == pytest.approx(-2)


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("name", SUITE)
@pytest.mark.usefixtures("short_opening")
def test_the_papers_functions(solve, name, moved):
    function, errors = SUITE[name], []
    for seed in range(3):
        case = PaperProblem(name, function.budget, moved).instance(seed)
        result = solve(function, case.x0, function.budget, seed=seed, bounds=case.box)
        errors.append(result.fun - function.minimum)
    assert np.median(errors) < (0.01 if name == "griewank" else 1e-4)


@pytest.mark.parametrize(("size", "budget"), [(1, 200), (10, 200), (1000, 30_000)])
def test_few_and_many_parameters(solve, size, budget):
    centre, weights = np.linspace(-1, 1, size), np.linspace(1, 5, size)
    assert solve(lambda x: (x - centre) ** 2 @ weights, np.zeros(size), budget).fun < 1e-6


def test_a_budget_below_one_gradient_still_gains(solve):
    assert solve(lambda x: ((x - 1) ** 2).sum(axis=1), np.zeros(500), 200).fun < 490


@pytest.mark.parametrize("x_scale", [1e-9, 1e9])
@pytest.mark.parametrize("value_scale", [1e-9, 1e9])
def test_any_scale(solve, x_scale, value_scale):
    def bowl(points):
        return value_scale * ((points / x_scale - [1, 2, 3]) ** 2).sum(axis=1)

    assert solve(bowl, np.zeros(3), 1500).x / x_scale == pytest.approx([1, 2, 3], abs=1e-5)


def test_a_good_start_in_a_narrow_basin_is_kept_and_refined(solve):
    centre = np.linspace(1, 2, 6)

    def well(points):
        return 0.001 * (points**2).sum(axis=1) - np.exp(-20 * ((points - centre) ** 2).sum(axis=1))

    assert solve(well, centre + 0.05, 300).x == pytest.approx(centre, abs=1e-3)


def test_the_gradient_saves_evaluations():
    def spent(jac):
        result = HybridHOPSO(maxfev=50_000, seed=0, target=1e-8).minimize(rosen, np.zeros(30), jac)
        assert result.fun <= 1e-8
        return result.nfev

    assert spent(rosen_der) < spent(None) / 4


def test_a_wrong_gradient_does_not_spoil_the_answer(solve):
    def run(seed):
        options = {"seed": seed, "jac": lambda x: 1 - x}
        return solve(lambda x: ((x - 1) ** 2).sum(axis=1), np.zeros(3), 2000, **options).fun

    # No descent gains, so the answer is that of the few points that other methods try.
    assert max(run(seed) for seed in range(4)) < 0.02


def test_a_minimum_on_the_bounds(solve):
    result = solve(lambda x: rosen(x.T), np.zeros(2), 500, bounds=[(-1, 0.5), (None, None)])
    assert result.x == pytest.approx([0.5, 0.25], abs=1e-6)


def test_a_minimum_across_the_seam_of_a_period(solve):
    def fun(points):
        return np.sin(np.pi * (points - 0.02)[:, 0]) ** 2

    result = solve(fun, [0.97], 200, bounds=[(0, 1)], periods=1)
    assert result.x == pytest.approx([0.02], abs=1e-6)


@pytest.mark.parametrize(
    "fun",
    [lambda x: abs(x - 0.3).sum(axis=1), lambda x: ((x - 0.3) ** 2).sum(axis=1).round(2)],
    ids=["kinks", "terraces"],
)
def test_objectives_without_a_useful_gradient(solve, fun):
    assert solve(fun, np.ones(6), 3000).fun < 1e-6
