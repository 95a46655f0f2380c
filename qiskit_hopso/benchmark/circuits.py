"""The circuits and observables that the benchmarks are built from."""

from collections.abc import Callable, Sequence
from itertools import combinations, pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp

from ..problems.chains import ising_chain
from ..problems.graphs import ring
from ..readers.loaders import load_hamiltonian

Edges = Sequence[tuple[int, int]]
Built = tuple[QuantumCircuit, SparsePauliOp]


def chain(size: int) -> Edges:
    return list(pairwise(range(size)))


def molecule(name: str) -> SparsePauliOp:
    return load_hamiltonian(name).operator


def ising(size: int, edges: Edges, field: float) -> SparsePauliOp:
    terms = [("ZZ", edge, -1.0) for edge in edges] + [("X", (q,), -field) for q in range(size)]
    return SparsePauliOp.from_sparse_list(terms, size)


def xxz(size: int, edges: Edges, anisotropy: float) -> SparsePauliOp:
    couplings = {"XX": 1.0, "YY": 1.0, "ZZ": anisotropy}
    terms = [(pauli, edge, strength) for edge in edges for pauli, strength in couplings.items()]
    return SparsePauliOp.from_sparse_list(terms, size)


def hubbard(sites: int, repulsion: float) -> SparsePauliOp:
    """An open chain at half filling, by Jordan-Wigner: all up spins, then all down spins."""
    hops = [(i + shift, j + shift) for i, j in chain(sites) for shift in (0, sites)]
    terms = [(pauli, hop, -0.5) for hop in hops for pauli in ("XX", "YY")]
    terms += [("ZZ", (site, site + sites), repulsion / 4) for site in range(sites)]
    return SparsePauliOp.from_sparse_list(terms, 2 * sites)


def layered(ansatz: Callable[..., QuantumCircuit], reps: int, observable: SparsePauliOp) -> Built:
    return ansatz(observable.num_qubits, reps=reps), observable


def _alternating(size: int, edges: Edges, weights: Sequence[float], depth: int) -> QuantumCircuit:
    """From the uniform state, `depth` layers of ZZ rotations on the edges and an X mixer."""
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    for beta, gamma in zip(ParameterVector("b", depth), ParameterVector("g", depth), strict=True):
        for edge, weight in zip(edges, weights, strict=True):
            circuit.rzz(weight * gamma, *edge)
        circuit.rx(2 * beta, range(size))
    return circuit


def maxcut(edges: Edges, depth: int, weights: Sequence[float] | None = None) -> Built:
    """QAOA on minus the weight of the cut."""
    size, weights = max(map(max, edges)) + 1, weights or [1.0] * len(edges)
    terms = [("ZZ", edge, weight / 2) for edge, weight in zip(edges, weights, strict=True)]
    observable = SparsePauliOp.from_sparse_list([*terms, ("", (), -sum(weights) / 2)], size)
    return _alternating(size, edges, weights, depth), observable


def ising_hva(size: int, depth: int) -> Built:
    edges = chain(size)
    return _alternating(size, edges, [2.0] * len(edges), depth), ising_chain(size)


def xxz_hva(size: int, depth: int, anisotropy: float) -> Built:
    """From singlets on the even bonds of a ring, evolve the odd and the even bonds in turn."""
    edges, circuit = ring(size), QuantumCircuit(size)
    for a, b in edges[::2]:
        circuit.x([a, b])
        circuit.h(a)
        circuit.cx(a, b)
    for layer in range(2 * depth):
        exchange, coupling = ParameterVector(f"layer{layer}", 2)
        for edge in edges[1 - layer % 2 :: 2]:
            circuit.rxx(exchange, *edge)
            circuit.ryy(exchange, *edge)
            circuit.rzz(coupling, *edge)
    return circuit, xxz(size, edges, anisotropy)


def weighted_maxcut(size: int, num_edges: int, depth: int, weights: Sequence[float]) -> Built:
    """A fixed random graph, each edge with one of these weights."""
    # The legacy generator's stream is frozen, so the graph is the same under every NumPy.
    rng = np.random.RandomState(size)
    pairs = list(combinations(range(size), 2))
    edges = [pairs[index] for index in sorted(rng.permutation(len(pairs))[:num_edges])]
    return maxcut(edges, depth, rng.choice(weights, num_edges).tolist())
