"""What the adapters assume of Qiskit's algorithms, so that a change in them is noticed."""

import functools

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import EstimatorV2
from qiskit_algorithms import PVQD, QAOA, VQD, VQE, SamplingVQE, TimeEvolutionProblem
from qiskit_algorithms.state_fidelities import ComputeUncompute
from qiskit_optimization import minimum_eigensolvers
from scipy.optimize import Bounds, OptimizeResult, minimize

from qiskit_hopso.api.hosts import recognise

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

DIAGONAL = SparsePauliOp(["ZI", "IZ", "ZZ"], [1, -0.7, 0.5])
POINTS = np.array([[0.3, 2.0], [-1.5, 0.7]])  # As many points as parameters: the treacherous case.


@pytest.fixture
def ansatz():
    return real_amplitudes(2, reps=0)


@pytest.fixture
def fine_sampler():
    return StatevectorSampler(default_shots=2000, seed=1)


@pytest.mark.parametrize(
    "solver",
    [VQE, SamplingVQE, QAOA, minimum_eigensolvers.SamplingVQE, minimum_eigensolvers.QAOA],
    ids=lambda solver: f"{solver.__module__.split('.')[0]}.{solver.__name__}",
)
def test_eigensolvers_are_recognised_and_take_batches(solver, spy, estimator, fine_sampler, ansatz):
    primitive = estimator if solver is VQE else fine_sampler
    arguments = (spy,) if solver.__name__ == "QAOA" else (ansatz, spy)
    solver(primitive, *arguments).compute_minimum_eigenvalue(DIAGONAL)
    fun = spy.calls[0]["fun"]
    assert recognise(fun).takes_batches
    assert recognise(fun).primitive is primitive
    assert fun(POINTS) == pytest.approx([fun(point) for point in POINTS], abs=0.1)
    assert np.ndim(fun(POINTS[:1])) == 0
    # They switch batching on for SPSA alone.
    assert spy._max_evals_grouped is None


def test_a_wrapper_round_an_eigensolvers_energy_is_unknown(spy, estimator, ansatz):
    VQE(estimator, ansatz, spy).compute_minimum_eigenvalue(DIAGONAL)
    fun = spy.calls[0]["fun"]
    assert not recognise(functools.wraps(fun)(lambda x: float(fun(x)))).takes_batches


def test_vqe_passes_open_bounds_and_draws_a_new_start_beyond_pi(spy, estimator):
    vqe = VQE(estimator, real_amplitudes(2, reps=9), spy)
    for _ in range(2):
        vqe.compute_minimum_eigenvalue(DIAGONAL)
    first, second = spy.calls
    assert list(first["bounds"]) == [(None, None)] * 20
    assert np.pi < abs(first["x0"]).max() <= 2 * np.pi
    assert (first["x0"] != second["x0"]).all()
    assert recognise(first["fun"]).draws_its_start


def test_vqe_reports_the_optimizers_value_without_measuring_again(spy, estimator, ansatz):
    VQE(estimator, ansatz, spy).compute_minimum_eigenvalue(DIAGONAL)
    assert estimator.jobs == 1


def test_vqe_would_call_a_callable_optimizer_instead_of_minimize(
    optimizer_class, spy, estimator, ansatz
):
    class Callable(type(spy)):
        def __call__(self, **arguments):
            raise NotImplementedError

    with pytest.raises(NotImplementedError):
        VQE(estimator, ansatz, Callable()).compute_minimum_eigenvalue(DIAGONAL)
    assert not callable(optimizer_class())


def test_vqd_reports_a_wrong_energy_after_a_batch(spy, estimator, fine_sampler, ansatz):
    """It takes the best point's value, less the overlap penalty of the batch's first point."""
    ground, excited = np.array([np.pi, 0.0]), np.array([0.0, 0.0])

    def eigenvalues(evaluate):
        def minimize(fun, x0, **_):
            evaluate(fun, np.array([ground, excited]))
            return spy.minimize(fun, x0)

        fidelity, betas = ComputeUncompute(fine_sampler), np.array([5.0, 5.0])
        vqd = VQD(estimator, fidelity, ansatz, minimize, betas=betas, initial_point=ground)
        return vqd.compute_eigenvalues(SparsePauliOp("IZ")).eigenvalues.real

    assert eigenvalues(lambda fun, points: list(map(fun, points))) == pytest.approx([-1, 1])
    assert eigenvalues(lambda fun, points: fun(points)) == pytest.approx([-1, 1 - 5])
    assert recognise(spy.calls[1]["fun"]).sequence_name == "VQD"
    assert not recognise(spy.calls[1]["fun"]).takes_batches


def test_pvqd_gets_a_square_batch_wrong(spy, estimator, fine_sampler, ansatz):
    pvqd = PVQD(ComputeUncompute(fine_sampler), ansatz, np.zeros(2), estimator, spy, 1)
    pvqd.evolve(TimeEvolutionProblem(SparsePauliOp("IY"), 0.8))
    call = spy.calls[0]
    assert call["bounds"] is None
    assert abs(call["x0"]).max() <= 0.01
    loss = call["fun"]
    assert recognise(loss).sequence_name == "PVQD"
    assert loss(POINTS).shape == (2,)
    assert loss(POINTS) != pytest.approx([loss(point) for point in POINTS], abs=0.1)


def test_a_seeded_estimator_gives_each_slot_the_same_error_in_every_job(ansatz):
    options = {"default_precision": 0.1, "run_options": {"seed_simulator": 5}}
    estimator = EstimatorV2(options=options)

    def errors(point):
        pub = (ansatz, DIAGONAL, np.tile(point, (3, 1)))
        return estimator.run([pub]).result()[0].data.evs - exact.run([pub]).result()[0].data.evs

    exact = EstimatorV2()
    assert errors(POINTS[0]) == pytest.approx(errors(POINTS[1]))
    assert np.ptp(errors(POINTS[0])) > 0.01


def test_scipy_passes_raw_bounds_and_these_keywords():
    passed = {}

    def method(fun, x0, **keywords):
        passed.update(keywords)
        return OptimizeResult(x=x0, fun=0.0)

    bounds = Bounds(-1, 1)
    minimize(sum, [0.0, 0.0], method=method, bounds=bounds, tol=0.1, options={"maxfev": 3})
    expected = "args jac hess hessp bounds constraints callback tol maxfev"
    assert set(passed) == set(expected.split())
    assert passed["bounds"] is bounds
