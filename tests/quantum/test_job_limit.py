"""Runs whose steps pass the service's limit on a job, here lowered to 10,000 shots."""

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

from qiskit_hopso.energy.rehearsal import RehearsalSampler
from qiskit_hopso.quantum import CircuitEnergy, VQESolver, load_hamiltonian

pytest.importorskip("qiskit_ibm_runtime")
H2, CIRCUIT = load_hamiltonian("h2").operator, real_amplitudes(2, reps=1)


@pytest.fixture
def jobs(monkeypatch):
    """The shots of each job. The rehearsal refuses one that is too large."""
    for module in ("api.shot_rules", "energy.objective"):
        monkeypatch.setattr(f"qiskit_hopso.{module}.MOST_EXECUTIONS", 10_000)
    shots, run = [], RehearsalSampler.run

    def spy(self, pubs):
        shots.append(sum(max(len(values), 1) * each for _, values, each in pubs))
        return run(self, pubs)

    monkeypatch.setattr(RehearsalSampler, "run", spy)
    return shots


@pytest.mark.parametrize("optimizer", ["hybrid", "hopso", "spsa"])
@pytest.mark.parametrize(
    "limits",
    [
        {"maxfev": 20, "shots": 2000},
        {"max_jobs": 6, "shots": 2000},
        {"total_shots": 100_000, "maxfev": 20},
        {"total_shots": 100_000, "max_jobs": 6},
    ],
)
def test_the_jobs_are_split_and_counted_within_the_limits(optimizer, limits, jobs):
    result = VQESolver(H2, reps=1, backend="fake_manila", optimizer=optimizer, **limits).solve()
    assert (result.njobs, result.total_shots) == (len(jobs), sum(jobs))
    assert len(jobs) <= limits.get("max_jobs", np.inf)
    assert 40_000 < sum(jobs) <= limits.get("total_shots", np.inf)
    assert result.energy_stderr > 0


def test_a_direct_call_is_split(jobs):
    CircuitEnergy(CIRCUIT, H2, backend="fake_manila", shots=2000)(np.ones((5, 4)))
    assert jobs == [8000, 8000, 4000]
