"""The hybrid's `tol`, and its plans for few steps or jobs."""

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.quantum import CircuitEnergy, load_hamiltonian


def two_wells(points):
    """Wells at -1 and at 1 in the first parameter. The first is the lower."""
    return (points[:, 0] ** 2 - 1) ** 2 + 0.3 * points[:, 0] + (points[:, 1:] ** 2).sum(axis=1)


@pytest.mark.parametrize("seed", range(5))
def test_tol_waits_for_further_starts(solve, seed):
    result = solve(two_wells, [1.0, 0.1, 0.1], 5000, seed=seed, tol=1e-8)
    assert result.x[0] == pytest.approx(-1.0356, abs=1e-3)
    assert result.nfev < 2000
    assert "converged" in result.message


@pytest.mark.parametrize("maxfev", [400, 20_000])
def test_under_noise_tol_stops_only_a_run_that_can_resolve_it(solve, maxfev):
    def bowl(points):
        return ((points - 1) ** 2).sum(axis=-1)

    loose, tight = (solve(bowl, np.zeros(2), maxfev, sigma=0.02, tol=tol) for tol in (0.01, 1e-9))
    assert loose.nfev < 0.7 * maxfev
    assert bowl(loose.x) < 0.01
    assert loose.fun == pytest.approx(bowl(loose.x), abs=3 * loose.fun_stderr)
    assert tight.nfev == maxfev


@pytest.mark.parametrize("limit", ["maxiter", "max_jobs"])
def test_more_steps_give_a_better_answer(limit):
    circuit, operator = real_amplitudes(2, reps=1), load_hamiltonian("h2").operator
    exact, errors = CircuitEnergy(circuit, operator), []
    for count in (4, 16):
        points = [
            HybridHOPSO(maxfev=10 * count, seed=seed, **{limit: count})
            .minimize(CircuitEnergy(circuit, operator, shots=1000, seed=seed), [0.1, 0.2, 2.5, 0.3])
            .x
            for seed in range(9)  # Runs scatter tenfold.
        ]
        errors.append(np.median(exact(points)) + 1.137306036)
    assert errors[0] > 2 * errors[1]
