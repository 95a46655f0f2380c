"""The optimizers inside qiskit-algorithms, judged by the answer."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector, state_fidelity
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from qiskit_algorithms import PVQD, QAOA, VQD, VQE, AdaptVQE, SamplingVQE, TimeEvolutionProblem
from qiskit_algorithms.gradients import ParamShiftEstimatorGradient, ReverseEstimatorGradient
from qiskit_algorithms.state_fidelities import ComputeUncompute
from scipy.linalg import expm

from qiskit_hopso import HybridHOPSO, InputError

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

H2_ENERGY = -1.137306
CHEMICAL_ACCURACY = 1.6e-3


def energy(circuit, operator, point):
    return Statevector(circuit.assign_parameters(point)).expectation_value(operator).real


def rotation():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    return circuit


def test_vqe_finds_the_ground_state_in_one_job_per_step(optimizer_class, estimator, h2):
    ansatz = real_amplitudes(2, reps=1)
    optimizer = optimizer_class(maxfev=600, num_particles=10, seed=1)
    result = VQE(estimator, ansatz, optimizer).compute_minimum_eigenvalue(h2)
    assert result.eigenvalue == pytest.approx(H2_ENERGY, abs=CHEMICAL_ACCURACY)
    assert energy(ansatz, h2, result.optimal_point) == pytest.approx(result.eigenvalue)
    run = result.optimizer_result
    assert estimator.jobs == run.njobs == run.nit < result.cost_function_evals / 3


def test_vqe_keeps_a_limit_on_the_job_size(optimizer_class, estimator, h2):
    """41 evaluations end in a batch of one, for which VQE returns a scalar."""

    def run(**options):
        optimizer = optimizer_class(maxfev=41, seed=1, **options)
        vqe = VQE(estimator, real_amplitudes(2, reps=1), optimizer, initial_point=np.ones(4))
        return vqe.compute_minimum_eigenvalue(h2).optimizer_result

    whole, split, single = run(), run(max_evals_grouped=3), run(vectorized=False)
    assert whole.njobs < 41 / 3 < split.njobs < single.njobs == 41
    assert whole.x.tolist() == split.x.tolist() == single.x.tolist()


def test_vqe_takes_bounds_from_the_optimizer(optimizer_class, estimator):
    """VQE draws its initial point from +-2 pi, knowing nothing of these bounds."""
    optimizer = optimizer_class(maxfev=100, seed=1, bounds=[(0, 0.5)], store_points=True)
    result = VQE(estimator, rotation(), optimizer).compute_minimum_eigenvalue(SparsePauliOp("Z"))
    assert result.eigenvalue == pytest.approx(np.cos(0.5))
    assert (abs(result.optimizer_result.points - 0.25) <= 0.25).all()


def test_vqd_takes_bounds_from_the_optimizer(optimizer_class, estimator, sampler):
    optimizer = optimizer_class(maxfev=40, seed=1, bounds=[(0, 0.5)])
    vqd = VQD(estimator, ComputeUncompute(sampler), rotation(), optimizer, k=1)
    assert vqd.compute_eigenvalues(SparsePauliOp("Z")).eigenvalues == pytest.approx(
        [np.cos(0.5)], abs=0.01
    )


def test_an_initial_point_of_the_users_own_must_be_within_the_bounds(optimizer_class, estimator):
    vqe = VQE(estimator, rotation(), optimizer_class(bounds=[(0, 0.5)]), initial_point=np.ones(1))
    with pytest.raises(InputError, match="outside its bounds"):
        vqe.compute_minimum_eigenvalue(SparsePauliOp("Z"))
    assert estimator.jobs == 0


def test_vqes_gradient_is_used_only_if_it_runs_no_circuits(estimator, h2):
    def solve(gradient):
        optimizer = HybridHOPSO(maxfev=100, seed=1)
        vqe = VQE(estimator, real_amplitudes(2, reps=1), optimizer, gradient=gradient)
        result = vqe.compute_minimum_eigenvalue(h2)
        assert result.eigenvalue == pytest.approx(H2_ENERGY, abs=CHEMICAL_ACCURACY)
        return result.optimizer_result

    with pytest.warns(UserWarning, match="gradient is not used"):
        result = solve(ParamShiftEstimatorGradient(estimator))
    assert (result.njev, result.njobs) == (0, estimator.jobs)
    assert solve(ReverseEstimatorGradient()).njev > 0


def test_hybrid_sees_the_noise_of_a_sampler_with_an_integer_seed():
    ansatz, operator = real_amplitudes(1, reps=0), SparsePauliOp("Z")
    sampler = StatevectorSampler(default_shots=16, seed=5)
    optimizer = HybridHOPSO(maxfev=60, seed=1, bounds=[(1, 2)])
    solver = SamplingVQE(sampler, ansatz, optimizer, initial_point=[1.5])
    result = solver.compute_minimum_eigenvalue(operator).optimizer_result
    assert result.fun == pytest.approx(np.cos(result.x[0]), abs=3 * result.fun_stderr)
    assert (solver.sampler, sampler.seed) == (sampler, 5)
    assert solver.compute_minimum_eigenvalue(operator).optimizer_result.fun == result.fun


def test_hybrid_sees_through_an_estimator_that_repeats_its_noise(h2):
    sigma, ansatz = 0.02, real_amplitudes(2, reps=1)
    options = {"default_precision": sigma, "run_options": {"seed_simulator": 5}}
    vqe = VQE(EstimatorV2(options=options), ansatz, HybridHOPSO(maxfev=1500, seed=1))
    result = vqe.compute_minimum_eigenvalue(h2)
    true_energy = energy(ansatz, h2, result.optimal_point)
    stderr = result.optimizer_result.fun_stderr
    assert true_energy < H2_ENERGY + sigma / 2
    assert 0 < stderr < sigma / 2
    assert abs(result.eigenvalue - true_energy) < 4 * stderr


def test_sampling_vqe(optimizer_class, sampler):
    operator = SparsePauliOp(["ZI", "IZ", "ZZ"], [1, -1, 0.5])  # Lowest at "10", with -2.5.
    ansatz = real_amplitudes(2, reps=0)
    optimizer = optimizer_class(maxfev=200, num_particles=10, seed=1)
    result = SamplingVQE(sampler, ansatz, optimizer).compute_minimum_eigenvalue(operator)
    assert result.best_measurement["bitstring"] == "10"
    # SamplingVQE has added measurements to `ansatz`.
    assert energy(real_amplitudes(2, reps=0), operator, result.optimal_point) < -2.2
    assert sampler.jobs == result.optimizer_result.njobs + 1  # One more for the final state.
    assert sampler.jobs < 200 / 3


def test_qaoa_on_aer_takes_one_job_per_step(optimizer_class):
    class Sampler(SamplerV2):
        jobs = 0

        def run(self, *args, **kwargs):
            self.jobs += 1
            return super().run(*args, **kwargs)

    ring = SparsePauliOp(["IIZZ", "IZZI", "ZZII", "ZIIZ"])  # One layer reaches -2 at best.
    sampler = Sampler(default_shots=256, seed=1)
    transpiler = generate_preset_pass_manager(0, basis_gates=["h", "rx", "rz", "cx"])
    optimizer = optimizer_class(maxfev=200, num_particles=10, seed=1)
    result = QAOA(sampler, optimizer, transpiler=transpiler).compute_minimum_eigenvalue(ring)
    circuit = result.optimal_circuit.remove_final_measurements(inplace=False)
    assert energy(circuit, ring, result.optimal_point) < -1.7
    assert result.best_measurement["bitstring"] in ("0101", "1010")
    assert sampler.jobs - 1 == result.optimizer_result.njobs < 200 / 3


def test_vqd_finds_the_excited_state_point_by_point(optimizer_class, estimator):
    operator = SparsePauliOp(["Z", "X"], [0.6, 0.8])
    fidelity = ComputeUncompute(StatevectorSampler(default_shots=400, seed=1))
    optimizer = optimizer_class(maxfev=100, num_particles=10, seed=1)
    vqd = VQD(estimator, fidelity, rotation(), optimizer, k=2, betas=np.array([10.0, 10.0]))
    result = vqd.compute_eigenvalues(operator)
    energies = [energy(rotation(), operator, point) for point in result.optimal_points]
    assert energies == pytest.approx([-1, 1], abs=0.03)
    assert result.eigenvalues.real == pytest.approx([-1, 1], abs=0.1)
    assert [run.njobs for run in result.optimizer_results] == [100, 100]


def test_vqd_is_not_batched_even_on_request(optimizer_class, estimator, sampler):
    optimizer = optimizer_class(maxfev=6, seed=1, vectorized=True)
    vqd = VQD(estimator, ComputeUncompute(sampler), rotation(), optimizer, k=1)
    with pytest.warns(UserWarning, match="VQD gets batches wrong"):
        result = vqd.compute_eigenvalues(SparsePauliOp("Z"))
    assert result.optimizer_results[0].njobs == 6


def test_adapt_vqe_reuses_the_optimizer_as_the_ansatz_grows(optimizer_class, estimator):
    operator = SparsePauliOp(["IZ", "IX", "ZI", "XI"], [-0.6, 0.8, -0.8, 0.6])
    optimizer = optimizer_class(maxfev=200, num_particles=10, seed=1)
    adapt = AdaptVQE(
        VQE(estimator, QuantumCircuit(2), optimizer),
        operators=[SparsePauliOp("IY"), SparsePauliOp("YI")],
        initial_state=QuantumCircuit(2),
        max_iterations=2,
    )
    result = adapt.compute_minimum_eigenvalue(operator)
    assert result.eigenvalue == pytest.approx(-2, abs=0.01)
    assert len(result.optimal_point) == 2


def test_pvqd_follows_the_exact_evolution(optimizer_class, estimator):
    hamiltonian, time = SparsePauliOp("Y"), 0.8
    fidelity = ComputeUncompute(StatevectorSampler(default_shots=400, seed=1))
    optimizer = optimizer_class(maxfev=80, num_particles=10, seed=1)
    pvqd = PVQD(fidelity, rotation(), np.zeros(1), estimator, optimizer, num_timesteps=2)
    result = pvqd.evolve(TimeEvolutionProblem(hamiltonian, time))
    exact = Statevector(expm(-1j * time * hamiltonian.to_matrix())[:, 0])
    assert state_fidelity(Statevector(result.evolved_state), exact) > 0.97
    assert optimizer.last_result.njobs == optimizer.last_result.nfev
