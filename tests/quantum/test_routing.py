"""Circuits as they are sent: shallow, right, in the device's range, and the same after resuming."""

import zipfile

import numpy as np
import pytest
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import qaoa_ansatz, real_amplitudes
from qiskit.primitives import StatevectorSampler
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager
from qiskit.transpiler.basepasses import TransformationPass

from qiskit_hopso import HybridHOPSO, InputError
from qiskit_hopso.checkpoint.saved import Journal
from qiskit_hopso.circuits.commuting import Layered
from qiskit_hopso.circuits.layouts import embedding
from qiskit_hopso.circuits.routing import Routed, estimated_error, routed, two_qubit_counts
from qiskit_hopso.energy import router
from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.energy.rehearsal import RehearsalSampler
from qiskit_hopso.quantum import CircuitEnergy, QAOASolver, VQESolver, qaoa_circuit, xy_mixer

runtime = pytest.importorskip("qiskit_ibm_runtime")
SHERBROOKE = fake_backend("sherbrooke")


def cost_of(terms, size, seed=0):
    rng = np.random.default_rng(seed)
    names = rng.permutation(size)
    listed = [("Z" * len(term), names[list(term)].tolist(), rng.normal()) for term in terms]
    return SparsePauliOp.from_sparse_list(listed, size)


def complete(size):
    return cost_of([(a, b) for a in range(size) for b in range(a)], size)


def line(size):
    return GenericBackendV2(size, coupling_map=CouplingMap.from_line(size), seed=1)


def sent_qaoa(cost, backend, depth=1):
    energy = CircuitEnergy(qaoa_circuit(cost, depth), cost, backend=backend)
    return energy.as_sent(np.ones(2 * depth))


def measured_qubits(circuit):
    read = [item for item in circuit.data if item.name == "measure"]
    return [circuit.find_bit(item.qubits[0]).index for item in read]


def assert_same_state(sent, circuit, point):
    """Compare a random observable, so that phases count too."""
    rng, size = np.random.default_rng(1), circuit.num_qubits
    labels = ["".join(rng.choice(list("IXYZ"), size)) for _ in range(30)]
    probe = SparsePauliOp(labels, rng.normal(size=30))
    laid_out = probe.apply_layout(measured_qubits(sent), sent.num_qubits)
    found = Statevector(sent.remove_final_measurements(inplace=False)).expectation_value(laid_out)
    expected = Statevector(circuit.assign_parameters(point)).expectation_value(probe)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_network_of_swaps_makes_the_same_state(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 8))
    terms = [rng.choice(size, rng.choice([1, 2, 2, 2, 2, 3]), False) for _ in range(3 * size)]
    cost = cost_of(terms, size, seed)
    circuit = qaoa_circuit(cost, 3, mixer=xy_mixer(size) if seed % 4 == 0 else None)
    # A layer of other pairs, and an rzz that only looks like part of a longer term
    circuit.cx(0, 1)
    circuit.rzz(0.3, 0, 2)
    circuit.cx(0, 1)
    circuit.rzz(0.4, 0, size - 1)
    point, layered = rng.normal(size=6), Layered(circuit)
    reversed_layers = layered.reordered(lambda terms: range(len(terms))[::-1]), range(size)
    for changed, places in (layered.on_line(), reversed_layers):
        sent = QuantumCircuit(size, size).compose(changed.assign_parameters(point))
        sent.measure(places, range(size))
        assert_same_state(sent, circuit, point)


@pytest.mark.parametrize("build", [qaoa_circuit, qaoa_ansatz])
def test_a_dense_cost_is_sent_as_a_network_with_its_bits_mapped_back(build):
    circuit, point = build(cost := complete(7), 3), np.linspace(-1, 1, 6)
    energy = CircuitEnergy(circuit, cost, backend=line(8), sampler=StatevectorSampler(seed=1))
    assert two_qubit_counts(energy.as_sent(point))[1] <= 3 * (3 * 7 - 2)
    assert_same_state(energy.as_sent(point), circuit, point)
    outcomes = energy.sample(point, 20_000) @ 2 ** np.arange(7)
    expected = Statevector(circuit.assign_parameters(point)).probabilities()
    assert abs(np.bincount(outcomes, minlength=128) / 20_000 - expected).sum() < 0.1


def test_depths_on_a_heavy_hex_device():
    edges = {tuple(sorted(edge)) for edge in SHERBROOKE.coupling_map.get_edges()}
    own = cost_of([*edges, *((qubit,) for qubit in range(127))], 127)
    assert two_qubit_counts(sent_qaoa(own, SHERBROOKE, 2)) == (4 * len(edges), 12)
    assert two_qubit_counts(sent_qaoa(complete(20), SHERBROOKE))[1] <= 60
    assert two_qubit_counts(sent_qaoa(complete(40), SHERBROOKE))[1] <= 120


@pytest.mark.parametrize("seed", range(4))
def test_no_circuit_is_worse_than_the_general_routers_in_the_costs_own_order(seed):
    cost = cost_of(rustworkx.undirected_gnm_random_graph(9, 10 + 6 * seed, seed).edge_list(), 9)
    plain = QuantumCircuit(9)
    plain.h(range(9))
    for index, (_, qubits, _) in enumerate(cost.to_sparse_list()):
        plain.rzz(Parameter(f"g{index}"), *qubits)
    for qubit in range(9):
        plain.rx(Parameter(f"b{qubit}"), qubit)
    before, now = routed(plain, SHERBROOKE), Routed(sent_qaoa(cost, SHERBROOKE), [])
    target = SHERBROOKE.target
    assert estimated_error(now, target) <= estimated_error(before, target) + 1e-9


@pytest.mark.parametrize("seed", range(2))
def test_a_large_tree_within_the_lattice_is_embedded(seed):
    graph = SHERBROOKE.coupling_map.graph.to_undirected(multigraph=False)
    rng = np.random.default_rng(seed)
    tree = rustworkx.minimum_spanning_edges(graph, lambda edge: rng.random())
    names = rng.permutation(127).tolist()
    pairs = [(names[a], names[b]) for a, b, _ in tree]
    couplings = {pair: 0.0 for a, b in graph.edge_list() for pair in ((a, b), (b, a))}
    places = embedding(pairs, 127, couplings, 127)
    assert len(set(places)) == 127
    assert all((places[a], places[b]) in couplings for a, b in pairs)
    for size in (3, 4):
        assert embedding([(i, (i + 1) % size) for i in range(size)], size, couplings, 127) == []


def test_broken_gates_are_avoided():
    backend = GenericBackendV2(9, coupling_map=CouplingMap.from_ring(9), seed=1)
    circuit = real_amplitudes(8, entanglement="full", reps=1)
    for broken in [(0, 1), (4, 5)]:
        for pair, gate in backend.target["cx"].items():
            gate.error = 1.0 if {*pair} == {*broken} else 0.01
        sent = CircuitEnergy(circuit, SparsePauliOp("Z" * 8), backend=backend).as_sent(np.ones(16))
        pairs = [{sent.find_bit(qubit).index for qubit in item.qubits} for item in sent.data]
        assert {*broken} not in pairs


@pytest.mark.parametrize(("error", "has_swaps"), [(0.01, True), (0.2, False)])
def test_swaps_avoid_an_embeddings_broken_gate_if_some_shots_are_then_right(error, has_swaps):
    ring = [(i, (i + 1) % 6) for i in range(6)]
    couplings = CouplingMap([*ring, (0, 6)])
    couplings.make_symmetric()
    backend = GenericBackendV2(7, coupling_map=couplings, seed=1)
    for pair, gate in backend.target["cx"].items():
        gate.error = 1.0 if {*pair} == {2, 3} else error
    sent = sent_qaoa(cost := cost_of(ring, 6), backend)
    pairs = [{sent.find_bit(qubit).index for qubit in item.qubits} for item in sent.data]
    assert ({2, 3} not in pairs) == has_swaps == (two_qubit_counts(sent)[0] > 12)
    assert_same_state(sent, qaoa_circuit(cost, 1), np.ones(2))


@pytest.mark.parametrize("transpiled", [False, True])
def test_fractional_angles_are_folded_into_range(transpiled):
    backend, cost = (
        runtime.fake_provider.FakeFractionalBackend(),
        cost_of([(0, 1), (1, 2), (2, 3), (1,)], 4),
    )
    circuit = qaoa_circuit(cost, 2)
    circuit.rzz(-2.0, 0, 1)
    if transpiled:
        circuit = transpile(circuit, backend, seed_transpiler=1)
        cost = cost.apply_layout(circuit.layout)
    energy = CircuitEnergy(circuit, cost, backend=backend, shots=10)
    points = np.random.default_rng(0).normal(scale=5, size=(6, 4))
    sent = energy._engines.device.sent
    pub = SamplerPub.coerce((sent.circuit.measure_all(inplace=False), sent.bind(points)))
    assert runtime.utils.utils.is_valid_rzz_pub(pub) == ""
    assert sent.circuit.count_ops()["rzz"] >= 6
    assert np.isfinite(energy(points)).all()
    for point in points:
        assert_same_state(energy.as_sent(point), circuit, point)


class Reversing(TransformationPass):
    """Moves the qubits, and records no layout."""

    def run(self, dag):
        moved = dag.copy_empty_like()
        moved.compose(dag, qubits=dag.qubits[::-1])
        return moved


def test_a_users_pass_manager_decides():
    circuit, point = qaoa_circuit(cost := complete(4), 1), np.array([0.3, 0.8])
    circuit.rz(0.7, 0)  # Passes drop such a gate before a measurement.
    preset = generate_preset_pass_manager(3, line(6), initial_layout=[5, 2, 3, 4])
    sent = CircuitEnergy(circuit, cost, backend=line(6), pass_manager=preset).as_sent(point)
    assert sorted(measured_qubits(sent)) == [2, 3, 4, 5]
    assert_same_state(sent, circuit, point)
    options = {"sampler": StatevectorSampler(seed=1), "pass_manager": PassManager(Reversing())}
    found = CircuitEnergy(circuit, cost, shots=20_000, **options)(point)
    assert found == pytest.approx(CircuitEnergy(circuit, cost)(point), abs=0.05)


@pytest.mark.parametrize("solver", [QAOASolver, VQESolver])
def test_a_solver_takes_a_pass_manager_and_reports_the_circuit(solver):
    preset = generate_preset_pass_manager(1, line(6), initial_layout=[3, 4, 5])
    result = solver(complete(3), backend=line(6), pass_manager=preset, maxfev=8, shots=20).solve()
    assert sorted(measured_qubits(result.routed_circuit)) == [3, 4, 5]
    assert result.routed_two_qubit_gates == result.routed_circuit.count_ops()["cx"]
    assert 0 < result.routed_two_qubit_depth <= result.routed_two_qubit_gates
    assert_same_state(result.routed_circuit, result.circuit, result.parameters)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backend": line(3), "pass_manager": 2}, "must be a PassManager"),
        ({"pass_manager": PassManager()}, "needs a backend"),
        ({"backend": line(3), "pass_manager": PassManager()}, "the backend has no h"),
    ],
)
def test_a_pass_manager_that_cannot_work_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        CircuitEnergy(qaoa_circuit(complete(3), 1), complete(3), **options)


def test_a_run_of_format_2_keeps_the_general_routers_circuit():
    energy = CircuitEnergy(qaoa_circuit(cost := complete(6), 1), cost, backend=line(6))
    general = routed(energy._engines.given.template.circuit, line(6))
    assert energy._engines.device.sent.circuit.count_ops() != general.circuit.count_ops()
    energy.use_journal(journal := Journal(plain_device=True))
    assert energy._engines.device.sent.circuit.count_ops() == general.circuit.count_ops()
    assert [route.places for route in journal.routes] == [general.places]


@pytest.mark.parametrize("front", ["solver", "optimizer"])
def test_a_resumed_run_sends_the_stored_circuit(front, tmp_path, monkeypatch):
    cost, path, sent, run = complete(4), tmp_path / "run", [], RehearsalSampler.run

    def spy(self, pubs):
        sent.append([(item.name, item.qubits) for item in pubs[0][0].data])
        return run(self, pubs)

    def go(maxfev):
        if front == "solver":
            options = {"backend": line(6), "shots": 20, "maxfev": maxfev, "checkpoint": path}
            return QAOASolver(cost, depth=1, **options).solve()
        energy = CircuitEnergy(qaoa_circuit(cost, 1), cost, backend=line(6), shots=20)
        return HybridHOPSO(maxfev=maxfev, checkpoint=path, seed=1).minimize(energy, [0.1, 0.2])

    def elsewhere(circuit, backend, terms):
        return routed(circuit, backend, initial_layout=[0, 5, 2, 3])

    monkeypatch.setattr(RehearsalSampler, "run", spy)
    go(12)
    before = len(sent)
    monkeypatch.setattr(router, "best_routed", elsewhere)
    assert go(30).nfev > 12
    assert len(sent) > before
    assert all(each == sent[0] for each in sent)
    with zipfile.ZipFile(path) as file:
        (name,) = (name for name in file.namelist() if "qpy" in name)
        assert b"QISKIT" in file.read(name)
    path.unlink()
    go(12)
    assert sent[-1] != sent[0]
