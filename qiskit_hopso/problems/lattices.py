"""Spin models on chains, rings, grids and heavy-hex lattices."""

from collections.abc import Sequence
from itertools import count

import rustworkx
from qiskit.quantum_info import SparsePauliOp

Bonds = list[tuple[int, int]]


def ising(size: int, bonds: Sequence[tuple[int, int]], field: float = 1.0) -> SparsePauliOp:
    """Return the transverse-field Ising model: -sum ZZ - field * sum X."""
    terms = [("ZZ", bond, -1) for bond in bonds] + [("X", [i], -field) for i in range(size)]
    return SparsePauliOp.from_sparse_list(terms, size)


def heisenberg(
    size: int, bonds: Sequence[tuple[int, int]], anisotropy: float = 1.0
) -> SparsePauliOp:
    """Return the Heisenberg model: sum XX + YY + anisotropy * ZZ."""
    couplings = {"XX": 1.0, "YY": 1.0, "ZZ": anisotropy}
    terms = [(pair, bond, strength) for bond in bonds for pair, strength in couplings.items()]
    return SparsePauliOp.from_sparse_list(terms, size)


def chain(size: int) -> Bonds:
    """Return the bonds of an open chain."""
    return [(i, i + 1) for i in range(size - 1)]


def grid(rows: int, columns: int) -> Bonds:
    """Return those of an open square lattice, numbered row by row."""
    return sorted(rustworkx.generators.grid_graph(rows, columns).edge_list())


def heavy_hex(size: int) -> Bonds:
    """Return those of a heavy-hex lattice, numbered row by row. With 127 sites it is IBM's Eagle.

    The smallest whole lattice that is large enough loses its loose ends until it has the size.
    """
    cells = next(k for k in count() if (2 * k + 1) * (4 * k + 3) + 2 * k * (k + 1) >= size)
    # The odd rows hold only the sites that join two full rows, in every fourth column.
    graph = rustworkx.generators.grid_graph(4 * cells + 1, width := 4 * cells + 3)
    graph.remove_nodes_from(
        [i for i in graph.node_indices() if i // width % 2 and (i % width - i // width + 1) % 4]
    )
    while excess := graph.num_nodes() - size:
        ends = [site for site in graph.node_indices() if graph.degree(site) == 1]
        graph.remove_nodes_from(ends[:excess] or [max(graph.node_indices())])
    number = {site: i for i, site in enumerate(graph.node_indices())}
    return sorted((number[a], number[b]) for a, b in graph.edge_list())
