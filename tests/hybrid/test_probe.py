"""What the hybrid finds out about an objective before it searches."""

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2, qaoa_ansatz
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2

from qiskit_hopso.methods.hybrid.noise import NoiseTracker
from qiskit_hopso.methods.hybrid.parts import Parts
from qiskit_hopso.methods.hybrid.search import Hybrid
from qiskit_hopso.problems.chains import ising_chain
from qiskit_hopso.quantum import CircuitEnergy
from qiskit_hopso.run.budget import Budget
from qiskit_hopso.run.evaluation import Evaluations
from qiskit_hopso.run.inputs import build_space
from qiskit_hopso.run.traits import Traits

SEEDS = range(30)


def probed(fun, size, *, sigma=0.0, seed=0, bounds=None, noise=None):
    """Return the hybrid's state after its probe."""
    rng = np.random.default_rng(seed)
    space = build_space(rng.uniform(-3, 3, size), bounds)
    options = {"num_particles": 20, "tol": None, "parts": Parts()}
    hybrid = Hybrid(space, Budget(maxfev=5000), rng, Traits(noise), **options)
    while not hybrid.state.probe.done:
        points = hybrid.ask().points
        hybrid.tell(Evaluations(fun(points) + rng.normal(0, sigma, len(points))))
    return hybrid.state


def noise_of(*arguments, **options):
    return np.sqrt(probed(*arguments, **options).tracker.variance)


def is_rotational(*arguments, **options):
    return probed(*arguments, **options).probe.findings.rotational


def cosines(points):
    return np.cos(points - 1).sum(axis=1)


@pytest.mark.parametrize("sigma", [1e-7, 0.01, 300.0])
def test_the_noise_is_measured(sigma):
    found = [noise_of(cosines, 5, sigma=sigma, seed=seed) for seed in SEEDS]
    assert min(found) > 0
    assert np.sqrt(np.mean(np.square(found))) == pytest.approx(sigma, rel=0.15)


def test_rounding_is_not_noise():
    def summed_in_another_order(points):
        return 1e6 + cosines(points) + 1e-10 * np.arange(len(points))

    assert noise_of(summed_in_another_order, 5) == 0


@pytest.mark.parametrize(
    "estimator",
    [
        StatevectorEstimator(default_precision=0.05, seed=3),
        EstimatorV2(options={"default_precision": 0.05, "run_options": {"seed_simulator": 3}}),
    ],
    ids=["qiskit", "aer"],
)
def test_noise_that_a_seeded_estimator_repeats_in_every_job_is_seen(estimator):
    circuit, observable = efficient_su2(2, reps=1), ising_chain(2)

    def energy(points):
        return estimator.run([(circuit, observable, points)]).result()[0].data.evs

    probe = np.ones((2, 8))
    assert np.array_equal(energy(probe), energy(probe))
    assert 0.015 < noise_of(energy, 8) < 0.15


def test_stated_noise_is_taken_on_trust():
    assert noise_of(cosines, 5, sigma=0.1, noise=0.3) == 0.3
    assert noise_of(cosines, 5, sigma=0.1, noise=0.0) == 0


def test_the_tracker_follows_a_rise_but_not_an_outlier():
    rng, tracker = np.random.default_rng(0), NoiseTracker(noisy=False)
    tracker.compare(*rng.normal(0, 0.03, (2, 16)), 1)
    tracker.compare(np.zeros(1), np.array([5.0]), 1)
    assert 0.02 < tracker.deviation(1, spread=1) < 0.07
    tracker.compare(*rng.normal(0, 0.3, (2, 12)), 1)
    assert 0.15 < tracker.deviation(1, spread=1) < 0.6


@pytest.mark.parametrize(("sigma", "least"), [(0.0, 30), (0.02, 29)])
def test_a_layered_circuit_has_rotations_and_qaoa_has_none(sigma, least):
    layered = CircuitEnergy(efficient_su2(3, reps=1), ising_chain(3))
    cost = SparsePauliOp(["ZZI", "IZZ", "ZIZ"], [1, 0.5, 2])
    qaoa = CircuitEnergy(qaoa_ansatz(cost, reps=2), cost)
    assert sum(is_rotational(layered, 12, sigma=sigma, seed=s) for s in SEEDS) >= least
    assert not any(is_rotational(qaoa, 4, sigma=sigma, seed=s) for s in SEEDS)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (x**2).sum(axis=1),
        lambda x: np.cos(2 * x).sum(axis=1),
        lambda x: np.cos(x / 2).sum(axis=1),
        lambda x: np.zeros(len(x)),
    ],
    ids=["bowl", "shared angle", "controlled rotation", "flat"],
)
def test_other_functions_have_no_rotations_at_any_scale(fun, scale):
    assert not any(is_rotational(lambda x: scale * fun(x), 4, seed=s) for s in SEEDS)


def test_only_parameters_seen_to_be_rotations_wrap_at_their_bounds():
    bounds = [(-np.pi, np.pi), (-3.1, 3.1), (None, None), (-4, 4)]
    given = build_space(np.zeros(4), bounds)
    assert probed(cosines, 4, bounds=bounds).probe.space(given).periodic.tolist() == [1, 0, 0, 1]
    halved = probed(lambda x: cosines(x / 2), 4, bounds=bounds)
    assert not halved.probe.space(given).periodic.any()
