"""Ising models: a graph's edges are the couplings, and its nodes' weights the fields."""

from qiskit.quantum_info import SparsePauliOp

from ...problems.hamiltonian import IsingModel
from ..graphs.edges import Edge, EdgeList, Product, resolve, summed_edges
from ..numerals import parse_number
from ..refusal import MAX_LETTERS, MAX_QUBITS, Refusal, check_limit
from ..source import Text


def build_ising(found: EdgeList, constant: float, name: str) -> IsingModel:
    """Return ``sum(h[i] s[i]) + sum(J[i, j] s[i] s[j]) + constant``, with each pair once."""
    found = _with_fields(found)
    loops = [Product((a,), weight) for a, b, weight in found.edges if a == b]
    if loops and any(len(product.nodes) == 1 for product in found.products):
        raise Refusal(
            "a spin is coupled to itself, though the file gives fields: move that number to the "
            "fields or to the offset",
            loops[0].weight.line,
        )
    edges = [edge for edge in found.edges if edge.source != edge.target]
    found = found._replace(edges=edges, products=[*found.products, *loops])
    names, resolved = resolve(found)
    check_limit(len(names), MAX_QUBITS, "spins")
    check_limit(len(names) * len(resolved), MAX_LETTERS, "terms times spins")
    couplings, products = summed_edges(found, names, resolved), resolved[len(edges) :]
    terms = [
        # The square of a spin is 1.
        ("Z" * len(odd := [i for i in set(spins) if spins.count(i) % 2]), odd, weight)
        for spins, weight in [*couplings.items(), *products, ((), constant)]
    ]
    if not any(spins and weight for _, spins, weight in terms):
        raise Refusal("no term of the Ising model depends on a spin")
    return IsingModel(SparsePauliOp.from_sparse_list(terms, len(names)), name, names=names)


def _with_fields(found: EdgeList) -> EdgeList:
    """Among weighted pairs, take a row of one node and one number for that node's weight."""
    ends = {name for edge in found.edges if edge.weight.text for name in edge[:2]}
    edges, products = [], list(found.products)
    for source, target, (weight, line) in found.edges:
        is_field = ends and target not in ends and parse_number(target) is not None
        if not (weight or is_field) and (ends or found.weighted or source == target):
            raise Refusal("a term needs two spins and a weight; write a field as 'i i h'", line)
        if ends and not (weight and target):
            products.append(Product((source,), Text(weight or target, line)))
        else:
            edges.append(Edge(source, target, Text(weight, line)))
    return found._replace(edges=edges, products=products)
