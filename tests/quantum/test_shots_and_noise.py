"""Shots, CVaR and device noise against theory and against Aer's own noise model."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_hopso import InputError
from qiskit_hopso.energy.engines import aer
from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.quantum import CircuitEnergy

CIRCUIT = efficient_su2(3, reps=1)
POINT = np.random.default_rng(3).uniform(-np.pi, np.pi, CIRCUIT.num_parameters)
STATE = Statevector(CIRCUIT.assign_parameters(POINT))
# The terms commute qubit by qubit within a group, and not between groups.
GROUPS = [
    SparsePauliOp(["ZZI", "IZZ", "ZIZ"], [1.0, 0.8, -0.6]),
    SparsePauliOp(["XYX", "IYX", "XYI"], [0.9, -0.7, 0.5]),
]
OBSERVABLE = GROUPS[0] + GROUPS[1] + SparsePauliOp("III", 2.0)


@pytest.fixture(params=["drawn from probabilities", "taken by Aer"])
def repeats(request, monkeypatch):
    """Run a test on both ways of taking shots, each as often as it can afford."""
    if request.param == "drawn from probabilities":
        return 3000
    monkeypatch.setattr(aer, "MANY_OUTCOMES", 0)
    monkeypatch.setattr(aer, "_MOST_OUTCOMES", 0)
    return 200


def test_mean_and_variance_are_those_of_grouped_shots(repeats):
    shots = 50
    energy = CircuitEnergy(CIRCUIT, OBSERVABLE, shots=shots, seed=1)
    values = energy(np.tile(POINT, (repeats, 1)))
    mean = STATE.expectation_value(OBSERVABLE).real
    spreads = [STATE.expectation_value(g @ g) - STATE.expectation_value(g) ** 2 for g in GROUPS]
    variance = sum(spreads).real / shots
    assert energy.shots_per_evaluation == 2 * shots
    assert values.mean() == pytest.approx(mean, abs=3.5 * np.sqrt(variance / repeats))
    assert values.var(ddof=1) == pytest.approx(variance, rel=3.5 * np.sqrt(2 / repeats))


@pytest.mark.usefixtures("repeats")
def test_shots_depend_on_the_seed_and_the_key_alone():
    def energy(seed):
        return CircuitEnergy(CIRCUIT, OBSERVABLE, shots=1000, seed=seed)

    points, keys = np.tile(POINT, (4, 1)), np.array([7, 2**61, 3, 0])
    whole = energy(1).evaluate(points, keys)
    assert len(set(whole)) == 4
    assert (energy(1).evaluate(points[:2], keys[:1:-1]) == whole[:1:-1]).all()
    assert (energy(2).evaluate(points, keys) != whole).all()


@pytest.mark.parametrize("method", ["statevector", "density_matrix", "matrix_product_state"])
def test_many_shots_approach_the_exact_value(method):
    value = CircuitEnergy(CIRCUIT, OBSERVABLE, shots=10**9, method=method, seed=1)(POINT)
    assert value == pytest.approx(STATE.expectation_value(OBSERVABLE).real, abs=5e-4)


def flip_circuit(size=1):
    circuit = QuantumCircuit(size)
    circuit.ry(Parameter("t"), 0)
    return circuit


@pytest.mark.parametrize(("share", "expected"), [(0.1, -1), (0.25, -1), (0.5, 0), (1, 0.5)])
def test_cvar_is_the_mean_of_the_lowest_share(share, expected):
    # Z is -1 with probability 1/4.
    energy = CircuitEnergy(flip_circuit(), SparsePauliOp("Z"), cvar=share)
    assert energy([np.pi / 3]) == pytest.approx(expected, abs=1e-12)


@pytest.mark.usefixtures("repeats")
def test_cvar_under_shots():
    energy = CircuitEnergy(flip_circuit(), SparsePauliOp("Z"), cvar=0.5, shots=20_000, seed=1)
    assert energy([np.pi / 3]) == pytest.approx(0, abs=0.05)


def test_column_i_of_a_sample_is_qubit_i():
    bits = CircuitEnergy(flip_circuit(3), SparsePauliOp("ZZZ"), seed=1).sample([np.pi / 3], 4000)
    assert bits.mean(axis=0) == pytest.approx([0.25, 0, 0], abs=0.025)


def test_a_depolarising_rate_shrinks_the_value_as_theory_says():
    circuit = flip_circuit(2)
    circuit.cx(0, 1)
    rate, expected = 0.2, np.cos(0.7) * (1 - 0.02) * (1 - 0.2)
    observable = SparsePauliOp("ZI")
    assert CircuitEnergy(circuit, observable, device_noise=rate)([0.7]) == pytest.approx(expected)
    for method in ("statevector", "matrix_product_state"):
        options = {"device_noise": rate, "shots": 3000, "method": method, "seed": 1}
        assert CircuitEnergy(circuit, observable, **options)([0.7]) == pytest.approx(
            expected, abs=0.05
        )


def test_a_fake_device_agrees_with_aers_model_of_it():
    pytest.importorskip("qiskit_ibm_runtime")
    backend = fake_backend("fake_manila")
    # All pairs are coupled, so routing has to move qubits about.
    circuit = real_amplitudes(3, reps=1, entanglement="full")
    point = np.array([0.4, 2.6, 0.3, 0.2, -0.3, 0.1])
    routed = transpile(circuit, backend, optimization_level=2, seed_transpiler=0)
    measured = QuantumCircuit(routed.num_qubits, 3).compose(routed.assign_parameters(point))
    measured.measure(routed.layout.final_index_layout(), range(3))
    simulator = AerSimulator.from_backend(backend, method="density_matrix", seed_simulator=1)
    counts = simulator.run(measured, shots=40_000).result().get_counts()

    for qubit in range(3):
        theirs = sum(n * (1 - 2 * int(bits[-1 - qubit])) for bits, n in counts.items()) / 40_000
        z = SparsePauliOp.from_sparse_list([("Z", [qubit], 1)], 3)
        ours = CircuitEnergy(circuit, z, device_noise=backend)(point)
        assert ours == pytest.approx(theirs, abs=0.012)
        assert abs(CircuitEnergy(circuit, z)(point) - theirs) > 0.03


def test_fake_devices_by_name():
    pytest.importorskip("qiskit_ibm_runtime")
    assert {fake_backend(name).name for name in ("manila", "FakeManilaV2")} == {"fake_manila"}
    with pytest.raises(InputError, match="such as fake_manila"):
        fake_backend("fake_manilla")
    with pytest.raises(InputError, match="has 5 qubits, but the circuit needs 6"):
        CircuitEnergy(real_amplitudes(6), SparsePauliOp("Z" * 6), device_noise="fake_manila")
