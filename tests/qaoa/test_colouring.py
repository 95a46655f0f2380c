"""The order of a cost's terms in the circuit."""

import numpy as np
import pytest
import rustworkx
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_hopso.quantum import QAOASolver, qaoa_circuit


def pairs(graph):
    terms = [("ZZ", edge, 1.0) for edge in graph.edge_list()]
    return SparsePauliOp.from_sparse_list(terms, graph.num_nodes())


def layers(circuit):
    return circuit.depth(lambda item: len(item.qubits) == 2)


@pytest.mark.parametrize(
    "graph",
    [
        rustworkx.generators.heavy_hex_graph(5),
        rustworkx.generators.cycle_graph(100),
        rustworkx.generators.cycle_graph(7),
        rustworkx.generators.complete_graph(21),
        rustworkx.generators.star_graph(30),
        *(rustworkx.undirected_gnp_random_graph(30, p, seed=1) for p in (0.05, 0.2, 0.9)),
        rustworkx.undirected_random_bipartite_graph(10, 20, 0.3, seed=1),
    ],
)
def test_a_layer_is_as_shallow_as_the_degrees_allow(graph):
    degree = max(map(graph.degree, graph.node_indices()))
    assert layers(qaoa_circuit(pairs(graph), 1)) <= degree + (not rustworkx.is_bipartite(graph))


@pytest.mark.parametrize("seed", range(4))
def test_the_order_changes_no_state(seed):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(["I", "I", "Z"], 7)) for _ in range(20)]
    cost, angles = SparsePauliOp(labels, rng.normal(size=20)), rng.normal(size=4)
    ours, theirs = qaoa_circuit(cost, 2), qaoa_ansatz(cost, 2)
    assert Statevector(ours.assign_parameters(angles)).equiv(theirs.assign_parameters(angles))


def test_the_solvers_circuit_is_coloured_also_on_resuming(tmp_path):
    cost = pairs(rustworkx.generators.cycle_graph(8))
    for _ in range(2):
        result = QAOASolver(cost, depth=1, maxfev=10, checkpoint=tmp_path / "run").solve()
        assert layers(result.circuit) == 2
