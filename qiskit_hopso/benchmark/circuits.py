"""The circuit problems of the VQA suites."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

from ..problems.chains import heisenberg_chain, ising_chain
from ..quantum.ansatz import ANSATZES
from ..quantum.loaders import load_hamiltonian

Edges = Sequence[tuple[int, int]]
Built = tuple[QuantumCircuit, SparsePauliOp]


@dataclass(frozen=True)
class CircuitRecipe:
    """A circuit and its observable, built when needed.

    Attributes:
        sigma: The standard deviation of the noise in its noisy form.
        lowest: The lowest energy that long restarted BFGS found. The ground state may lie lower.
    """

    build: Callable[[], Built]
    sigma: float
    lowest: float


def _chain(size: int) -> Edges:
    return list(pairwise(range(size)))


def _ring(size: int) -> Edges:
    return [*_chain(size), (size - 1, 0)]


def _molecule(name: str) -> SparsePauliOp:
    return load_hamiltonian(name).operator


def _ising(size: int, edges: Edges, field: float) -> SparsePauliOp:
    terms = [("ZZ", edge, -1.0) for edge in edges] + [("X", (q,), -field) for q in range(size)]
    return SparsePauliOp.from_sparse_list(terms, size)


def _xxz(size: int, edges: Edges, anisotropy: float) -> SparsePauliOp:
    couplings = {"XX": 1.0, "YY": 1.0, "ZZ": anisotropy}
    terms = [(pauli, edge, strength) for edge in edges for pauli, strength in couplings.items()]
    return SparsePauliOp.from_sparse_list(terms, size)


def _hubbard(sites: int, repulsion: float) -> SparsePauliOp:
    """An open chain at half filling, by Jordan-Wigner: all up spins, then all down spins."""
    hops = [(i + shift, j + shift) for i, j in _chain(sites) for shift in (0, sites)]
    terms = [(pauli, hop, -0.5) for hop in hops for pauli in ("XX", "YY")]
    terms += [("ZZ", (site, site + sites), repulsion / 4) for site in range(sites)]
    return SparsePauliOp.from_sparse_list(terms, 2 * sites)


def _layered(ansatz: Callable[..., QuantumCircuit], reps: int, observable: SparsePauliOp) -> Built:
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


def _maxcut(edges: Edges, depth: int, weights: Sequence[float] | None = None) -> Built:
    """QAOA on minus the weight of the cut."""
    size, weights = max(map(max, edges)) + 1, weights or [1.0] * len(edges)
    terms = [("ZZ", edge, weight / 2) for edge, weight in zip(edges, weights, strict=True)]
    observable = SparsePauliOp.from_sparse_list([*terms, ("", (), -sum(weights) / 2)], size)
    return _alternating(size, edges, weights, depth), observable


def _ising_hva(size: int, depth: int) -> Built:
    edges = _chain(size)
    return _alternating(size, edges, [2.0] * len(edges), depth), ising_chain(size)


def _xxz_hva(size: int, depth: int, anisotropy: float) -> Built:
    """From singlets on the even bonds of a ring, evolve the odd and the even bonds in turn."""
    edges, circuit = _ring(size), QuantumCircuit(size)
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
    return circuit, _xxz(size, edges, anisotropy)


def _weighted_maxcut(size: int, num_edges: int, depth: int, weights: Sequence[float]) -> Built:
    """A fixed random graph, each edge with one of these weights."""
    # The legacy generator's stream is frozen, so the graph is the same under every NumPy.
    rng = np.random.RandomState(size)
    pairs = list(combinations(range(size), 2))
    edges = [pairs[index] for index in sorted(rng.permutation(len(pairs))[:num_edges])]
    return _maxcut(edges, depth, rng.choice(weights, num_edges).tolist())


# The main molecules' circuits by name, from which their Hartree-Fock angles follow
MOLECULE_ANSATZES = {
    "h2_4q": ("real_amplitudes", 2),
    "lih_4q": ("efficient_su2", 3),
    "h4_6q": ("real_amplitudes", 3),
}


def _main_molecule(name: str) -> Built:
    ansatz, reps = MOLECULE_ANSATZES[name]
    return _layered(ANSATZES[ansatz], reps, _molecule(name))


_CUBIC_8 = [*_ring(8), (0, 2), (1, 4), (3, 6), (5, 7)]

# The problems on which the hybrid's defaults were chosen.
MAIN = {
    "h2_4q": CircuitRecipe(lambda: _main_molecule("h2_4q"), 0.01, -1.137306036),
    "lih_4q": CircuitRecipe(lambda: _main_molecule("lih_4q"), 0.005, -7.863076865),
    "h4_6q": CircuitRecipe(lambda: _main_molecule("h4_6q"), 0.015, -2.138729598),
    "tfim_6": CircuitRecipe(lambda: _layered(efficient_su2, 2, ising_chain(6)), 0.06, -7.291307264),
    "heisenberg_6": CircuitRecipe(
        lambda: _layered(real_amplitudes, 3, heisenberg_chain(6)), 0.1, -9.812801093
    ),
    "maxcut_8_p2": CircuitRecipe(lambda: _maxcut(_CUBIC_8, 2), 0.04, -8.784244685),
    "maxcut_8_p4": CircuitRecipe(lambda: _maxcut(_CUBIC_8, 4), 0.04, -9.627488954),
    "tfim_6_hva": CircuitRecipe(lambda: _ising_hva(6, 4), 0.06, -7.287844687),
}

# Never tune on these: they show whether the defaults carry over.
HELD_OUT = {
    "h2_4q_su2": CircuitRecipe(
        lambda: _layered(efficient_su2, 2, _molecule("h2_4q")), 0.01, -1.137306036
    ),
    "h4_6q_deep": CircuitRecipe(
        lambda: _layered(real_amplitudes, 5, _molecule("h4_6q")), 0.015, -2.16569667
    ),
    "hubbard_3": CircuitRecipe(
        lambda: _layered(real_amplitudes, 4, _hubbard(3, 4.0)), 0.05, -4.206052464
    ),
    "tfim_ring_7": CircuitRecipe(
        lambda: _layered(real_amplitudes, 2, _ising(7, _ring(7), 0.7)), 0.06, -7.88428557
    ),
    "xxz_5": CircuitRecipe(
        lambda: _layered(efficient_su2, 3, _xxz(5, _chain(5), 0.5)), 0.08, -6.502306833
    ),
    "xxz_6_hva": CircuitRecipe(lambda: _xxz_hva(6, 2, 1.5), 0.1, -13.203394619),
    "weighted_7_p3": CircuitRecipe(
        lambda: _weighted_maxcut(7, 12, 3, [0.3, 0.55, 0.8, 1.0, 1.45, 1.9]), 0.05, -9.787017546
    ),
    "spin_glass_6_p5": CircuitRecipe(
        lambda: _weighted_maxcut(6, 15, 5, [-1.0, 1.0]), 0.05, -2.964456455
    ),
}
