"""The optimizers inside qiskit-optimization and qiskit-machine-learning."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_algorithms.utils import algorithm_globals
from qiskit_machine_learning.algorithms import VQC
from qiskit_machine_learning.utils import algorithm_globals as learning_globals
from qiskit_optimization import QuadraticProgram
from qiskit_optimization.algorithms import MinimumEigenOptimizer
from qiskit_optimization.minimum_eigensolvers import QAOA

from qiskit_hopso import PSO, CheckpointError, HybridHOPSO

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


def test_minimum_eigen_optimizer(optimizer_class, sampler):
    problem = QuadraticProgram()
    problem.binary_var_list(3)
    problem.minimize(linear=[-2, 2, -2], quadratic={(0, 1): 1, (1, 2): 1})
    optimizer = optimizer_class(maxfev=200, num_particles=10, seed=1)
    passes = generate_preset_pass_manager(0, basis_gates=["h", "rx", "rz", "cx"])
    qaoa = QAOA(sampler, optimizer, initial_point=np.array([0.1, 0.1]), pass_manager=passes)
    result = MinimumEigenOptimizer(qaoa).solve(problem)
    assert (result.x.tolist(), result.fval) == ([1, 0, 1], -4)
    # Any sampling of three bits finds the optimum, but only a trained circuit favours it.
    assert result.samples[0].probability > 0.5
    assert sampler.jobs - 1 == optimizer.last_result.njobs < 200 / 3


def classifier(sampler, optimizer, callback):
    feature_map, ansatz = QuantumCircuit(1), QuantumCircuit(1)
    feature_map.ry(Parameter("x"), 0)
    ansatz.ry(Parameter("w"), 0)
    return VQC(
        feature_map=feature_map,
        ansatz=ansatz,
        optimizer=optimizer,
        sampler=sampler,
        callback=callback,
        initial_point=np.array([0.5]),
    )


# The best weight is -2; the initial one gets both classes wrong.
FEATURES, CLASSES = np.array([[2.0], [2.0 + np.pi]]), np.array([0, 1])


def test_vqc_learns_and_its_callback_fires(optimizer_class, sampler):
    seen = []
    optimizer = optimizer_class(maxfev=60, num_particles=10, seed=1)
    vqc = classifier(sampler, optimizer, lambda weights, loss: seen.append((weights, loss)))
    vqc.fit(FEATURES, CLASSES)
    assert vqc.score(FEATURES, CLASSES) == 1
    assert np.cos(vqc.weights[0] + 2) > 0.9
    assert len(seen) == vqc.fit_result.nit > 1
    assert seen[-1][0].shape == (1,)
    assert seen[-1][1] <= seen[0][1]
    assert vqc.fit_result.njobs == vqc.fit_result.nfev


def test_vqc_overwrites_the_optimizers_callback(optimizer_class, sampler):
    optimizer = optimizer_class(callback=print)
    classifier(sampler, optimizer, None)
    assert optimizer.callback is None


def test_vqc_fails_on_a_batch_and_passes_no_bounds(spy, sampler):
    classifier(sampler, spy, None).fit(FEATURES, CLASSES)
    assert spy.calls[0]["bounds"] is None
    with pytest.raises((ValueError, TypeError)):
        spy.calls[0]["fun"](np.zeros((3, 1)))


@pytest.mark.parametrize("callback", [None, lambda weights, loss: None])
def test_in_vqc_each_evaluation_is_one_job_and_there_is_no_other(sampler, callback):
    """Its gradient would add jobs, and its cache would save those that measure the noise."""
    vqc = classifier(sampler, HybridHOPSO(maxfev=30, seed=1), callback).fit(FEATURES, CLASSES)
    assert (sampler.jobs, vqc.fit_result.nfev, vqc.fit_result.njev) == (30, 30, 0)
    assert vqc.fit_result.fun_stderr is not None


def test_the_seed_of_qiskit_machine_learning_seeds_the_optimizer(sampler, monkeypatch):
    def points(seed):
        monkeypatch.setattr(learning_globals, "random_seed", seed)
        vqc = classifier(sampler, PSO(maxfev=3, store_points=True), None)
        return vqc.fit(FEATURES, CLASSES).fit_result.points.tolist()

    algorithm_globals.random_seed = None
    assert points(1) == points(1) != points(2)


def test_a_checkpoint_knows_vqcs_data(sampler, tmp_path):
    optimizer = PSO(maxfev=3, seed=1, checkpoint=tmp_path / "run")
    classifier(sampler, optimizer, None).fit(FEATURES, CLASSES)
    with pytest.warns(RuntimeWarning, match="how the network reads its outcomes"):
        classifier(sampler, optimizer, None).fit(FEATURES, CLASSES)
    with pytest.raises(CheckpointError, match="data differs"):
        classifier(sampler, optimizer, None).fit(FEATURES + 1, CLASSES)
    assert sampler.jobs == 3
