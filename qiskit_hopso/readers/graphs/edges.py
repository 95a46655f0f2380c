"""Check a file's edges and nodes, and build the graph."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import rustworkx

from ..numerals import check_no_accounting, parse_number, read_numbers, whole
from ..refusal import MAX_EDGES, MAX_NODES, Refusal, check_limit, quote, warn
from ..source import Text

_INTEGER = re.compile(r"-?[0-9]{1,18}")
_FRACTIONAL = re.compile(r"[+-]?[0-9]*[.,][0-9]+(?:[eE][+-]?[0-9]+)?|[+-]?[0-9]+\.")
_IF_QUBO = "; for a QUBO or an Ising model, give --as qubo or --as ising"
_LOOP = f"an edge from a node to itself is dropped, since no cut crosses it{_IF_QUBO}"
_REPEAT = "an edge is repeated, and its weights are added"


class Edge(NamedTuple):
    """Two nodes' names and a weight as the file spells it, empty if it gives none."""

    source: str
    target: str
    weight: Text


class Product(NamedTuple):
    """A term that is no edge: a constant, a node's weight, or a product of more nodes."""

    nodes: tuple[str, ...]
    weight: Text


class EdgeList(NamedTuple):
    """What a file says about a graph.

    Attributes:
        edges: The edges, in the file's order.
        nodes: The names of all nodes, if the file lists them.
        num_nodes: The number of nodes that the file states, and its line.
        mirrored: Whether the form lists each edge from both ends, as an adjacency list may.
        from_one: Whether the form numbers its nodes from 1, unless there is a node 0.
        weighted: Whether the file has a column for weights.
        products: The terms beside the edges.
        kind: ``ising`` or ``qubo``, if the file's keys say so.
    """

    edges: list[Edge]
    nodes: Sequence[str] = ()
    num_nodes: tuple[int, int] | None = None
    mirrored: bool = False
    from_one: bool = False
    weighted: bool = False
    products: Sequence[Product] = ()
    kind: str | None = None


def resolve(found: EdgeList) -> tuple[list[str], list[tuple[tuple[int, ...], float]]]:
    """Return the nodes' names, and each edge and then each product as positions and a weight."""
    terms = [*(((a, b), weight) for a, b, weight in found.edges), *found.products]
    check_limit(len(terms), MAX_EDGES, "edges")
    lines: dict[str, int] = {}
    for nodes, weight in terms:
        for name in nodes:
            lines.setdefault(name, weight.line)
    plain = {name: _plain_name(name, line, found.nodes) for name, line in lines.items()}
    names = _node_names(found, {plain[name]: line for name, line in lines.items()})
    index = {name: position for position, name in enumerate(names)}
    position = {name: index[plain[name]] for name in lines}.__getitem__
    pairs = zip(terms, _weights([weight for _, weight in terms]), strict=True)
    return names, [(tuple(map(position, nodes)), weight) for (nodes, _), weight in pairs]


def build_graph(found: EdgeList) -> "rustworkx.PyGraph[str, float]":
    """Return the undirected graph of the edges."""
    names, terms = resolve(found)
    weights = summed_edges(found, names, terms)
    if not weights:
        raise Refusal("the graph has no edge between two nodes" + _IF_QUBO * bool(terms))
    graph: rustworkx.PyGraph[str, float] = rustworkx.PyGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from([(a, b, weight) for (a, b), weight in weights.items()])
    return graph


def summed_edges(
    found: EdgeList, names: list[str], terms: list[tuple[tuple[int, ...], float]]
) -> dict[tuple[int, int], float]:
    """Return the weight of each pair. Repeated edges add up; loops, which no cut crosses, go."""
    arcs: dict[tuple[int, int], float] = {}
    lines: dict[tuple[int, int], int] = {}
    remarks: dict[str, int] = {}
    weighted = found.weighted or any(edge.weight.text for edge in found.edges)
    for (_, _, (spelled, line)), ((a, b), weight) in zip(found.edges, terms, strict=False):
        if a == b:
            remarks.setdefault(_LOOP, line)
            continue
        if (a, b) in arcs:
            remarks.setdefault(_REPEAT, line)
        if weighted and not spelled:
            remarks.setdefault("an edge without a weight counts as 1", line)
        arcs[a, b], lines[a, b] = arcs.get((a, b), 0.0) + weight, line
    all_twice = all(arcs.get((b, a)) == weight for (a, b), weight in arcs.items())
    if arcs and all_twice and not found.mirrored:
        remarks["every edge is listed in both directions, and counts once"] = max(lines.values())
    weights: dict[tuple[int, int], float] = {}
    for (a, b), weight in arcs.items():
        if (b, a) not in weights:
            weights[a, b] = weight
        elif found.mirrored and weight != weights[b, a]:
            raise Refusal(
                f"the edge from {quote(names[a])} to {quote(names[b])} has the weight {weight:g}, "
                f"but {weights[b, a]:g} the other way{_IF_QUBO}",
                lines[a, b],
            )
        elif not (all_twice or found.mirrored):
            weights[b, a] += weight
            remarks.setdefault(_REPEAT, lines[a, b])
    for message, line in remarks.items():
        warn(message, line)
    if not math.isfinite(sum(map(abs, weights.values()))):
        raise Refusal("the sum of the weights is too large to be a finite number")
    return weights


def _weights(given: list[Text]) -> list[float]:
    cells = [Text(text or "1", line) for text, line in given]
    check_no_accounting(cells)
    values = read_numbers(cells, "weight")
    for value, (text, line) in zip(values, cells, strict=True):
        if value.imag:
            raise Refusal(f"the weight {quote(text)} is not a real number", line)
    return [value.real for value in values]


def _plain_name(name: str, line: int, listed: Sequence[str]) -> str:
    """Return ``3`` for the ``3.0`` that NumPy and spreadsheets make of a node's number."""
    if not name:
        raise Refusal("an edge needs two nodes, and one is missing", line)
    if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise Refusal(f"the node name {quote(name)} holds a control character", line)
    if not _FRACTIONAL.fullmatch(name) or name in listed:
        return name
    value = parse_number(name)
    if value is None or not value.real.is_integer() or abs(value) > 2**53:
        raise Refusal(
            f"{quote(name)} is no node's name or number: give two nodes and then the weight, "
            "or --as ising if it is a field",
            line,
        )
    return str(int(value.real))


def _node_names(found: EdgeList, lines: dict[str, int]) -> list[str]:
    """Return the nodes as listed, or else by number, or else as they first appear."""
    check_limit(max(len(lines), len(found.nodes)), MAX_NODES, "nodes")
    names = list(dict.fromkeys(found.nodes or lines))
    if not found.nodes and all(map(_INTEGER.fullmatch, names)):
        names.sort(key=int)
    if found.num_nodes is not None:
        count, line = found.num_nodes
        check_limit(count, MAX_NODES, "nodes", line)
        if not found.nodes and all(str(whole(name)) == name for name in names):
            first = int("0" not in lines and (found.from_one or str(count) in lines))
            names = [str(number) for number in range(first, first + count)]
        elif count != len(names):
            raise Refusal(f"the file states {count} nodes but names {len(names)}", line)
    known = set(names)
    for name, line in lines.items():
        if name not in known:
            raise Refusal(f"{quote(name)} is not one of the graph's {len(names)} nodes", line)
    if not found.nodes:
        _warn_of_similar(names)
    return names


def _warn_of_similar(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(name.casefold().lstrip("0"), name)
        if other != name:
            warnings.warn(f"{quote(other)} and {quote(name)} are read as two nodes", stacklevel=2)
            return
