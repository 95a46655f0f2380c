"""Circuits as people write them: evolutions, custom gates, idle qubits, and their gradients."""

import pickle
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import AnnotatedOperation, Gate, InverseModifier, Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp, Statevector

from qiskit_hopso import InputError
from qiskit_hopso.circuits.ansatz.uccsd import uccsd
from qiskit_hopso.quantum import CircuitEnergy, ground_energy, load_hamiltonian, qaoa_circuit
from qiskit_hopso.run.evaluation import Request

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

T = Parameter("t")
OBSERVABLE = SparsePauliOp(["XI", "YZ", "ZX", "IY", "XX"], [1.0, 0.7, 0.4, 0.2, 0.6])


def true_value(circuit, observable, point):
    return Statevector(circuit.assign_parameters(point)).expectation_value(observable).real


def evolution(wrapping):
    circuit = QuantumCircuit(2)
    gate = PauliEvolutionGate(SparsePauliOp(["X", "Z"]), T)
    if wrapping == "annotated":
        gate = AnnotatedOperation(gate, InverseModifier())
    circuit.append(gate, [0])
    return QuantumCircuit(2).compose(circuit, wrap=True) if wrapping == "wrapped" else circuit


@pytest.mark.parametrize("wrapping", ["bare", "wrapped", "annotated"])
def test_an_evolution_is_exact_where_the_primitive_makes_it_so(wrapping):
    circuit, z = evolution(wrapping), SparsePauliOp("IZ")
    exact = np.cos(1.5 * np.sqrt(2)) ** 2
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        energy = CircuitEnergy(circuit, z, estimator=StatevectorEstimator())
        sampled = CircuitEnergy(circuit, z, sampler=StatevectorSampler(seed=1))
    assert energy([1.5]) == pytest.approx(exact)
    assert sampled([1.5]) == pytest.approx(exact, abs=0.1)
    assert (energy.periods, energy.frequencies) == ((None,), (None,))
    with pytest.warns(UserWarning, match="do not commute"):
        assert CircuitEnergy(circuit, z)([1.5]) == pytest.approx(np.cos(3))


def test_an_evolution_of_commuting_terms_needs_no_warning():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.append(PauliEvolutionGate([SparsePauliOp("XX"), SparseObservable("YY")], T), [0, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        value = CircuitEnergy(circuit, OBSERVABLE)([0.4])
    assert value == pytest.approx(true_value(circuit, OBSERVABLE, [0.4]))


def test_qiskits_own_openqasm_3_export_runs():
    pytest.importorskip("qiskit_qasm3_import")
    circuit = real_amplitudes(2, reps=0)
    for gate, angle in [(circuit.rzz, T), (circuit.rxx, 2 * T), (circuit.ryy, 0.3)]:
        gate(angle, 0, 1)
    loaded = qasm3.loads(qasm3.dumps(circuit))
    point = np.array([0.3, 0.3, 0.3])
    energy = CircuitEnergy(loaded, OBSERVABLE)
    assert energy(point) == pytest.approx(true_value(circuit, OBSERVABLE, point))


@pytest.mark.parametrize("name", ["rzz", "cx", "h", "crx", "rzx", "swap", "u"])
@pytest.mark.parametrize("nested", [False, True])
def test_a_custom_gate_means_its_definition_whatever_its_name(name, nested):
    def built(name):
        moving, fixed = QuantumCircuit(2, name=name), QuantumCircuit(2, name=name)
        moving.ry(T, 0)
        moving.cx(0, 1)
        fixed.ry(0.8, 1)
        circuit = QuantumCircuit(2)
        circuit.append(moving.to_gate(), [0, 1])
        circuit.append(fixed.to_gate(), [1, 0])
        return QuantumCircuit(2).compose(circuit, wrap=True) if nested else circuit

    energy, plain = (CircuitEnergy(built(each), OBSERVABLE) for each in (name, "mine"))
    assert energy([0.7]) == pytest.approx(true_value(built("mine"), OBSERVABLE, [0.7]))
    assert energy.fingerprint() == plain.fingerprint()


def test_a_custom_gate_with_a_standard_name_and_no_definition_is_refused():
    circuit = QuantumCircuit(2)
    circuit.append(Gate("rzz", 2, [T]), [0, 1])
    with pytest.raises(InputError, match="'rzz' has no definition"):
        CircuitEnergy(circuit, OBSERVABLE)


def test_a_gate_of_a_local_class_reaches_a_worker():
    class Mine(Gate):
        generator = "of another meaning"

        def _define(self):
            self.definition = QuantumCircuit(1)
            self.definition.ry(self.params[0], 0)

    circuit = QuantumCircuit(2, global_phase=Parameter("a"))
    circuit.append(Mine("mine", 1, [T]), [0])
    energy = CircuitEnergy(circuit, SparsePauliOp("IZ"))
    assert pickle.loads(pickle.dumps(energy))([9, 0.7]) == pytest.approx(np.cos(0.7))


def test_excitations_are_proven_without_unrolling():
    hamiltonian = load_hamiltonian("h2_4q")
    energy = CircuitEnergy(uccsd(hamiltonian)[0], hamiltonian.operator)
    assert energy.format_1_fingerprint() == energy.fingerprint()
    assert energy.frequencies[-1] == pytest.approx((1, 2))
    assert energy.periods[-1] == pytest.approx(2 * np.pi)
    assert "template" not in vars(energy._engines.problem)


@pytest.fixture(scope="module")
def wide():
    chain = [[i, i + 1] for i in range(155)]
    backend = GenericBackendV2(156, coupling_map=chain, seed=1, noise_info=False)
    circuit = real_amplitudes(2, reps=1).measure_all(inplace=False)
    return transpile(circuit, backend, initial_layout=[101, 100], seed_transpiler=1)


@pytest.mark.parametrize("options", [{}, {"shots": 10**9}, {"device_noise": 1e-6}])
def test_idle_qubits_do_not_count(wide, options):
    observable, point = OBSERVABLE.apply_layout(wide.layout), [0.3, 1.1, -0.4, 0.9]
    energy = CircuitEnergy(wide, observable, seed=1, **options)
    expected = true_value(real_amplitudes(2, reps=1), OBSERVABLE, point)
    assert energy(point) == pytest.approx(expected, abs=3e-4)
    assert np.flatnonzero(energy.sample([np.pi, 0, 0, np.pi], 1)).tolist() == [101]
    assert energy.format_1_fingerprint() == energy.fingerprint()
    assert ground_energy(observable) == pytest.approx(ground_energy(OBSERVABLE))


def test_an_observable_that_was_not_laid_out_is_told_so(wide):
    with pytest.raises(InputError, match=r"observable\.apply_layout"):
        CircuitEnergy(wide.remove_final_measurements(inplace=False), OBSERVABLE)


def test_operators_of_any_class_have_one_fingerprint():
    def fingerprint(operator, **options):
        return CircuitEnergy(real_amplitudes(10, reps=0), operator, **options).fingerprint()

    label = "XZ" * 5
    same = {fingerprint(kind(label)) for kind in (Pauli, SparsePauliOp, SparseObservable)}
    assert same == {fingerprint(Pauli(label), method="statevector")}
    assert fingerprint(SparseObservable("X0" * 5)) not in same


def test_format_1_fingerprints_are_those_of_the_release():
    circuit = real_amplitudes(2, reps=1).measure_all(inplace=False)
    found = [
        CircuitEnergy(circuit, OBSERVABLE, seed=1, **options).format_1_fingerprint()[:12]
        for options in (
            {},
            {"shots": 10, "method": "matrix_product_state"},
            {"device_noise": 0.01},
            {"estimator": StatevectorEstimator()},
        )
    ]
    assert found == ["9280cacaf3a2", "1aa51d7e2331", "fec945b6fdcf", "f805877cf3dd"]


def awkward():
    t = ParameterVector("t", 5)
    circuit = QuantumCircuit(2, global_phase=t[4])
    circuit.h([0, 1])
    circuit.cry(2 * t[0] - t[1], 0, 1)
    circuit.rzx(t[1] * t[2], 0, 1)
    circuit.u(t[3].sin() + t[0], t[2], 0.3, 0)
    circuit.cp(t[0], 1, 0)
    return circuit


def ring(size):
    terms = [("ZZ", [i, (i + 1) % size], 1 + i**0.5) for i in range(size)]
    return SparsePauliOp.from_sparse_list(terms, size)


@pytest.mark.parametrize(
    ("circuit", "observable", "options", "fast"),
    [
        (awkward(), OBSERVABLE, {}, False),
        (awkward(), OBSERVABLE, {"device_noise": 0.05}, False),
        (awkward(), OBSERVABLE, {"device_noise": GenericBackendV2(2, seed=1)}, False),
        (qaoa_circuit(ring(4), 2), ring(4), {"cvar": 0.3}, False),
        (qaoa_circuit(ring(10), 2), ring(10), {"cvar": 0.3}, True),
        (qaoa_circuit(ring(10), 2), ring(10), {}, True),
    ],
)
def test_the_gradient_is_the_slope_of_the_values(circuit, observable, options, fast):
    energy = CircuitEnergy(circuit, observable, **options)
    points = np.random.default_rng(1).normal(size=(3, circuit.num_parameters))
    steps = 1e-6 * np.eye(circuit.num_parameters)
    slopes = np.array([energy(p + steps) - energy(p - steps) for p in points]) / 2e-6
    assert energy.gradient(points) == pytest.approx(slopes, abs=1e-5)
    assert energy.gradient(points[0]).shape == (circuit.num_parameters,)
    result = energy.measure(Request(points, gradient_rows=np.array([2, 0])), np.arange(3))
    assert result.values == pytest.approx(energy(points))
    assert result.gradients == pytest.approx(slopes[[2, 0]], abs=1e-5)
    assert (energy.has_gradient, energy.simulator != "Aer") == (fast, fast)


def test_the_switch_for_gradients():
    def offers(size, **options):
        return CircuitEnergy(real_amplitudes(size, reps=0), ring(size), **options).has_gradient

    assert offers(3, use_gradient=True)
    assert not offers(10, use_gradient=False)
    assert not offers(10, use_gradient=True, shots=5)


@pytest.mark.parametrize("cvar", [None, 0.2])
def test_a_fast_simulator_draws_the_same_shots_as_aer(cvar):
    circuit, point = qaoa_circuit(ring(10), 1), [0.3, 0.2]
    fast, on_aer = (
        CircuitEnergy(circuit, ring(10), shots=200, cvar=cvar, seed=1, method=method)
        for method in ("automatic", "statevector")
    )
    assert fast.simulator != on_aer.simulator
    assert fast(point) == on_aer(point)
    signs = 1 - 2 * fast.sample(point, 20_000)
    expected = true_value(circuit, SparsePauliOp("I" * 8 + "ZZ"), point)
    assert (signs[:, 0] * signs[:, 1]).mean() == pytest.approx(expected, abs=0.025)
