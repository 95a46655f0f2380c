"""Decide what a file's pairs and weights are: a graph, a QUBO or an Ising model."""

import re

from ...problems.graphs import Graph
from ...problems.hamiltonian import IsingModel
from ...problems.programs.program import Program
from ..constants import one_offset, take_constants
from ..graphs import parse_edges
from ..graphs.edges import EdgeList, build_graph
from ..numerals import parse_number
from ..refusal import Refusal, warn
from .models import build_ising, build_qubo, in_its_vartype, read_rows

_SYMMETRIC_MATRIX = re.compile(r"(?i)\s*%%MatrixMarket.* symmetric")
_PRODUCTS = ("a constant", "a node's weight", "a product of nodes that is no edge")


def parse_graph(text: str) -> "Graph[str, float]":
    """Return the graph that the text holds, since nothing else is wanted."""
    found = parse_edges(text)
    if other := _beside_the_cut(found):
        warn(f"{other[0]} is no part of the graph", other[1])
    return build_graph(found)


def parse_pairs(
    text: str, name: str, kind: str | None = None, dialect: str | None = None
) -> "Graph[str, float] | IsingModel | Program":
    """Return the problem of this `kind`, or else of the kind that leaves nothing out.

    Args:
        dialect: What `program_format` says of the text.
    """
    text, constants = take_constants(text, symbols=False)
    found = parse_edges(text) if dialect in (None, "JSON") else read_rows(text, dialect)
    if kind and found.kind and found.kind not in kind:
        raise Refusal(f"the file's keys say that it is for --as {found.kind}, not --as {kind}")
    if kind is None and found.kind == "ising":
        _check_each_pair_once(found)
    kind = kind or found.kind
    if kind is None:
        stated = [(f"the {each.name} {each.value:g}", each.line) for each in constants]
        if other := next(iter(stated), _beside_the_cut(found)):
            raise Refusal(
                f"{other[0]} is no part of a cut: give --as ising for spins of +1 and -1, "
                "--as qubo for bits, or --as graph to leave it out",
                other[1],
            )
        return build_graph(found)
    if kind == "ising":
        return build_ising(found, one_offset(constants), name)
    symmetric = kind != "qubo" or dialect == "QOBLIB" or bool(_SYMMETRIC_MATRIX.match(text))
    program = build_qubo(found, one_offset(constants), symmetric=symmetric)
    return in_its_vartype(program, text) if dialect == "dimod" else program


def _beside_the_cut(found: EdgeList) -> tuple[str, int] | None:
    """Return the first term that a graph cannot hold, and its line."""
    for nodes, (weight, line) in found.products:
        if parse_number(weight) != 0:
            return _PRODUCTS[min(len(nodes), 2)], line
    return None


def _check_each_pair_once(found: EdgeList) -> None:
    """Refuse a symmetric J, since some sum it over i < j and others over all i and j."""
    pairs = {edge[:2] for edge in found.edges if edge.source != edge.target}
    if pairs and all((b, a) in pairs for a, b in pairs):
        raise Refusal(
            "every coupling is given in both directions, and may count once or twice: give "
            "--as ising to count it once, or keep one triangle of J",
            found.edges[-1].weight.line,
        )
