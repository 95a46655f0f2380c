"""The solvers on primitives and fake backends."""

import numpy as np
import pytest
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp

from qiskit_hopso import InputError
from qiskit_hopso.quantum import QAOASolver, VQESolver, load_hamiltonian

H2 = load_hamiltonian("h2")
# Its lowest state, 1 0 0 from qubit 0 on, reads differently in every other order.
COST = SparsePauliOp(["IIZ", "IZI", "ZII", "ZIZ", "IZZ", "ZZI"], [1, -1, -1, 0.5, 0.5, -0.3])


def line_of_five():
    return GenericBackendV2(5, coupling_map=[[3, 0], [0, 4], [4, 1], [1, 2]], seed=1)


def test_vqe_on_an_exact_estimator():
    result = VQESolver(H2, reps=1, estimator=StatevectorEstimator(), maxfev=150).solve()
    assert result.energy == pytest.approx(result.exact_energy, abs=1e-3)
    assert (result.simulator, result.total_shots) == ("StatevectorEstimator", 0)


@pytest.mark.parametrize("route", ["backend", "estimator", "sampler"])
def test_vqe_keeps_its_limits_on_a_wider_device(paid, route):
    backend = line_of_five()
    given = {
        "backend": backend,
        "estimator": BackendEstimatorV2(backend=backend, options={"seed_simulator": 1}),
        "sampler": StatevectorSampler(seed=np.random.default_rng(1)),
    }
    options = {route: given[route], "total_shots": 20_000, "max_jobs": 3, "maxfev": 12}
    result = VQESolver(H2, reps=1, **options).solve()
    assert (result.nfev, result.njobs, result.total_shots) == paid.counts()
    assert result.njobs <= 3
    assert result.total_shots <= 20_000
    assert result.circuit.num_qubits == 2
    assert result.energy == pytest.approx(result.noise_free_energy, abs=0.12)


def test_qaoa_maps_the_bits_back():
    options = {"depth": 1, "samples": 200, "total_shots": 3000, "max_jobs": 4, "maxfev": 15}
    result = QAOASolver(COST, backend=line_of_five(), **options).solve()
    assert result.best_bits.tolist() == [True, False, False]
    assert result.best_share > 0.3
    assert result.njobs <= 4
    assert result.total_shots <= 3000


def test_beside_an_estimator_a_sampler_takes_the_samples():
    options = {"depth": 1, "maxfev": 10, "samples": 100, "estimator": StatevectorEstimator()}
    result = QAOASolver(COST, sampler=StatevectorSampler(seed=1), **options).solve()
    assert result.total_shots == 100
    with pytest.warns(UserWarning, match="simulated without noise"):
        assert QAOASolver(COST, **options).solve().total_shots == 0
    with pytest.raises(InputError, match="not both"):
        VQESolver(H2, estimator=StatevectorEstimator(), sampler=StatevectorSampler()).solve()
