"""The optimizers on IBM's service, for which Runtime's local mode stands in."""

import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_algorithms import VQE

from qiskit_hopso import HOPSO, PSO, HybridHOPSO, InputError
from qiskit_hopso.quantum import CircuitEnergy

runtime = pytest.importorskip("qiskit_ibm_runtime")
CIRCUIT = transpile(real_amplitudes(2, reps=0), basis_gates=["rz", "sx"])
OPERATOR = SparsePauliOp(["ZZ", "XI"])


@pytest.fixture
def estimator():
    return runtime.EstimatorV2(AerSimulator(), {"resilience_level": 0, "default_shots": 20})


@pytest.mark.parametrize("kind", [HybridHOPSO, HOPSO, PSO])
def test_a_paid_backend_needs_a_limit(kind, estimator, monkeypatch):
    monkeypatch.setattr("qiskit_hopso.api.primitives.is_simulated", lambda backend: False)
    energy = CircuitEnergy(CIRCUIT, OPERATOR, estimator=estimator)
    with pytest.raises(InputError, match="needs a limit"):
        kind().minimize(energy, np.zeros(2))
    with pytest.raises(InputError, match="needs a limit"):
        VQE(estimator, CIRCUIT, kind()).compute_minimum_eigenvalue(OPERATOR)
    assert kind(max_jobs=2).minimize(energy, np.zeros(2)).njobs <= 2


def test_a_hosts_batch_is_split_at_the_limit_of_a_job(estimator, monkeypatch):
    monkeypatch.setattr("qiskit_hopso.api.shot_rules.MOST_EXECUTIONS", 130)
    sizes, run = [], estimator.run
    monkeypatch.setattr(estimator, "run", lambda pubs: sizes.append(len(pubs[0][2])) or run(pubs))
    optimizer = HOPSO(maxfev=8, num_particles=8, seed=1)
    VQE(estimator, CIRCUIT, optimizer).compute_minimum_eigenvalue(OPERATOR)
    assert sizes == [3, 3, 2]
