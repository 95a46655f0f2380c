"""The reported energy under noise, its error bar, and its bill."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.circuit.random import random_circuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_pauli_list
from qiskit.transpiler import PassManager, TransformationPass

from qiskit_hopso import InputError
from qiskit_hopso.circuits.template import AER_GATES, unroll
from qiskit_hopso.circuits.variants import StabilizerState, folded, nearest_clifford
from qiskit_hopso.cli import main
from qiskit_hopso.energy.mitigation.objective import MitigatedEnergy
from qiskit_hopso.quantum import CircuitEnergy, VQESolver, load_hamiltonian
from qiskit_hopso.run.evaluation import Request
from qiskit_hopso.solvers.closing import Closing

H2 = load_hamiltonian("h2")
ASYMMETRIC = (0.01, 0.08)
# A sampler of one's own may hide settings from a checkpoint.
pytestmark = pytest.mark.filterwarnings("ignore:resuming checkpoint")


def random_problem(size, seed):
    rng, circuit = np.random.default_rng(seed), efficient_su2(size, reps=2)
    observable = SparsePauliOp(random_pauli_list(size, 8, seed, phase=False), rng.normal(size=8))
    return circuit, observable, rng.uniform(-np.pi, np.pi, circuit.num_parameters)


def closing(circuit, observable, x, shots, *, gates=True, **where):
    energy = MitigatedEnergy(CircuitEnergy(circuit, observable, seed=0, **where), gates=gates)
    return Closing.of(energy.measure(Request(x[None], np.array([shots])), np.zeros(1, int)))


@pytest.mark.parametrize("seed", range(4))
def test_the_variants_of_any_circuit(seed):
    circuit = unroll(random_circuit(3, 6, max_operands=2, seed=seed), AER_GATES)
    assert Operator(folded(circuit)).equiv(Operator(circuit))
    pairs = [
        sum(len(i.qubits) == 2 and i.name != "barrier" for i in c)
        for c in (circuit, folded(circuit))
    ]
    assert pairs[1] == 3 * pairs[0]
    reference, terms = nearest_clifford(circuit), random_pauli_list(3, 40, seed, phase=False)
    expected = [Statevector(reference).expectation_value(term).real for term in terms]
    assert StabilizerState(reference, [0, 1, 2]).values(terms) == pytest.approx(expected, abs=1e-9)


def test_asymmetric_readout_is_corrected_and_the_bar_is_of_the_right_size(device):
    scores, raw = [], []
    for seed in range(20):
        circuit, observable, x = random_problem(3, seed)
        found = closing(circuit, observable, x, 400_000, sampler=device(0, ASYMMETRIC, seed))
        true = CircuitEnergy(circuit, observable)(x)
        scores.append((found.energy - true) / found.stderr)
        raw.append((found.raw - true) / found.stderr)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert np.sqrt(np.mean(np.square(raw))) > 3


def test_the_bar_covers_what_gate_noise_leaves_in_any_circuit():
    errors, raw, bars = [], [], []
    for seed in range(20):
        circuit, observable, x = random_problem(3, seed)
        found = closing(circuit, observable, x, 10**9, device_noise=0.02)
        true = CircuitEnergy(circuit, observable)(x)
        errors.append(abs(found.energy - true))
        raw.append(abs(found.raw - true))
        bars.append(found.stderr)
    assert np.mean(np.array(errors) < 2 * np.array(bars)) >= 0.85
    assert np.mean(errors) < np.mean(raw) / 5
    assert np.mean(bars) < np.mean(raw) / 2


def test_the_reference_is_near_the_answer_however_the_fixed_gates_are_written(device):
    """A transpiler may split a Clifford gate into rotations by any angles."""
    circuit, observable = QuantumCircuit(2), SparsePauliOp(["ZI", "IZ", "XX"], [1, 1, 0.2])
    circuit.ry(ParameterVector("t", 1)[0], 0)
    circuit.cx(0, 1)
    split = QuantumCircuit(2)
    for angle in (0.7, 0.7, -1.4):
        split.rx(angle, 1)

    class Splitting(TransformationPass):
        def run(self, dag):
            return circuit_to_dag(dag_to_circuit(dag).compose(split, front=True))

    where = {"sampler": device(0.1), "pass_manager": PassManager(Splitting())}
    found = closing(circuit, observable, np.array([0.2]), 9 * 10**6, **where)
    assert abs(found.energy - 2 * np.cos(0.2) - 0.2 * np.sin(0.2)) < 3 * found.stderr < 0.01


def test_a_hundred_qubits(device):
    circuit, angles = QuantumCircuit(100), ParameterVector("t", 50)
    for pair, angle in enumerate(angles):
        circuit.ry(angle, 2 * pair)
        circuit.cx(2 * pair, 2 * pair + 1)
    terms = [("Z", [q], 1.0) for q in range(100)] + [
        ("XX", [q, q + 1], 1.0) for q in range(0, 100, 2)
    ]
    observable, x = SparsePauliOp.from_sparse_list(terms, 100), np.full(50, 0.5)
    found = closing(circuit, observable, x, 30_000, sampler=device(0.03, ASYMMETRIC))
    true = 100 * np.cos(0.5) + 50 * np.sin(0.5)
    assert abs(found.energy - true) < 3 * found.stderr < abs(found.raw - true) / 3


@pytest.mark.parametrize(
    "limits",
    [
        {"total_shots": 400_000, "max_jobs": 8},
        {"total_shots": 400_000, "max_jobs": 2},
        {"shots": 2000, "maxfev": 90, "total_shots": 300_000},
        {"shots": 5000, "maxfev": 15, "max_batch": 2},
    ],
    ids=str,
)
def test_all_calibration_comes_out_of_the_limits(device, limits):
    sampler = device(0.03, ASYMMETRIC)
    result = VQESolver(H2, reps=1, sampler=sampler, **limits).solve()
    assert (result.njobs, result.total_shots) == (len(sampler.jobs), sum(sampler.jobs))
    assert result.total_shots <= limits.get("total_shots", np.inf)
    assert result.njobs <= limits.get("max_jobs", np.inf)
    assert result.nfev <= limits.get("maxfev", np.inf)
    assert abs(result.energy - result.noise_free_energy) < 3 * result.energy_stderr
    assert result.raw_energy > result.noise_free_energy + 0.04


def test_readout_alone_leaves_the_gates_to_the_error_bar(device):
    sampler = device(0.05, ASYMMETRIC)
    options = {"total_shots": 1_000_000, "max_jobs": 4, "mitigation": "readout"}
    result = VQESolver(H2, reps=1, sampler=sampler, **options).solve()
    assert sampler.most_gates == 1
    assert 0.02 < result.energy - result.noise_free_energy < 2 * result.energy_stderr
    assert result.energy < result.raw_energy - 0.03


def test_a_sampler_without_noise_pays_one_small_job(device):
    result = VQESolver(
        H2, reps=1, sampler=(sampler := device()), total_shots=100_000, max_jobs=6
    ).solve()
    assert (result.mitigation, result.raw_energy, sampler.most_gates) == ("none", None, 1)
    assert sampler.jobs[0] <= 2048


def test_an_estimator_is_left_alone():
    estimator = BackendEstimatorV2(backend=GenericBackendV2(2, seed=1))
    result = VQESolver(H2, reps=1, estimator=estimator, total_shots=30_000, max_jobs=2).solve()
    assert (result.mitigation, result.raw_energy) == ("none", None)


def test_an_unknown_level_is_refused():
    with pytest.raises(InputError, match="none, readout, full"):
        VQESolver(H2, mitigation="zne")


@pytest.mark.parametrize("job", [1, 3, 5])
def test_an_interrupted_run_goes_on_within_its_limits(atoms, device, tmp_path, job):
    hamiltonian = atoms("H 0 0 0; H 0 0 0.735")
    options = {"total_shots": 500_000, "max_jobs": 8, "checkpoint": tmp_path / "run"}
    first, second, third = (device(0, ASYMMETRIC, 1, fails) for fails in (job, None, 0))
    with pytest.raises(KeyboardInterrupt):
        VQESolver(hamiltonian, sampler=first, **options).solve()
    result = VQESolver(hamiltonian, sampler=second, **options).solve()
    assert result.total_shots == sum(first.jobs + second.jobs) <= 500_000
    assert result.njobs == len(first.jobs + second.jobs) <= 8
    assert result.measured_error < 3 * result.energy_stderr < 0.01
    again = VQESolver(hamiltonian, sampler=third, **options).solve()
    assert (again.energy, again.energy_stderr) == (result.energy, result.energy_stderr)


def run(capsys, line):
    assert main([*line.split(), "--quiet"]) == 0
    text = capsys.readouterr().out
    assert main([*line.split(), "--quiet", "--json"]) == 0
    return text, json.loads(capsys.readouterr().out)


def test_the_verdict_is_on_the_reported_energy(capsys):
    text, fields = run(capsys, "vqe h2 --reps 1 --noise 0.03 --maxfev 150 --mitigation none")
    assert fields["error"] < 1.6e-3 < fields["measured_error"]
    assert fields["chemical_accuracy"] is False
    assert "within chemical accuracy" not in text
    assert "--mitigation full" in text
    assert run(capsys, "vqe h2 --reps 1 --noise 0.03 --maxfev 150")[1]["chemical_accuracy"]


def test_a_signal_that_is_washed_out_gets_no_verdict(capsys):
    text, fields = run(capsys, "vqe h2 --reps 8 --noise 0.3 --shots 1000 --maxfev 30")
    assert "washed the signal out" in text
    assert "chemical accuracy" not in text
    assert (fields["washed_out"], fields["chemical_accuracy"]) == (True, None)
    assert abs(fields["energy"] - fields["noise_free_energy"]) < 2 * fields["energy_stderr"]


def test_a_readout_that_tells_nothing_washes_it_out_too(device):
    circuit, observable, x = random_problem(3, 0)
    for seed in range(4):
        assert closing(circuit, observable, x, 5000, sampler=device(0, (0.5, 0.5), seed)).washed_out


def test_runtimes_own_sampler():
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    sampler = runtime.SamplerV2(FakeManilaV2(), {"simulator": {"seed_simulator": 1}})
    circuit, x = real_amplitudes(2, reps=1), np.array([0.2, 0.1, 3.0, 0.1])
    found = closing(circuit, H2.operator, x, 60_000, sampler=sampler, backend=FakeManilaV2())
    true = CircuitEnergy(circuit, H2.operator)(x)
    assert abs(found.energy - true) < 3 * found.stderr < abs(found.raw - true)
