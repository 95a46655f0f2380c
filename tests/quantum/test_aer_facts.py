"""How Aer behaves where the objective relies on it. A failure here means that Aer has changed."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2

from qiskit_hopso.circuits.template import AER_GATES
from qiskit_hopso.energy.aer import MAX_QUBITS, RepeatedCircuit
from qiskit_hopso.quantum import CircuitEnergy

THETA = Parameter("theta")
OBSERVABLE = SparsePauliOp(["XI", "YZ", "ZX", "IY"], [1.0, 0.7, 0.4, 0.2])


def circuit_with(name):
    gate = get_standard_gate_name_mapping()[name]
    circuit = QuantumCircuit(2)
    circuit.ry(0.9, 0)
    circuit.rx(0.4, 1)
    circuit.ry(1.3, 1)
    circuit.append(gate.base_class(*[THETA] * len(gate.params)), range(gate.num_qubits))
    return circuit


def true_value(circuit, angle):
    return Statevector(circuit.assign_parameters([angle])).expectation_value(OBSERVABLE).real


def estimate(estimator, circuit, angles):
    pub = (circuit, OBSERVABLE, np.reshape(angles, (-1, 1)))
    return estimator.run([pub]).result()[0].data.evs


@pytest.mark.parametrize("name", ["crx", "cry", "crz", "cp"])
def test_aer_ignores_values_in_controlled_rotations_until_they_are_unrolled(name):
    circuit = circuit_with(name)
    expected = pytest.approx([true_value(circuit, 1.1)], abs=1e-10)
    assert name not in AER_GATES
    assert estimate(EstimatorV2(), circuit, [1.1]) != expected
    assert estimate(EstimatorV2(), transpile(circuit, AerSimulator()), [1.1]) != expected
    assert CircuitEnergy(circuit, OBSERVABLE, estimator=EstimatorV2())([[1.1]]) == expected


@pytest.mark.parametrize("method", MAX_QUBITS)
def test_every_gate_that_is_left_to_aer_is_simulated_rightly(method):
    for name in AER_GATES:
        circuit = circuit_with(name)
        circuit.rz(THETA, 0)
        values = CircuitEnergy(circuit, OBSERVABLE, method=method)([[1.1], [-2.3]])
        assert values == pytest.approx([true_value(circuit, a) for a in (1.1, -2.3)], abs=1e-10), (
            name
        )


def test_precision_is_not_shot_noise():
    # Shots of an eigenstate would all agree.
    circuit = QuantumCircuit(1)
    circuit.rz(THETA, 0)
    estimator = EstimatorV2(
        options={"default_precision": 0.1, "run_options": {"seed_simulator": 1}}
    )
    values = estimator.run([(circuit, "Z", np.zeros((20, 1)))]).result()[0].data.evs
    assert values.max() > 1
    assert (CircuitEnergy(circuit, SparsePauliOp("Z"), shots=100)(np.zeros((20, 1))) == 1).all()


def test_an_integer_seed_repeats_its_noise_in_every_job_but_ours_does_not():
    circuit = circuit_with("rx")
    estimator = BackendEstimatorV2(backend=AerSimulator(), options={"seed_simulator": 1})
    first, second = (estimate(estimator, circuit, [1.1, 1.1]) for _ in range(2))
    assert (first == second).all()
    assert first[0] != first[1]
    energy = CircuitEnergy(circuit, OBSERVABLE, shots=4096, seed=1)
    assert len({energy([1.1]) for _ in range(4)}) == 4


def test_binding_at_run_time_fails_on_a_parameterised_global_phase():
    circuit = circuit_with("rx")
    circuit.global_phase = THETA
    saving = circuit.copy()
    saving.save_statevector()
    simulator = AerSimulator(method="statevector", runtime_parameter_bind_enable=True)
    try:
        works = simulator.run(saving, parameter_binds=[{THETA: [0.5, 1.1]}]).result().success
    except Exception:
        works = False
    assert not works
    assert CircuitEnergy(circuit, OBSERVABLE)([1.1]) == pytest.approx(true_value(circuit, 1.1))


def test_a_circuit_is_translated_once_and_the_public_route_agrees():
    circuit = circuit_with("rzz")
    circuit.save_statevector(label="state")
    repeated = RepeatedCircuit(circuit, "statevector")
    angles = np.array([[0.3], [1.1], [-2.0]])
    fast = [np.asarray(data["state"]) for data in repeated.run(angles)]
    assert repeated.translated_once, "Aer's private names have moved, so jobs are now slower"
    repeated._config = None  # What a change in Aer would look like
    public = [np.asarray(data["state"]) for data in repeated.run(angles)]
    assert not repeated.translated_once
    assert np.allclose(fast, public, rtol=0, atol=1e-14)
