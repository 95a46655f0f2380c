"""Coloured shifts: all slopes of a wide, shallow circuit from a few dozen circuits."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2
from scipy.optimize import minimize

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.methods.local.coloured_shifts import FIRST_RADIUS, ColouredShifts
from qiskit_hopso.methods.local.colouring import colour, cones_within
from qiskit_hopso.quantum import CircuitEnergy

SITES = 24


def ising(size, scale=1.0):
    weights = -scale * np.random.default_rng(size).uniform(0.5, 1.5, 2 * size)
    bonds = [("ZZ", [q, q + 1], weights[q]) for q in range(size - 1)]
    fields = [("X", [q], weights[size + q]) for q in range(size)]
    return SparsePauliOp.from_sparse_list(bonds + fields, size)


def layers(size, reps=1, entanglement="pairwise"):
    return real_amplitudes(size, reps=reps, entanglement=entanglement)


def small_angles(circuit, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, circuit.num_parameters)


def share_left(circuit, observable, x0, x):
    """The floor is what SciPy reaches from small angles, with exact gradients."""
    exact = CircuitEnergy(circuit, observable)
    floor = minimize(exact, small_angles(circuit), jac=exact.gradient, method="L-BFGS-B").fun
    return (exact(x) - floor) / (exact(x0) - floor)


@pytest.fixture
def told(monkeypatch):
    """The centre, the slopes and the radius after each step of the coloured shifts."""
    steps, tell = [], ColouredShifts.tell

    def watched(self, *arguments):
        tell(self, *arguments)
        steps.append((self.last_x, self.last_slopes, self.radius))

    monkeypatch.setattr(ColouredShifts, "tell", watched)
    return steps


def test_colours_share_no_term_and_do_not_grow_with_the_chain():
    counts = []
    for size in (24, 96):
        cones = cones_within(CircuitEnergy(layers(size, 2), ising(size)).influence(), 9)
        colours = colour(cones, np.random.default_rng(0))
        assert (colours @ cones).max() == 1
        assert colours.any(axis=0).all()
        counts.append(len(colours))
    assert max(counts) <= 1.2 * cones.sum(axis=0).max()


@pytest.mark.parametrize("bound", [(None, None), (-0.5, 0.5), (-0.3, 2.0), (-2.0, 0.3)])
def test_slopes_are_exact_for_controlled_and_scaled_angles(told, bound):
    circuit, angles = QuantumCircuit(SITES), iter(ParameterVector("t", 5 * SITES // 2))
    for qubit in range(SITES):
        circuit.ry(next(angles), qubit)
    for qubit in range(0, SITES, 2):
        circuit.cry(next(angles), qubit, qubit + 1)
    for qubit in range(SITES):
        circuit.ry(3 * next(angles), qubit)
    energy = CircuitEnergy(circuit, ising(SITES), use_gradient=False)
    HybridHOPSO(maxfev=100, seed=0).minimize(
        energy, small_angles(circuit), bounds=[bound] * circuit.num_parameters
    )
    x, slopes, _ = told[0]
    fastest = np.array([each[-1] for each in energy.frequencies])
    assert slopes * fastest == pytest.approx(energy.gradient(x), abs=1e-9)


@pytest.mark.parametrize(
    ("circuit", "start", "most"),
    [
        (layers(SITES), 0.1, 0.02),
        (layers(SITES), 2.0, 0.01),
        (layers(SITES, 1, "reverse_linear"), 0.1, 0.02),
    ],
    ids=["pairwise", "random start", "ladder"],
)
def test_a_chain_is_solved_within_the_limits(circuit, start, most):
    x0, energy = 10 * start * small_angles(circuit, 1), CircuitEnergy(circuit, ising(SITES), seed=0)
    result = HybridHOPSO(total_shots=100_000, max_jobs=25, seed=0).minimize(energy, x0)
    assert 95_000 < result.total_shots <= 100_000
    assert result.njobs <= 25
    assert share_left(circuit, ising(SITES), x0, result.x) < most
    assert result.fun == pytest.approx(energy(result.x), abs=3 * result.fun_stderr)


def test_units_of_energy_change_nothing():
    circuit, ends = layers(SITES), []
    for scale in (1.0, 2.0**-30):
        energy = CircuitEnergy(circuit, ising(SITES, scale), shots=50, seed=0)
        ends.append(HybridHOPSO(maxfev=120, seed=0).minimize(energy, small_angles(circuit)).x)
    assert ends[0] == pytest.approx(ends[1], abs=1e-6)


@pytest.mark.parametrize(("ladder", "fades"), [("reverse_linear", True), ("linear", False)])
def test_the_cut_recedes_only_where_the_influence_does_not_fade(told, ladder, fades):
    # Behind a ladder that runs upwards, Z is a string to the first qubit, of cosines near 1.
    circuit = layers(SITES, 1, ladder)
    energy = CircuitEnergy(circuit, ising(SITES), use_gradient=False)
    HybridHOPSO(maxfev=400, seed=0).minimize(energy, small_angles(circuit))
    assert (max(radius for *_, radius in told) <= FIRST_RADIUS) == fades


def test_an_optimal_start_is_kept_under_heavy_noise():
    circuit = layers(SITES)
    exact = CircuitEnergy(circuit, ising(SITES))
    best = minimize(exact, small_angles(circuit), jac=exact.gradient, method="L-BFGS-B")
    losses = []
    for seed in range(4):
        energy = CircuitEnergy(circuit, ising(SITES), shots=10, seed=seed)
        result = HybridHOPSO(maxfev=100, seed=seed).minimize(energy, best.x)
        losses.append((exact(result.x) - best.fun) / result.fun_stderr)
    # The safeguard could not see a loss of this size, so the steps themselves must be short.
    assert np.mean(losses) < 0.25


def test_an_estimator_gives_the_terms_too(told):
    circuit = layers(12)
    x0, energy = small_angles(circuit), CircuitEnergy(circuit, ising(12), estimator=EstimatorV2())
    result = HybridHOPSO(maxfev=120, seed=0).minimize(energy, x0)
    assert told
    assert share_left(circuit, ising(12), x0, result.x) < 0.03


def test_narrow_bounds_hold_and_leave_most_of_the_gain():
    circuit = layers(SITES)
    bounds = [(-0.2, 0.6)] * circuit.num_parameters
    x0, bounds[5] = np.zeros(len(bounds)), (0, 0)
    energy = CircuitEnergy(circuit, ising(SITES), seed=0)
    best = minimize(energy, x0, jac=energy.gradient, bounds=bounds, method="L-BFGS-B")
    result = HybridHOPSO(total_shots=100_000, max_jobs=20, seed=0).minimize(
        energy, x0, bounds=bounds
    )
    assert result.x[5] == 0
    assert -0.2 <= result.x.min() < result.x.max() <= 0.6
    assert energy(result.x) - best.fun < 0.1 * (energy(x0) - best.fun)


@pytest.mark.parametrize("last_job", [3, 12])
def test_a_resumed_run_is_the_same_run(tmp_path, monkeypatch, last_job):
    circuit = layers(SITES)
    x0 = 20 * small_angles(circuit)  # Two lanes race at first.

    def run(**options):
        optimizer = HybridHOPSO(total_shots=20_000, max_jobs=22, seed=0, **options)
        return optimizer.minimize(CircuitEnergy(circuit, ising(SITES), seed=0), x0)

    whole, jobs, measure = run(), [], CircuitEnergy.measure

    def failing(self, *arguments):
        jobs.append(1)
        if len(jobs) == last_job:
            raise ConnectionError
        return measure(self, *arguments)

    monkeypatch.setattr(CircuitEnergy, "measure", failing)
    with pytest.raises(ConnectionError):
        run(checkpoint=tmp_path / "run")
    resumed = run(checkpoint=tmp_path / "run")
    assert resumed.x.tolist() == whole.x.tolist()
    assert (resumed.fun, resumed.njobs) == (whole.fun, whole.njobs)
