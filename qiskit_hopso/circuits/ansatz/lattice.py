"""An ansatz that follows a spin model's own bonds, and starts at its mean field.

A layer is a YX rotation on each bond, and then a rotation of each qubit. At small angles the first
adds pairs of flipped spins to a product state, which is the leading correction to a mean field.
On a bipartite lattice a layer's bonds all commute, so light cones grow by one site a layer.
"""

from collections import Counter
from itertools import pairwise

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp

from ...problems.observables import is_real
from ...run.arrays import Floats
from ..colouring import shallow_order

# A square lattice's. More would make two layers too entangled to simulate.
_MOST_NEIGHBOURS = 4
_MOST_LOCAL_WEIGHT = 4
_MEAN_FIELDS, _SWEEPS = 4, 20
# The mean field is often a saddle point, so the angles start this far from it.
_SPREAD = 0.05


def is_local(operator: SparsePauliOp) -> bool:
    """Return whether every term acts on a few qubits, unlike a molecule's."""
    return bool((operator.paulis.x | operator.paulis.z).sum(axis=1).max() <= _MOST_LOCAL_WEIGHT)


def lattice_ansatz(
    operator: SparsePauliOp, reps: int, rng: np.random.Generator
) -> tuple[QuantumCircuit, Floats]:
    """Return the circuit and its start. It is real, unless the model or its mean field is not."""
    graph, size = _bond_graph(operator), operator.num_qubits
    order = _breadth_first(graph)
    planes = ([1, 1, 0], [1, 1, 1]) if is_real(operator) else ([1, 1, 1],)
    found = [_mean_field(operator, order, np.array(axes), rng) for axes in planes]
    # What the sweeps leave unconverged must not decide.
    is_complex = len(found) == 1 or found[1][0] < found[0][0] - 1e-3 * abs(found[0][0])
    x, z, y = found[-1 if is_complex else 0][1].T

    colours: dict[int, int] = {}
    for site in order:
        taken = {colours.get(other) for other in graph.neighbors(site)}
        colours[site] = min(set(range(_MOST_NEIGHBOURS + 1)) - taken)
    bonds = list(graph.edge_list())
    bonds = [bonds[i] for i in shallow_order(bonds)]
    circuit, turns = QuantumCircuit(size), 1 + is_complex
    angles = iter(ParameterVector("θ", reps * len(bonds) + max(reps, 1) * size * turns))
    for layer in range(max(reps, 1)):
        # Each bond has its Y on the lower colour, and in the next layer on the higher.
        ends = [sorted(bond, key=colours.__getitem__, reverse=layer % 2 == 1) for bond in bonds]
        for y_site, x_site in sorted(ends, key=lambda bond: colours[bond[0]]) * bool(reps):
            circuit.cx(y_site, x_site)
            circuit.ry(next(angles), y_site)
            circuit.cx(y_site, x_site)
        for rotate in (circuit.ry, circuit.rz)[:turns]:
            for site in range(size):
                rotate(next(angles), site)

    start = rng.normal(0, _SPREAD, circuit.num_parameters)
    last = [np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)] if is_complex else [np.arctan2(x, z)]
    # Rounded, since a checkpoint must find the same start again.
    start[-size * turns :] += np.ravel(last).round(4)
    return circuit, start


def _bond_graph(operator: SparsePauliOp) -> "rustworkx.PyGraph[int, None]":
    """Join each term's qubits in a row, the most strongly coupled first, while both have room."""
    strengths: Counter[tuple[int, int]] = Counter()
    for _, qubits, coefficient in operator.to_sparse_list():
        strengths.update(dict.fromkeys(pairwise(qubits), abs(coefficient)))
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(operator.num_qubits))
    for bond, strength in strengths.most_common():
        if strength and max(map(graph.degree, bond)) < _MOST_NEIGHBOURS:
            graph.add_edge(*bond, None)
    return graph


def _breadth_first(graph: "rustworkx.PyGraph[int, None]") -> list[int]:
    firsts = sorted(map(min, rustworkx.connected_components(graph)))
    return [site for layer in rustworkx.bfs_layers(graph, firsts) for site in sorted(layer)]


def _mean_field(
    operator: SparsePauliOp, order: list[int], axes: Floats, rng: np.random.Generator
) -> tuple[float, Floats]:
    """Return a low product state's energy above the constant, and its Bloch vectors as x, z, y.

    Each spin in turn points against the field of the others. The first sweep knows only the spins
    before it and no one-qubit term, so that an order spreads from one site, without domain walls.
    """
    letters = operator.paulis.x + 2 * operator.paulis.z.astype(np.int8)
    weights = (letters > 0).sum(axis=1)
    qubits = np.argsort(letters == 0, axis=1, kind="stable")[:, : max(1, weights.max())]
    factors = np.take_along_axis(letters, qubits, axis=1)
    coefficients = operator.coeffs.real * (weights > 0)
    # Several at once, in opposite pairs. The first component stands for the identity.
    spins = np.zeros((_MEAN_FIELDS, operator.num_qubits, 4))
    spins[..., 0] = 1
    for sweep in range(_SWEEPS):
        for site in order:
            terms = np.flatnonzero(letters[:, site] * (weights > (sweep == 0)))
            before, spins[:, site, 1:] = spins[:, site, 1:].copy(), 1
            pulls = coefficients[terms] * spins[:, qubits[terms], factors[terms]].prod(axis=2)
            new = -pulls @ np.eye(4)[letters[terms, site], 1:] * axes
            if not sweep:
                before = np.kron(rng.normal(size=(_MEAN_FIELDS // 2, 3)), [[1], [-1]]) * axes
            new = np.where(new.any(axis=1, keepdims=True), new, before)
            spins[:, site, 1:] = new / np.linalg.norm(new, axis=1, keepdims=True)
    energies = spins[:, qubits, factors].prod(axis=2) @ coefficients
    best = int(energies.astype(np.float32).argmin())
    return float(energies[best]), spins[best, :, 1:]
