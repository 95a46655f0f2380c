"""The engines without a state vector, against Qiskit's Statevector and Aer."""

import pickle

import numpy as np
import pytest
import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping, n_local, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from qiskit.transpiler import CouplingMap
from scipy.stats import chisquare

from qiskit_hopso import InputError
from qiskit_hopso.energy.engines.base import Job
from qiskit_hopso.energy.engines.wide import (
    ContractionEngine,
    PropagationEngine,
    SiteSampler,
    TermSampler,
    WideCircuit,
)
from qiskit_hopso.energy.problem import ObservedCircuit
from qiskit_hopso.energy.shots import Readout
from qiskit_hopso.problems.observables import as_observable
from qiskit_hopso.quantum import CircuitEnergy, build_ansatz, load_hamiltonian
from qiskit_hopso.run.evaluation import Request

GATES = "rx ry rz p u h s sx t y cx cz ecr swap iswap rzz rxx ryy rzx cry cp".split()  # noqa: SIM905
JOB = Job(0, np.arange(1000))


def random_case(seed):
    """Any gates on any pairs, with shared parameters and fixed angles; every third transpiled."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    circuit, angles = QuantumCircuit(size), ParameterVector("t", 6)
    circuit.ry(angles[0], 0)
    for name in rng.choice(GATES[: 10 if seed % 7 == 6 else None], 14):
        gate = get_standard_gate_name_mapping()[name]
        choices = [angles[rng.integers(6)] * rng.normal() + 0.3, angles[1] * angles[2], 0.7, np.pi]
        values = [choices[rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])] for _ in gate.params]
        circuit.append(gate.base_class(*values), rng.permutation(size)[: gate.num_qubits].tolist())
    terms = SparsePauliOp(random_pauli_list(size, 8, seed=seed, phase=False), rng.normal(size=8))
    terms += SparsePauliOp("I" * size, 0.4)
    if seed % 3 == 0:
        line, basis = CouplingMap.from_line(size), ["rz", "sx", "cz"]
        circuit = transpile(circuit, coupling_map=line, basis_gates=basis, seed_transpiler=seed)
        terms = terms.apply_layout(circuit.layout)
    return ObservedCircuit(circuit, as_observable(terms)), rng.normal(size=circuit.num_parameters)


def true_terms(problem, point):
    state, terms = Statevector(problem.circuit.assign_parameters(point)), problem.observable
    return np.real([state.expectation_value(pauli) for pauli in terms.paulis] * terms.coeffs)


def ising(size, edges):
    rng = np.random.default_rng(1)
    terms = [("ZZ", edge) for edge in edges] + [("X", [qubit]) for qubit in range(size)]
    return SparsePauliOp.from_sparse_list([(*t, -rng.uniform(0.5, 1.5)) for t in terms], size)


def chain(size):
    return [(qubit, qubit + 1) for qubit in range(size - 1)]


def on_lattice(graph, reps):
    edges = list(graph.edge_list())
    circuit = n_local(graph.num_nodes(), "ry", "cz", entanglement=edges, reps=reps)
    return circuit, ising(graph.num_nodes(), edges)


@pytest.mark.parametrize("seed", range(24))
def test_exact_terms_and_gradients_of_random_circuits(seed):
    problem, point = random_case(seed)
    wide, step = WideCircuit(problem), np.random.default_rng(seed).normal(0, 1e-6, len(point))
    change = (true_terms(problem, point + step) - true_terms(problem, point - step)).sum() / 2
    for engine in (PropagationEngine(wide, 1e9), ContractionEngine(wide)):
        terms = engine.measure(Request(point[None], terms=True), JOB).terms[0]
        assert terms == pytest.approx(true_terms(problem, point), abs=1e-12)
        assert engine.gradients(point[None])[1][0] @ step == pytest.approx(change, abs=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_shots_of_random_circuits(seed):
    problem, point = random_case(seed)
    wide, readout = WideCircuit(problem), Readout(problem.observable, 20_000, None)
    for engine in (SiteSampler(wide, readout), TermSampler(wide, readout)):
        found = engine.measure(Request(point[None], terms=True), JOB)
        assert all(
            abs(found.terms - true_terms(problem, point))[0] <= 4.5 * found.term_stderrs[0] + 1e-12
        )
        assert found.values == pytest.approx(found.terms.sum())
    bits = SiteSampler(wide, readout).sample(point, 20_000, JOB)
    expected = 20_000 * Statevector(problem.circuit.assign_parameters(point)).probabilities()
    seen = np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=len(expected))
    assert not seen[expected < 1e-9].any()
    often = expected > 5
    scaled = expected[often] * seen[often].sum() / expected[often].sum()
    assert often.sum() == 1 or chisquare(seen[often], scaled).pvalue > 1e-4


@pytest.mark.parametrize(
    ("entanglement", "simulator"),
    [
        ("pairwise", "Pauli propagation"),
        ("reverse_linear", "Pauli propagation"),
        ("circular", "matrix product state"),
    ],
)
def test_seventy_qubits_agree_with_aer(entanglement, simulator):
    circuit, observable = real_amplitudes(70, entanglement, reps=2), ising(70, chain(70))
    rng = np.random.default_rng(0)
    point, step = rng.normal(size=210), rng.normal(0, 1e-5, 210)
    energy = CircuitEnergy(circuit, observable)
    below, above = CircuitEnergy(circuit, observable, method="matrix_product_state")(
        [point - step, point + step]
    )
    assert (energy.simulator, energy.has_gradient) == (simulator, True)
    assert energy(point) == pytest.approx((above + below) / 2, abs=1e-6)
    assert energy.gradient(point) @ step == pytest.approx((above - below) / 2, rel=1e-3)
    assert energy([step, point])[1] == energy(point) == pickle.loads(pickle.dumps(energy))(point)


def test_aers_own_method_gives_term_values_too():
    circuit = real_amplitudes(30, reps=1)
    observable = SparsePauliOp.from_sparse_list(
        [("XZ", [3, 9], 2), ("YY", [4, 5], 1), ("", [], 3)], 30
    )
    point = np.random.default_rng(0).normal(size=60)
    on_aer = CircuitEnergy(circuit, observable, method="matrix_product_state").term_values(point)[0]
    assert on_aer == pytest.approx(CircuitEnergy(circuit, observable).term_values(point)[0])


def test_a_grid_and_a_heavy_hexagon_agree_with_a_state_vector_of_each_light_cone():
    for graph in (rx.generators.grid_graph(9, 9), rx.generators.heavy_hex_graph(7)):
        circuit, observable = on_lattice(graph, 2)
        point = np.random.default_rng(0).normal(size=circuit.num_parameters)
        energy, bound = CircuitEnergy(circuit, observable), circuit.assign_parameters(point)
        distances = rx.distance_matrix(graph)
        for centre in (0, 40, 80):
            near = np.flatnonzero(distances[centre] <= 2).tolist()
            cone = QuantumCircuit(len(near))
            for item in bound.data:
                if set(on := [bound.find_bit(qubit).index for qubit in item.qubits]) <= set(near):
                    cone.append(item.operation, [near.index(qubit) for qubit in on])
            mean = Statevector(cone).expectation_value(SparsePauliOp("X"), [near.index(centre)])
            term = graph.num_edges() + centre
            assert energy.term_values(point)[0][term] == pytest.approx(
                mean * observable.coeffs[term]
            )


def test_shots_on_a_chain_have_the_covariances_of_real_ones():
    circuit = QuantumCircuit(80)
    circuit.ry(ParameterVector("t", 1)[0], 0)
    circuit.cx(range(79), range(1, 80))
    field = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(80)], 80)
    energy = CircuitEnergy(circuit, field, shots=100, seed=0)
    assert energy.simulator == "matrix product state"
    assert energy(np.full((200, 1), np.pi / 2)).std() == pytest.approx(8, rel=0.2)
    assert set(energy.sample([np.pi / 2], 50).sum(axis=1)) == {0, 80}


@pytest.mark.parametrize("side", [5, 9])
def test_a_total_of_shots_is_honest_and_does_not_depend_on_the_batch(side):
    circuit, observable = on_lattice(rx.generators.grid_graph(side, side), 1)
    observable += SparsePauliOp.from_sparse_list([("YY", [0, 1], 2), ("", [], 5)], side**2)
    points = np.random.default_rng(0).normal(size=(40, circuit.num_parameters))
    request, keys = Request(points, np.full(40, 600)), np.arange(40)
    energy = CircuitEnergy(circuit, observable, seed=0)
    found = energy.measure(request, keys)
    assert np.sqrt(
        np.mean(((found.values - energy(points)) / found.stderrs) ** 2)
    ) == pytest.approx(1, abs=0.35)
    assert all(found.shots == 600)
    assert all(energy.measure(request[5:7], keys[5:7]).values == found.values[5:7])
    named = CircuitEnergy(circuit, observable, shots=10).simulator
    assert ("independent" in named) == (side == 9)


def test_routing_does_not_widen_the_bonds():
    circuit = n_local(30, "ry", "rzz", entanglement="linear", reps=2)
    circuit.swap(0, 29)
    line, basis = CouplingMap.from_line(30), ["rz", "sx", "cz"]
    options = {"coupling_map": line, "basis_gates": basis, "optimization_level": 0}
    routed = transpile(circuit, seed_transpiler=0, **options)
    assert routed.count_ops()["cz"] > 200
    # Only the swap that runs into a rotation on the same pair costs anything.
    assert (WideCircuit(ObservedCircuit(routed, ising(30, []))).bonds > 4).sum() <= 2


def test_a_circuit_that_is_too_entangled_is_refused_with_advice():
    circuit, observable = on_lattice(rx.generators.grid_graph(7, 7), 8)
    with pytest.raises(InputError, match=r"too entangled to simulate.*fewer layers"):
        CircuitEnergy(circuit, observable)
    circuit, observable = on_lattice(rx.generators.grid_graph(9, 9), 2)
    with pytest.raises(InputError, match="too entangled to sample"):
        CircuitEnergy(circuit, observable).sample(np.zeros(243), 10)


def test_noise_on_a_wide_circuit_is_refused_with_what_will_work():
    circuit, observable = real_amplitudes(40, reps=1), ising(40, chain(40))
    for options in ({"device_noise": 0.01, "shots": 10}, {"backend": "fake_torino"}):
        with pytest.raises(InputError, match="leave out --backend and --noise"):
            CircuitEnergy(circuit, observable, **options)(np.zeros(80))


def test_shots_on_a_small_grid_do_not_wait_for_a_state_vector():
    hamiltonian = load_hamiltonian("ising_grid_5x5")
    circuit, _ = build_ansatz(hamiltonian, seed=0)
    assert "independent" in CircuitEnergy(circuit, hamiltonian.operator, shots=10).simulator
    forced = CircuitEnergy(circuit, hamiltonian.operator, shots=10, method="statevector")
    assert forced.simulator == "Aer"
