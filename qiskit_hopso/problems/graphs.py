"""Families of graphs, and the cost of a cut."""

import numpy as np
import rustworkx
from qiskit.quantum_info import SparsePauliOp

from ..run.errors import InputError

Graph = rustworkx.PyGraph  # Nodes hold their names, and edges their weights.
# Qiskit holds an operator as tables of terms by qubits, which take 200 MB a copy at this size.
_MOST_ENTRIES = 10**8


def ring(size: int) -> list[tuple[int, int]]:
    """Return the edges of a ring."""
    return [(i, (i + 1) % size) for i in range(size if size > 2 else 1)]


def cubic(size: int) -> list[tuple[int, int]]:
    """Return a ring with a random perfect matching across it, the same for each size."""
    if size < 4 or size % 2:
        raise InputError(f"a cubic graph needs an even number of nodes, 4 or more, got {size}")
    # The legacy generator's stream is frozen, so the graph is the same under every NumPy.
    rng = np.random.RandomState(size)
    while True:
        chords = np.sort(rng.permutation(size).reshape(-1, 2)).tolist()
        if all(high - low not in (1, size - 1) for low, high in chords):
            return ring(size) + sorted(map(tuple, chords))


def maxcut_operator(graph: Graph) -> SparsePauliOp:
    """Return minus the weight of the cut. Qubit i tells the side of the graph's i-th node."""
    if graph.num_nodes() * max(graph.num_edges(), 1) > _MOST_ENTRIES:
        raise InputError(
            f"{graph.num_nodes():,} nodes with {graph.num_edges():,} edges are too many: the limit "
            f"is {_MOST_ENTRIES:,} for nodes x edges"
        )
    qubit = {node: i for i, node in enumerate(graph.node_indices())}
    terms = [
        ("ZZ", [qubit[a], qubit[b]], (1.0 if weight is None else weight) / 2)
        for a, b, weight in graph.weighted_edge_list()
        if a != b
    ]
    offset = -sum(half for _, _, half in terms)
    return SparsePauliOp.from_sparse_list([*terms, ("", [], offset)], len(qubit))
