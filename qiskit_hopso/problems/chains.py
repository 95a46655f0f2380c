"""Spin chains, and the lowest energies of those that a formula solves."""

import numpy as np
import rustworkx
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import fixed_point

from ..run.arrays import Floats
from .lattices import chain, heisenberg, ising

# The singular values of a chain this long take seconds.
_MOST_SITES = 2000


def ising_chain(size: int) -> SparsePauliOp:
    """Return the open transverse-field Ising chain at its critical point: -sum ZZ - sum X."""
    return ising(size, chain(size))


def heisenberg_chain(size: int) -> SparsePauliOp:
    """Return the open Heisenberg chain: sum XX + YY + ZZ."""
    return heisenberg(size, chain(size))


def chain_energy(observable: SparsePauliOp) -> float | None:
    """Return the lowest eigenvalue of open or closed chains, or None if no formula gives it.

    The qubits may be numbered in any way. Ising and XY chains in a transverse field may have any
    couplings and fields, along any axes. A Heisenberg chain must be a uniform antiferromagnet.
    """
    size, energy = observable.num_qubits, 0.0
    if size > _MOST_SITES or len(observable) > 6 * size + 1:
        return None
    graph, fields = rustworkx.PyGraph(), np.zeros((size, 3))
    graph.add_nodes_from(range(size))
    for letters, qubits, coefficient in observable.to_sparse_list():
        if not letters or not coefficient:
            energy += coefficient.real
        elif len(letters) == 1:
            fields[qubits[0], "XYZ".index(letters)] += coefficient.real
        elif letters in ("XX", "YY", "ZZ"):
            if not graph.has_edge(*qubits):
                graph.add_edge(qubits[0], qubits[1], np.zeros(3))
            graph.get_edge_data(*qubits)["XYZ".index(letters[0])] += coefficient.real
        else:
            return None
    if max(map(graph.degree, range(size))) > 2:
        return None
    for component in rustworkx.connected_components(graph):
        first = min(component, key=lambda site: (graph.degree(site), site))
        sites = [first, *(site for _, site in rustworkx.graph_dfs_edges(graph, first))]
        # Each site's bond to the next. The last closes a ring, and is 0 in an open chain.
        couplings = np.zeros((len(sites), 3))
        for i in range(len(sites) - (graph.degree(first) < 2)):
            couplings[i] = graph.get_edge_data(sites[i], sites[(i + 1) % len(sites)])
        found = _free_fermions(couplings, fields[sites])
        if found is None and (fields[sites].any() or (found := _bethe(couplings)) is None):
            return None
        energy += found
    return float(energy)


def _free_fermions(couplings: Floats, fields: Floats) -> float | None:
    """Lieb, Schultz and Mattis's solution: the modes' energies are singular values.

    The bond that closes a ring has the sign of minus the parity, so each parity is solved apart.
    """
    free = [a for a in range(3) if not (couplings[:, a].any() or np.delete(fields, a, 1).any())]
    if not free:
        return None
    size, energies = len(fields), []
    for parity in (1, -1):
        hops = -np.delete(couplings, free[0], axis=1)
        hops[-1] *= -parity
        forward, backward = (np.roll(np.diag(each), 1, axis=1) for each in hops.T)
        left, modes, right = np.linalg.svd(np.diag(fields[:, free[0]]) + forward + backward.T)
        is_other = (-1) ** size * np.linalg.det(left @ right) * parity < 0
        energies.append(2 * modes[-1] * is_other - modes.sum())
    return float(min(energies))


def _bethe(couplings: Floats) -> float | None:
    """Bethe's equations for the real rapidities of the lowest state, with or without ends."""
    size, strength, is_ring = len(couplings), couplings[0, 0], bool(couplings[-1].any())
    bonds = couplings if is_ring else couplings[:-1]
    if strength <= 0 or (bonds != strength).any() or (is_ring and size % 2):
        return None
    numbers = np.arange(size // 2) + (1 - size // 2) / 2 if is_ring else np.arange(size // 2) + 1.0

    def improved(rapidities: Floats) -> Floats:
        phases = np.pi * numbers + np.arctan(np.subtract.outer(rapidities, rapidities)).sum(axis=1)
        if not is_ring:
            mirrored = np.arctan(np.add.outer(rapidities, rapidities))
            phases = (phases + mirrored.sum(axis=1) - mirrored.diagonal()) / 2
        found: Floats = np.tan(phases / size) / 2
        return found

    # Shifted, since the tolerance is relative and a rapidity may be 0.
    shifted = fixed_point(
        lambda x: improved(x - size) + size,
        np.full(size // 2, float(size)),
        xtol=1e-14,
        maxiter=10_000,
        method="iteration",
    )
    return float(strength * (len(bonds) - (2 / ((shifted - size) ** 2 + 1 / 4)).sum()))
