"""Graphs in JSON and in printed Python values, networkx's among them."""

import re
from collections.abc import Sequence
from itertools import product
from typing import TypeGuard

from ..literal import NULLS, Fields, Items, Value, spelled
from ..numerals import is_number, parse_number
from ..records import declared_count, entries, named_lists, skip_all, tabulate, zip_columns
from ..refusal import OtherKind, Refusal
from ..source import Text
from ..table import column, column_name
from .edge_table import (
    names_weights,
    no_weight,
    node_columns,
    read_edges,
    read_matrix,
    weight_column,
)
from .edges import Edge, EdgeList, Product, resolve
from .terms import FIELDS_NAME, node_weights, read_fields, read_products

_EDGE_KEYS = ("edges", "links", "edge list", "edgelist", "weighted edges")
_GRAPH_KEY = re.compile(
    r"(.* )?(graph|edges|qubo|ising)( matrix| model)?|adj(acency)?( list)?|elements|data"
)
_COUPLINGS = re.compile(r"j|js|j ?ij|couplings?|interactions|quadratic(?: terms| biases)?")
_COEFFICIENTS = ("weights", "coeffs", "coefficients")
_VARTYPES = {"SPIN": "ising", "BINARY": "qubo"}
_MATRIX_KEYS = ("matrix", "adjacency matrix", "weight matrix", "adjacency", "adj", "weights")


def read_graph_data(value: Value) -> EdgeList:
    """Return the edges of a list, of a mapping with ``edges``, or of each node's neighbours."""
    if isinstance(value, Items) and value.items:
        return _read_dimod(value.items) or _read_list(value.items)
    if isinstance(value, Fields) and value.pairs and (found := _read_fields(value)):
        return found
    raise OtherKind('no edges were found, such as {"edges": [[0, 1, 2.5]]}', value.line)


def weights_of(attributes: Sequence[Value]) -> list[Text]:
    """Return the weight that each value gives, as a number or as a mapping of attributes."""
    records = [value for value in attributes if isinstance(value, Fields) and value.pairs]
    chosen: list[Text] = []
    if records:
        header, rows = tabulate(list(map(_flat, records)), _as_cell)
        index = weight_column(header or [], rows)
        chosen = [no_weight(row[0].line) for row in rows] if index is None else column(rows, index)
    weights = iter(chosen)
    return [
        (next(weights) if value.pairs else Text("1", value.line))
        if isinstance(value, Fields)
        else _as_cell(value, "weight")
        for value in attributes
    ]


def _as_cell(value: Value, name: str) -> Text:
    """Spell a tuple, which names a node of a grid, as Python does."""
    if isinstance(value, Text):
        # A null in a weight's place is a lost value, not an edge without a weight.
        return value if names_weights(name) or value.text not in NULLS else Text("", value.line)
    identity = value.get("id", "name") if isinstance(value, Fields) else None
    return Text(spelled(identity or value), value.line)


def _read_dimod(items: list[Value]) -> EdgeList | None:
    """Read the ``(h, J, offset)`` or ``(Q, offset)`` of dimod's ``to_ising`` and ``to_qubo``."""
    offset = items[-1] if isinstance(items[-1], Text) else None
    *h, j = (items[:-1] if offset else items) or items
    if len(h) > 1 or not (isinstance(j, Fields) and j.pairs and isinstance(j.pairs[0][0], Items)):
        return None
    model = Fields([(Text("h", j.line), h[0]), (Text("J", j.line), j)], j.line) if h else j
    found = read_graph_data(model)
    return found._replace(products=[*found.products, Product((), offset or Text("0", j.line))])


def _read_list(items: list[Value]) -> EdgeList:
    if terms := read_products([item.items if isinstance(item, Items) else [] for item in items]):
        return terms
    if isinstance(items[0], Text):
        raise OtherKind("a list of edges must hold lists such as [0, 1, 2.5]", items[0].line)
    if isinstance(items[0], Fields):
        if items[0].get(*_EDGE_KEYS) is not None:
            if len(items) > 1:
                raise Refusal("a second graph starts here: keep one in the file", items[1].line)
            return read_graph_data(items[0])
        table = tabulate(list(map(_flat, items)), _as_cell)
        if node_columns(table.header or []) is None:
            raise OtherKind("an edge's record needs 'source' and 'target'", items[0].line)
        return EdgeList(read_edges(table))
    table = tabulate([_flat(item) for item in items], _as_cell)
    if matrix := read_matrix(table.rows):
        return matrix
    edges = read_edges(table)
    given = [
        row.items[2] if isinstance(row, Items) and len(row.items) == 3 else no_weight(row.line)
        for row in map(_flat, items)
    ]
    return EdgeList([e._replace(weight=w) for e, w in zip(edges, weights_of(given), strict=True)])


def _flat(item: Value) -> Value:
    """Spread out the ends in ``[[0, 1], 2.5]`` or ``{"nodes": [0, 1]}``, and a record's data."""
    if isinstance(item, Fields):
        pairs, ends = item.pairs, item.get("nodes", "vertices", "edge", "ends", "pair")
        if isinstance(ends, Items) and len(ends.items) == 2:
            names = Text("source", item.line), Text("target", item.line)
            pairs = [*zip(names, ends.items, strict=True), *(p for p in pairs if p[1] is not ends)]
        if isinstance(data := item.get("data", "attrs", "attributes", "properties"), Fields):
            pairs = pairs + [(k, v) for k, v in data.pairs if not item.get(column_name(spelled(k)))]
        return Fields(pairs, item.line)
    if isinstance(item, Items) and len(item.items) == 2:
        ends, weight = item.items
        if isinstance(ends, Items) and len(ends.items) == 2 and not isinstance(weight, Items):
            return Items([*ends.items, weight], item.line)
    return item


def _read_fields(fields: Fields) -> EdgeList | None:
    named = [(column_name(spelled(key)), value) for key, value in fields.pairs]
    listed = _listed_nodes(fields.get("nodes", "vertices"))
    has_q = any(name in ("q", "qubo") for name, _ in named)
    numeric = [(n, v) for n, v in named if not isinstance(v, Text) or is_number(v.text)]
    linear = [v for n, v in numeric if FIELDS_NAME.fullmatch(n) or (has_q and n == "c")]
    constants = [(n, v) for n, v in numeric if n in ("c", "c 0", "e 0") and isinstance(v, Text)]
    couplings = [value for name, value in numeric if _COUPLINGS.fullmatch(name)]
    terms, coefficients = entries(fields.get("terms")), entries(fields.get(*_COEFFICIENTS))
    edges, lists = fields.get(*_EDGE_KEYS), named_lists(fields)
    matrix = next((value for name, value in named if name in _MATRIX_KEYS), None)
    rows = entries(matrix) or []
    held = [(n, v) for n, v in named if not isinstance(v, Text) and v not in linear]
    inner = [v for n, v in held if _GRAPH_KEY.fullmatch(n) or (n in ("g", "q") and len(held) == 1)]
    inner = inner or [v for _, v in held if isinstance(v, Fields) and _holds_edges(v)]
    has_records = any(isinstance(item, Fields) for row in rows for item in entries(row) or [])
    used: list[Value | None]
    if edges is not None and not isinstance(edges, Text):
        weights = [v for name, v in named if names_weights(name) and entries(v)] + couplings
        used = [edges, *weights[:1]]
        found = _read_edge_entry(edges, weights[0] if weights else None)
        found = found._replace(kind="ising") if fields.get("j") in weights[:1] else found
    elif node_columns([name for name, _ in lists]) and len(lists) < 10 and _are_columns(lists):
        used = [value for _, value in named if entries(value)]
        found = EdgeList(read_edges(zip_columns(lists, _as_cell)))
    elif terms and (listed_terms := _read_terms(terms, coefficients)):
        found, used = listed_terms, [fields.get("terms"), fields.get(*_COEFFICIENTS)]
    elif len(couplings) == 1 and (pairs := _read_couplings(couplings[0])):
        # These two names are also used for a QUBO.
        is_ising = not any(name.startswith(("linear", "quadratic")) for name, _ in named)
        found, used = pairs._replace(kind="ising" if is_ising else None), [*couplings]
    elif listed and all(isinstance(n, Fields) for n in listed) and has_records:
        if len(rows) != len(listed):
            raise Refusal(f"{len(listed)} nodes have {len(rows)} lists of neighbours", fields.line)
        found, used = _read_neighbours(list(zip(listed, rows, strict=True))), [matrix]
    elif rows and isinstance(matrix, Items):
        found, used = _read_list(rows), [matrix]
    elif len(inner) > 1:
        raise Refusal("a second graph starts here: keep one in the file", inner[1].line)
    elif inner:
        found, used = read_graph_data(inner[0]), [inner[0]]
    else:
        return _read_bare_mapping(fields)
    linear = [value for value in linear if all(value is not other for other in used)]
    used += [*linear, fields.get("nodes", "vertices")]
    skip_all([pair for pair in fields.pairs if all(pair[1] is not value for value in used)])

    stated = declared_count(fields, "edges")
    if stated and stated[0] != len(found.edges) and not found.mirrored:
        raise Refusal(f"the file states {stated[0]} edges but has {len(found.edges)}", stated[1])
    vartype = spelled(fields.get("vartype") or Text("", 0)).rpartition(".")[2].upper()
    found = found._replace(kind=_VARTYPES.get(vartype, found.kind))
    for name, value in constants:
        if (found.kind or has_q) and parse_number(spelled(value)):
            raise Refusal(f"{name!r} may be a constant: call it 'offset', or delete it", value.line)
    return _with_nodes(found, fields, listed, linear)


def _holds_edges(fields: Fields) -> bool:
    return bool(fields.get(*_EDGE_KEYS) or (fields.get("h") and fields.get("j")))


def _with_nodes(
    found: EdgeList, fields: Fields, listed: list[Value], linear: list[Value]
) -> EdgeList:
    """Add the `listed` nodes and their weights, and the weights that `linear` gives apart."""
    nodes = [_node_name(node) for node in listed]
    ends = {name for edge in found.edges for name in edge[:2]}
    firsts = [spelled(n.items[0]) for n in listed if isinstance(n, Items) and len(n.items) == 2]
    if ends.isdisjoint(nodes) and ends <= set(firsts) and len(set(firsts)) == len(listed) > 0:
        linear, nodes = [*linear, Items(listed, fields.line)], firsts  # As [node, weight].
    if nodes and ends.isdisjoint(nodes):  # The edges give positions in the list of nodes.
        by_position = {str(position): name for position, name in enumerate(nodes)}
        renamed = [Edge(by_position.get(a, a), by_position.get(b, b), w) for a, b, w in found.edges]
        found = found._replace(edges=renamed)
    count = declared_count(fields, "nodes", "vertices", "spins", "variables", "")
    for value in linear:  # A list of numbers has one for each node.
        if isinstance(value, Items) and value.items and isinstance(value.items[0], Text):
            count = count or (len(value.items), value.line)
            if not (nodes or found.nodes or all(map(str.isdecimal, ends))):
                raise Refusal("the nodes have names, so give their weights by name", value.line)
    products = list(found.products)
    for name, node in zip(nodes, listed, strict=True):
        products += node_weights(name, node.items[1] if _has_data(node) else node)
    found = found._replace(
        nodes=nodes or found.nodes, num_nodes=count or found.num_nodes, products=products
    )
    for value in linear:
        products += read_fields(value, [] if isinstance(value, Fields) else resolve(found)[0])
    return found


def _read_terms(terms: list[Value], weights: list[Value] | None) -> EdgeList | None:
    """Read ``terms`` with their weights, or with separate ones as OpenQAOA's Ising models have."""
    if weights is None:
        return read_products([term.items if isinstance(term, Items) else [] for term in terms])
    if len(terms) != len(weights):
        raise Refusal(f"{len(terms)} terms have {len(weights)} weights", terms[0].line)
    found = read_products(list(zip(terms, weights, strict=True)))
    return found and found._replace(kind="ising")


def _read_couplings(value: Value) -> EdgeList | None:
    """Return the weighted pairs, or None if the key is rather the name of a node."""
    rows = [row.items for row in entries(value) or [] if isinstance(row, Items)]
    if list(map(len, rows)) == [2, 2] and all(isinstance(c, Text) for r in rows for c in r):
        cells = [(i, j, _as_cell(rows[i][j], "weight")) for i, j in product((0, 1), repeat=2)]
        edges = [Edge(str(i), str(j), c) for i, j, c in cells if parse_number(c.text) != 0]
        return EdgeList(edges, mirrored=True) if all(is_number(c.text) for *_, c in cells) else None
    try:
        found = read_graph_data(value)
    except OtherKind:
        nested = value.pairs if isinstance(value, Fields) else []
        if not nested or not all(isinstance(row, Fields) for _, row in nested):
            return None
        found = _read_neighbours(nested)._replace(nodes=())
        if any(names_weights(edge.target) for edge in found.edges):
            return None
    return found if all(edge.weight.text for edge in found.edges) else None


def _listed_nodes(value: Value | None) -> list[Value]:
    """Return the nodes of a list, or of a mapping from each node to its weight or its data."""
    pairs = value.pairs if isinstance(value, Fields) else []
    if not pairs or not all(isinstance(v, Fields) or is_number(spelled(v)) for _, v in pairs):
        return entries(value) or []
    data = [v if isinstance(v, Fields) else Fields([(Text("w", 0), v)], v.line) for _, v in pairs]
    return [Items([node, each], node.line) for (node, _), each in zip(pairs, data, strict=True)]


def _has_data(node: Value) -> TypeGuard[Items]:
    """Return whether this is ``(node, data)``, as `G.nodes(data=True)` prints it."""
    return isinstance(node, Items) and len(node.items) == 2 and isinstance(node.items[1], Fields)


def _node_name(node: Value) -> str:
    return _as_cell(node.items[0] if _has_data(node) else node, "").text


def _are_columns(lists: list[tuple[str, list[Value]]]) -> bool:
    """Tell ``{"u": [0, 1], "v": [1, 2]}`` from the neighbours of nodes called u and v."""
    names = {name for name, _ in lists}
    cells = [value for _, values in lists for value in values[:20]]
    return bool(cells) and all(
        isinstance(cell, Text) and column_name(cell.text) not in names for cell in cells
    )


def _read_edge_entry(edges: Value, given: Value | None) -> EdgeList:
    if isinstance(edges, Items) and not edges.items:
        raise Refusal("the list of edges is empty", edges.line)
    found = read_graph_data(edges)
    if given is None:
        return found
    weights = entries(given) or [given] * len(found.edges)
    if len(weights) != len(found.edges) or any(edge.weight.text for edge in found.edges):
        raise Refusal(
            f"{len(weights)} separate weights do not fit the {len(found.edges)} edges", edges.line
        )
    pairs = zip(found.edges, weights_of(weights), strict=True)
    return found._replace(edges=[edge._replace(weight=weight) for edge, weight in pairs])


def _read_bare_mapping(fields: Fields) -> EdgeList | None:
    keys, values = zip(*fields.pairs, strict=True)
    if all(isinstance(value, Text) for value in values):
        ends = [_ends(key) for key in keys]
        if not all(len(pair) == 2 for pair in ends):
            return read_products(fields.pairs)
        return EdgeList([Edge(a, b, w) for (a, b), w in zip(ends, weights_of(values), strict=True)])
    if any(isinstance(value, Text) for value in values):
        return None
    found = _read_neighbours(fields.pairs)
    # Unless some neighbour is also a key, these are not nodes but somebody's own field names.
    targets = {edge.target for edge in found.edges}
    return None if targets.isdisjoint(found.nodes[: len(keys)]) else found


def _ends(key: Value) -> list[str]:
    """Return the nodes of a key such as ``(0, 1)``, ``"0,1"`` or ``"A-B"``."""
    text = re.sub(r"^([0-9]+)[ _]([0-9]+)$", r"\1,\2", spelled(key).strip("()[]"))
    return [name.strip(" '") for name in text.split("," if "," in text else "-")]


def _read_neighbours(pairs: list[tuple[Value, Value]]) -> EdgeList:
    ends: list[tuple[str, str]] = []
    attributes: list[Value] = []
    for node, neighbours in pairs:
        if isinstance(neighbours, Fields):
            linked = neighbours.pairs
        elif isinstance(neighbours, Items):
            linked = [_neighbour(item) for item in neighbours.items]
        else:
            raise Refusal("a node's neighbours must be a list or a mapping", neighbours.line)
        ends += [(_node_name(node), _node_name(other)) for other, _ in linked]
        attributes += [value for _, value in linked]
    edges = [Edge(a, b, w) for (a, b), w in zip(ends, weights_of(attributes), strict=True)]
    nodes = [_node_name(node) for node, _ in pairs] + [target for _, target in ends]
    return EdgeList(edges, list(dict.fromkeys(nodes)), mirrored=True)


def _neighbour(item: Value) -> tuple[Value, Value]:
    if isinstance(item, Items):
        if len(item.items) != 2:
            raise Refusal("a neighbour must be a node, or a node and a weight", item.line)
        return item.items[0], item.items[1]
    return item, item if isinstance(item, Fields) else no_weight(item.line)
