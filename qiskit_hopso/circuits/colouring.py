"""An order of commuting terms in which many of them can act at once."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, count

import rustworkx

Supports = Sequence[Sequence[int]]


def shallow_order(supports: Supports) -> list[int]:
    """Return the terms' indices, colour by colour. Terms of one colour share no qubit.

    If at most d pairs meet at a qubit, they take d colours on a bipartite graph (König), and at
    most d + 1 on any other (Vizing). Terms on one qubit come first, and those on three or more
    take the first colour that is free. The given order stays unless it is deeper.

    Args:
        supports: The qubits of each term.
    """
    given = list(range(len(supports)))
    pairs = [term for term in given if len(supports[term]) == 2]
    colours = dict(zip(pairs, _edge_colours([supports[term] for term in pairs]), strict=True))
    taken = {(qubit, colour) for term, colour in colours.items() for qubit in supports[term]}
    for term, qubits in enumerate(supports):
        if len(qubits) > 2:
            colours[term] = next(c for c in count() if all((q, c) not in taken for q in qubits))
            taken.update((qubit, colours[term]) for qubit in qubits)
    coloured = sorted(given, key=lambda term: colours.get(term, -1))
    return min(given, coloured, key=lambda order: _depth([supports[term] for term in order]))


def _edge_colours(edges: Supports) -> list[int]:
    degrees = Counter(chain.from_iterable(edges))
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(a, b) for a, b in edges])
    is_bipartite = rustworkx.is_bipartite(graph)
    # A round robin is as good on a complete graph or a star, where the others take seconds.
    rounds = [sum(edge) % graph.num_nodes() for edge in edges]
    if len(set(rounds)) <= max(degrees.values(), default=0) + (not is_bipartite):
        return rounds
    if is_bipartite:
        colours = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colours = rustworkx.graph_misra_gries_edge_color(graph)
    return [colours[edge] for edge in range(len(edges))]


def _depth(supports: Supports) -> int:
    """Return the layers that the terms on several qubits take in this order."""
    depths: dict[int, int] = defaultdict(int)
    for qubits in supports:
        if len(qubits) > 1:
            depths.update(dict.fromkeys(qubits, 1 + max(depths[qubit] for qubit in qubits)))
    return max(depths.values(), default=0)
