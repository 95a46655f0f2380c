"""The circuits and observables that the benchmarks are built from."""

from collections.abc import Callable, Sequence
from itertools import combinations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import SparsePauliOp

from ..problems.chains import ising_chain
from ..problems.graphs import ring
from ..problems.lattices import chain, heisenberg
from ..readers.loaders import load_hamiltonian

Edges = Sequence[tuple[int, int]]
Built = tuple[QuantumCircuit, SparsePauliOp]


def molecule(name: str) -> SparsePauliOp:
    return load_hamiltonian(name).operator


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
    return circuit, heisenberg(size, edges, anisotropy)


def weighted_maxcut(size: int, num_edges: int, depth: int, weights: Sequence[float]) -> Built:
    """A fixed random graph, each edge with one of these weights."""
    # The legacy generator's stream is frozen, so the graph is the same under every NumPy.
    rng = np.random.RandomState(size)
    pairs = list(combinations(range(size), 2))
    edges = [pairs[index] for index in sorted(rng.permutation(len(pairs))[:num_edges])]
    return maxcut(edges, depth, rng.choice(weights, num_edges).tolist())


def uccsd(orbitals: int, pairs: int) -> QuantumCircuit:
    """All spin-conserving singles and doubles, by Jordan-Wigner with the up spins first.

    Unlike the solvers' ansatz it screens none and starts at 0, and it never changes.
    """
    filled = [orbital + spin for spin in (0, orbitals) for orbital in range(pairs)]
    empty = [qubit for qubit in range(2 * orbitals) if qubit not in filled]
    moves = [
        (sources, targets)
        for rank in (1, 2)
        for sources, targets in product(combinations(filled, rank), combinations(empty, rank))
        if sum(q // orbitals for q in sources) == sum(q // orbitals for q in targets)
    ]
    circuit = QuantumCircuit(2 * orbitals)
    circuit.x(filled)
    for angle, move in zip(ParameterVector("t", len(moves)), moves, strict=True):
        _excite(circuit, angle, *move)
    return circuit


def _excite(
    circuit: QuantumCircuit, angle: Parameter, sources: tuple[int, ...], targets: tuple[int, ...]
) -> None:
    """Rotate by `angle` between the states with the sources full and with the targets full."""
    *others, pivot = involved = [*sources, *targets]
    # After these gates the two states differ in the pivot alone, and carry the fermionic sign.
    frame = QuantumCircuit(circuit.num_qubits)
    frame.cx(pivot, others)
    for qubit in range(circuit.num_qubits):
        if qubit not in involved and sum(q > qubit for q in involved) % 2:
            frame.cz(qubit, pivot)
    circuit.compose(frame, inplace=True)
    # A multi-controlled RY, as one rotation for each subset of the controls, in Gray-code order
    codes = [index ^ index >> 1 for index in range(2 ** len(others))]
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        sign = (-1) ** (code % 2 ** len(sources)).bit_count()
        circuit.ry(2 * sign / len(codes) * angle, pivot)
        circuit.cx(others[(code ^ following).bit_length() - 1], pivot)
    circuit.compose(frame.inverse(), inplace=True)


def hubbard_in_orbitals(sites: int, repulsion: float) -> SparsePauliOp:
    """An open Hubbard chain in the orbitals of its hopping, lowest first, as a molecule is."""
    levels, orbitals = np.arange(1, sites + 1) * np.pi / (sites + 1), np.arange(1, sites + 1)
    amplitudes = np.sqrt(2 / (sites + 1)) * np.sin(np.outer(orbitals, levels))

    def number(weights: np.ndarray, spin: int) -> SparsePauliOp:
        terms = [
            ("Z" * qubit + pauli, range(qubit + 1), weight * factor)
            for qubit, weight in enumerate(weights, spin * sites)
            for pauli, factor in (("X", 0.5), ("Y", 0.5j))
        ]
        lowering = SparsePauliOp.from_sparse_list(terms, 2 * sites)
        return lowering.adjoint().dot(lowering).simplify()

    hopping = [
        -2 * np.cos(level) * number(unit, spin)
        for level, unit in zip(levels, np.eye(sites), strict=True)
        for spin in (0, 1)
    ]
    on_site = [repulsion * number(site, 0).dot(number(site, 1)) for site in amplitudes]
    return SparsePauliOp.sum(hopping + on_site).simplify()
