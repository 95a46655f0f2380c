"""The solvers' limits hold over all that a run spends, whatever the optimizer."""

import numpy as np
import pytest
from qiskit_algorithms.optimizers import COBYLA, L_BFGS_B, NELDER_MEAD, SPSA

from qiskit_hopso import HOPSO, HybridHOPSO, InputError
from qiskit_hopso.quantum import (
    QAOASolver,
    VQESolver,
    load_graph,
    load_hamiltonian,
    maxcut_operator,
)

H2 = load_hamiltonian("h2")
CHAIN = load_hamiltonian("ising_3")
RING = maxcut_operator(load_graph("ring_4"))
each_optimizer = pytest.mark.parametrize(
    "optimizer", ["hybrid", "hopso", "cobyla", "spsa", NELDER_MEAD()], ids=lambda o: str(o)[:20]
)


def check_account(result, paid, limits):
    assert (result.nfev, result.njobs, result.total_shots) == paid.counts()
    assert result.nfev <= limits.get("maxfev", 5000)
    assert result.njobs <= limits.get("max_jobs", np.inf)
    assert result.total_shots <= limits.get("total_shots", np.inf)
    assert max(paid.sizes) <= limits.get("max_batch", np.inf)


@each_optimizer
@pytest.mark.parametrize(
    "limits",
    [
        {"maxfev": 1},
        {"maxfev": 40, "max_batch": 9},
        {"maxfev": 3, "shots": 100},
        {"maxfev": 70, "shots": 100, "max_batch": 3},
        {"max_jobs": 2, "shots": 100, "maxfev": 100},
        {"max_jobs": 7, "shots": 100, "max_batch": 2},
        {"total_shots": 10_001, "shots": 100},
        {"total_shots": 10_001, "maxfev": 40},
        {"total_shots": 10_001, "max_jobs": 5},
        {"total_shots": 30},
    ],
    ids=str,
)
def test_vqe_gives_a_true_account_within_its_limits(paid, optimizer, limits):
    result = VQESolver(H2, reps=1, optimizer=optimizer, **limits).solve()
    check_account(result, paid, limits)
    assert (result.energy_stderr is None) == limits.keys().isdisjoint({"shots", "total_shots"})
    assert result.stop_reason in limits


@each_optimizer
@pytest.mark.parametrize("options", [{}, {"grow": True, "cvar": 0.5}], ids=str)
@pytest.mark.parametrize(
    "limits", [{"max_jobs": 9, "total_shots": 5000}, {"total_shots": 3000, "shots": 64}], ids=str
)
def test_qaoa_counts_its_depths_and_its_samples(paid, optimizer, options, limits):
    solver = QAOASolver(RING, depth=2, samples=500, optimizer=optimizer, **options, **limits)
    check_account(solver.solve(), paid, limits)


@pytest.mark.parametrize("optimizer", ["hybrid", "pso", "spsa"])
def test_a_total_of_shots_is_spent(optimizer):
    result = VQESolver(H2, reps=1, optimizer=optimizer, total_shots=100_000).solve()
    assert result.total_shots > 95_000
    assert result.energy == pytest.approx(result.noise_free_energy, abs=4 * result.energy_stderr)


@pytest.mark.parametrize(
    ("solver", "problem", "options", "cause"),
    [
        (VQESolver, H2, {"total_shots": 1}, "total_shots"),
        (VQESolver, H2, {"total_shots": 500, "shots": 100}, "total_shots must be at least 600"),
        (VQESolver, H2, {"total_shots": 500, "max_jobs": 1}, "max_jobs must be at least 2"),
        (QAOASolver, RING, {"total_shots": 500, "samples": 500}, "total_shots must be at least"),
    ],
)
def test_limits_too_low_are_refused_before_anything_is_spent(paid, solver, problem, options, cause):
    with pytest.raises(InputError, match=cause):
        solver(problem, **options).solve()
    assert paid.counts() == (0, 0, 0)


def test_a_total_of_shots_under_noise_that_only_shots_can_show(paid):
    limits = {"total_shots": 400, "maxfev": 6}
    result = VQESolver(H2, device_noise=0.01, method="statevector", **limits).solve()
    check_account(result, paid, limits)
    assert result.total_shots > 300


def test_the_hybrids_own_closing_measurement_is_the_only_one():
    result = VQESolver(H2, reps=1, shots=100, maxfev=60).solve()
    assert (result.history[-1], result.history_nfev[-1]) == (result.energy, result.nfev)


@pytest.mark.parametrize("optimizer", ["hybrid", "pso", "cobyla"])
def test_a_target_ends_growth_too(optimizer):
    result = QAOASolver(RING, depth=3, grow=True, optimizer=optimizer, target=-2.9).solve()
    assert (result.stop_reason, result.depth) == ("target", 1)
    assert result.energy <= -2.9


@pytest.mark.parametrize("optimizer", ["hybrid", "cobyla"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_convergence_stops_a_run_whatever_the_unit(optimizer, unit):
    result = QAOASolver(unit * RING, depth=1, optimizer=optimizer, tol="auto").solve()
    assert (result.stop_reason, result.energy / unit) == ("tol", pytest.approx(-3, abs=1e-4))
    assert result.nfev < 2500


@pytest.mark.parametrize("optimizer", ["hybrid", "lbfgsb", L_BFGS_B()], ids=lambda o: str(o)[:20])
@pytest.mark.parametrize("gradient", [True, False])
def test_gradients_are_counted_apart(paid, optimizer, gradient):
    result = VQESolver(CHAIN, reps=1, optimizer=optimizer, gradient=gradient, maxfev=60).solve()
    assert (result.nfev, result.njev) == (paid.nfev, paid.njev)
    assert bool(result.njev) == gradient


def test_one_of_our_optimizers_keeps_its_settings_and_stays_as_it_was(paid):
    steps = []
    optimizer = HOPSO(num_particles=7, maxfev=35, seed=4, callback=lambda x, value: steps.append(x))
    before = optimizer.settings
    result = VQESolver(H2, optimizer=optimizer, maxfev=1000).solve()
    assert (paid.sizes, len(steps)) == ([7] * 5, 5)
    assert (optimizer.settings, optimizer.last_result) == (before, None)
    assert result.energy == VQESolver(H2, optimizer=optimizer, seed=9).solve().energy
    assert VQESolver(H2, optimizer=optimizer, maxfev=10).solve().nfev == 10


def test_an_optimizers_own_steps_take_the_place_of_the_default_budget():
    result = VQESolver(H2, optimizer=HOPSO(maxiter=3), shots=10).solve()
    assert (result.stop_reason, result.history_nfev[-1]) == ("maxiter", 60)
    assert result.nfev < 100


def test_an_optimizers_own_total_covers_the_samples():
    optimizer = HybridHOPSO(total_shots=4000, max_jobs=6)
    result = QAOASolver(RING, depth=1, samples=1000, optimizer=optimizer).solve()
    assert result.total_shots <= 4000
    assert result.njobs <= 6


def test_qiskits_optimizers_keep_their_settings():
    result = VQESolver(H2, reps=1, optimizer=COBYLA(maxiter=30)).solve()
    assert (result.nfev, result.message) == (30, "the optimizer stopped by itself")
    with pytest.raises(InputError, match="not its class"):
        VQESolver(H2, optimizer=SPSA)
