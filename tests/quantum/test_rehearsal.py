"""The sampler that draws a fake backend's counts, against Runtime's local mode and Aer."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate, RZXGate, efficient_su2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import noise
from qiskit_aer.primitives import SamplerV2 as AerSampler
from scipy.stats import chi2_contingency

from qiskit_hopso import InputError
from qiskit_hopso.energy import channels
from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.energy.rehearsal import RehearsalSampler

runtime = pytest.importorskip("qiskit_ibm_runtime")
SHOTS = 30_000


def likeness(first, second):
    """The least p-value, over the rows, that two results have one distribution."""
    chances = []
    for row in np.ndindex(first.data.shape):
        counts = [each.join_data().get_counts(row) for each in (first, second)]
        seen = sorted({*counts[0], *counts[1]})
        chances.append(chi2_contingency([[c.get(key, 0) for key in seen] for c in counts]).pvalue)
    return min(chances)


def deep_pub(backend):
    """Routed, with two registers, a qubit that is not read, and one that no gate joins."""
    circuit = QuantumCircuit(5)
    circuit.compose(efficient_su2(4, reps=2, entanglement="full"), range(4), inplace=True)
    circuit.ry(2 * circuit.parameters[0] + 0.3, 4)
    for name, qubits in {"a": [2, 4], "b": [3, 0]}.items():
        circuit.add_register(register := ClassicalRegister(2, name))
        circuit.measure(qubits, register)
    sent = transpile(circuit, backend, seed_transpiler=1, optimization_level=1)
    return sent, np.random.default_rng(0).normal(scale=0.4, size=(2, 1, sent.num_parameters)), SHOTS


@pytest.mark.parametrize("name", ["manila", "nairobi"])
def test_the_counts_are_those_of_runtimes_local_mode(name):
    backend = fake_backend(name)
    pub = deep_pub(backend)
    (local,) = runtime.SamplerV2(backend, {"simulator": {"seed_simulator": 1}}).run([pub]).result()
    assert likeness(RehearsalSampler(backend, seed=1).run([pub]).result()[0], local) > 1e-3
    ideal = RehearsalSampler(backend, seed=1, noise_model=noise.NoiseModel())
    assert likeness(ideal.run([pub]).result()[0], local) < 1e-20


@pytest.mark.parametrize("gates", [["ecr", "rz", "sx", "x"], ["cz", "rx", "ry"], ["cx", "u"]])
def test_coherent_errors_and_asymmetric_readout_are_those_of_aer(gates):
    backend, model = GenericBackendV2(5, gates, seed=1), noise.NoiseModel(gates)
    damping = noise.amplitude_damping_error(0.05).tensor(noise.phase_damping_error(0.03))
    model.add_all_qubit_quantum_error(damping.compose(RZXGate(0.1)), gates[0])
    model.add_all_qubit_quantum_error(noise.coherent_unitary_error(RXGate(0.05)), gates[1])
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.1), "measure")
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.1, 0.9]])
    pub = deep_pub(backend)
    options = {"backend_options": {"noise_model": model, "method": "density_matrix"}}
    (expected,) = AerSampler(seed=1, options=options).run([pub]).result()
    (found,) = RehearsalSampler(backend, seed=1, noise_model=model).run([pub]).result()
    assert likeness(found, expected) > 1e-3


def test_the_bases_of_a_point_share_one_state_and_shots_come_in_no_order(monkeypatch):
    simulated, states = [], channels.states
    monkeypatch.setattr(channels, "states", lambda *a: simulated.append(len(a[2])) or states(*a))
    circuit, pubs = QuantumCircuit(2), []
    circuit.rx(Parameter("t"), 0)
    circuit.cx(0, 1)
    for turns in range(3):
        turned = circuit.copy()
        turned.rx(turns, 1)
        pubs.append((turned.measure_all(inplace=False), [[1.5], [0.0], [1.5]], 4000))
    backend = GenericBackendV2(2, ["rx", "cx"], seed=1)
    shots = RehearsalSampler(backend, seed=1).run(pubs).result()[0].data.meas.array
    assert simulated == [2]
    assert (shots[0] != shots[2]).any()
    assert shots[0, :2000].mean() == pytest.approx(shots[0, 2000:].mean(), abs=0.2)


def test_a_wide_circuit_of_separate_qubits_is_drawn_and_a_reset_goes_to_aer():
    backend, flipped = GenericBackendV2(30, seed=1), np.arange(30) % 3 == 0
    wide, narrow = QuantumCircuit(30), QuantumCircuit(2)
    wide.x(np.flatnonzero(flipped).tolist())
    narrow.x([0, 1])
    narrow.reset(0)
    pubs = [each.measure_all(inplace=False) for each in (wide, narrow)]
    results = RehearsalSampler(backend, seed=1).run(pubs, shots=500).result()
    first, second = (each.data.meas.to_bool_array("little").mean(axis=0) for each in results)
    assert first == pytest.approx(1.0 * flipped, abs=0.03)
    assert second == pytest.approx([0, 1], abs=0.03)


def test_a_circuit_that_does_not_fit_is_refused():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 2)
    with pytest.raises(InputError, match=r"no cx on the qubits \(0, 2\)"):
        RehearsalSampler(fake_backend("manila")).run([circuit.measure_all(inplace=False)])
