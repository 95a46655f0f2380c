"""Checkpoints inside Qiskit's algorithms, which draw their own initial point."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import n_local
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import EstimatorV2
from qiskit_algorithms import VQD, VQE, AlgorithmError, SamplingVQE
from qiskit_algorithms.state_fidelities import ComputeUncompute
from qiskit_algorithms.utils import algorithm_globals

from qiskit_hopso import HOPSO, PSO, CheckpointError, HybridHOPSO, InputError

OPERATOR = SparsePauliOp(["IZ", "ZI", "XX"], [0.4, -0.4, 0.2])


class FlakyEstimator(StatevectorEstimator):
    def __init__(self, fail_at=None):
        super().__init__()
        self.jobs, self.fail_at = 0, fail_at

    def run(self, *args, **kwargs):
        self.jobs += 1
        if self.jobs == self.fail_at:
            raise ConnectionError
        return super().run(*args, **kwargs)


@pytest.fixture(autouse=True)
def _unseed_hosts():
    yield
    algorithm_globals.random_seed = None


def solve(optimizer, estimator, operator=OPERATOR, gate="ry", boxed=False, host_seed=1):
    algorithm_globals.random_seed = host_seed
    ansatz = n_local(2, gate, "cx", reps=1)
    if boxed:  # As one gate, whose name is new each time.
        ansatz, layers = QuantumCircuit(2), QuantumCircuit(2).compose(ansatz)
        ansatz.append(layers.to_gate(), [0, 1])
    vqe = VQE(estimator, ansatz, optimizer)
    return vqe.compute_minimum_eigenvalue(operator).optimizer_result


@pytest.mark.parametrize("optimizer_class", [HOPSO, PSO, HybridHOPSO])
def test_vqe_resumes_although_it_draws_another_start(optimizer_class, path, exactly):
    options = {"maxfev": 100, "seed": 1, "periods": 2 * np.pi}  # Angles wrap around the start.
    expected = solve(optimizer_class(**options), FlakyEstimator())
    estimator = FlakyEstimator(fail_at=3)
    optimizer = optimizer_class(**options, checkpoint=path)
    with pytest.raises(AlgorithmError):
        solve(optimizer, estimator)
    assert optimizer.last_result.njobs == 2
    resumed = solve(optimizer_class(**options, checkpoint=path), estimator, host_seed=2)
    assert exactly(resumed) == exactly(expected)
    assert estimator.jobs == expected.njobs + 1


@pytest.mark.parametrize(
    "other",
    [{"operator": 1.01 * OPERATOR}, {"gate": "rx"}],
    ids=["another operator", "other gates"],
)
def test_vqe_on_another_problem_is_refused(path, other):
    solve(HOPSO(maxfev=5, seed=1, checkpoint=path), FlakyEstimator())
    with pytest.raises(CheckpointError, match="another problem"):
        solve(HOPSO(maxfev=5, seed=1, checkpoint=path), FlakyEstimator(), **other)


def test_a_custom_gate_is_known_by_its_content(path):
    optimizer, estimator = HOPSO(maxfev=5, seed=1, checkpoint=path), FlakyEstimator()
    assert (
        solve(optimizer, estimator, boxed=True).fun == solve(optimizer, estimator, boxed=True).fun
    )
    assert estimator.jobs == 1
    with pytest.raises(CheckpointError, match="another problem"):
        solve(optimizer, estimator, boxed=True, gate="rx")


def test_a_host_with_several_minimizations_is_refused_at_once(path):
    estimator, fidelity = FlakyEstimator(), ComputeUncompute(StatevectorSampler())
    vqd = VQD(estimator, fidelity, n_local(2, "ry", "cx"), HOPSO(checkpoint=path))
    with pytest.raises(InputError, match="VQD runs several minimizations"):
        vqd.compute_eigenvalues(OPERATOR)
    assert estimator.jobs == 0


def aer(rate=0.0, precision=0.0):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    options = {"default_precision": precision, "backend_options": {"noise_model": noise}}
    return EstimatorV2(options=options)


def vqe(path, estimator=None, operator=OPERATOR, angle=0.1):
    ansatz = n_local(2, "ry", "cx", reps=1)
    ansatz.rx(angle, 0)
    solver = VQE(estimator or aer(), ansatz, PSO(maxfev=5, seed=1, checkpoint=path))
    return solver.compute_minimum_eigenvalue(operator)


def sampling_vqe(path, sampler=None, optimizer=None, **options):
    sampler = sampler or StatevectorSampler(default_shots=8, seed=1)
    optimizer = optimizer or PSO(maxfev=5, seed=1, checkpoint=path)
    solver = SamplingVQE(sampler, n_local(2, "ry", "cx", reps=1), optimizer, **options)
    return solver.compute_minimum_eigenvalue(SparsePauliOp(["ZI", "ZZ"], [1, 0.5]))


@pytest.mark.parametrize(
    ("run", "first", "second", "setting"),
    [
        (vqe, {"operator": Pauli("ZZ")}, {"operator": Pauli("-ZZ")}, "operator"),
        (vqe, *({"operator": SparseObservable(label)} for label in ("ZX", "XZ")), "operator"),
        (vqe, {"operator": 1e-6 * OPERATOR}, {"operator": 1.0001e-6 * OPERATOR}, "operator"),
        (vqe, {}, {"angle": 0.2}, "circuit"),
        (vqe, {}, {"estimator": StatevectorEstimator()}, "primitive"),
        (vqe, {}, {"estimator": aer(precision=0.1)}, "primitive"),
        (vqe, {"estimator": aer(0.01)}, {"estimator": aer(0.02)}, "primitive"),
        (sampling_vqe, {}, {"aggregation": 0.5}, "aggregation"),
        (sampling_vqe, {}, {"sampler": StatevectorSampler(default_shots=9, seed=1)}, "primitive"),
    ],
)
def test_all_that_can_be_seen_of_a_host_is_checked(path, run, first, second, setting):
    eigenvalue = run(path, **first).eigenvalue
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "resuming")
        assert run(path, **first).eigenvalue == eigenvalue
    with pytest.raises(CheckpointError) as raised:
        run(path, **second)
    assert raised.value.setting == setting


@pytest.mark.parametrize(
    ("run", "options", "unseen"),
    [
        (vqe, {"estimator": FlakyEstimator()}, "the settings of FlakyEstimator"),
        (sampling_vqe, {"aggregation": lambda pairs: 0.0}, "the aggregation function"),
    ],
)
def test_resuming_warns_of_what_cannot_be_seen(path, run, options, unseen):
    run(path, **options)
    with pytest.warns(RuntimeWarning, match=unseen):
        run(path, **options)


def test_sampling_vqe_keeps_its_best_measurement(path):
    def interrupt(*_):
        raise KeyboardInterrupt

    algorithm_globals.random_seed = 1
    expected = sampling_vqe(None).best_measurement
    algorithm_globals.random_seed = 1
    with pytest.raises(KeyboardInterrupt):
        sampling_vqe(path, optimizer=PSO(maxfev=5, seed=1, checkpoint=path, callback=interrupt))
    for _ in ("resumed", "finished"):
        assert sampling_vqe(path).best_measurement == expected


class RuntimeInvalidStateError(Exception):
    """As Runtime raises it for a cancelled job."""


class Service(StatevectorEstimator):
    """An estimator that can return a job by its id. Waiting for its second job raises `errors`."""

    def __init__(self, *errors):
        super().__init__()
        self.errors, self.jobs, self.service = list(errors), {}, self

    def job(self, job_id):
        return self.jobs[job_id]

    def run(self, pubs):
        job = super().run(pubs)
        self.jobs[job.job_id()], result = job, job.result

        def lossy_result():
            if len(self.jobs) == 2 and self.errors:
                raise self.errors.pop()
            return result()

        job.result = lossy_result
        return job


@pytest.mark.parametrize("retries", [0, 1])
def test_vqe_waits_for_the_same_job_after_a_lost_connection(path, clock, exactly, retries):
    service, options = Service(ConnectionError()), {"maxfev": 12, "num_particles": 4, "seed": 1}
    optimizer = PSO(**options, retries=retries, checkpoint=path)
    if not retries:
        with pytest.raises(AlgorithmError):
            solve(optimizer, service)
    assert exactly(solve(optimizer, service)) == exactly(solve(PSO(**options), Service()))
    assert len(service.jobs) == 3


def test_vqe_does_not_retry_a_cancelled_job(clock):
    service = Service(RuntimeInvalidStateError())
    with pytest.raises(AlgorithmError):
        solve(PSO(num_particles=4, retries=3), service)
    assert (len(service.jobs), clock) == (2, [])
