"""Graphs as a table: a row for each edge, or an adjacency matrix."""

import re
import warnings
from collections.abc import Iterable

import numpy as np

from ..numerals import is_number, parse_number
from ..refusal import MAX_NODES, Refusal, quote, skip
from ..source import Text
from ..table import Row, Table, column, is_counter
from .edges import Edge, EdgeList

_NODE = r"(?:node|vertex|city|id|name|qubit|n|v|end|endpoint)"
_SOURCE = re.compile(
    rf"(?:{_NODE} )?(?:sources?|src|from|start|origin|tail|first|u|i|a)(?: {_NODE})*|{_NODE} 1"
)
_TARGET = re.compile(
    rf"(?:{_NODE} )?(?:targets?|tgt|dst|dest|destination|to|end|head|second|v|j|b)(?: {_NODE})*"
    rf"|{_NODE} 2"
)
_WEIGHTS = (  # In order of preference.
    re.compile(r"(?:edge )?(?:weights?|w|wt|w ij)"),
    re.compile(r"(?:edge )?(?:value|cost|capacity|distance|length|strength|coupling|count)s?"),
)
_NOT_A_WEIGHT = re.compile(r"|index|idx|id|edge(?: id)?|key|no|nr|row|unnamed 0|label|time\w*|year")


def node_columns(header: list[str]) -> tuple[int, int] | None:
    """Return the columns that are named like the two ends of an edge."""
    sources = [index for index, name in enumerate(header) if _SOURCE.fullmatch(name)]
    targets = [index for index, name in enumerate(header) if _TARGET.fullmatch(name)]
    if not sources or not targets:
        return None
    # "i" may head an index beside "source", so the longest name wins.
    return max(sources, key=lambda i: len(header[i])), max(targets, key=lambda i: len(header[i]))


def names_weights(name: str) -> bool:
    """Return whether a column or an attribute of this name holds weights."""
    return any(pattern.fullmatch(name) for pattern in _WEIGHTS)


def weight_column(header: list[str], rows: list[Row], nodes: tuple[int, ...] = ()) -> int | None:
    """Return the column named like a weight, or else the only other one with numbers."""
    others = [index for index in range(len(header)) if index not in nodes]
    named = [[i for i in others if pattern.fullmatch(header[i])] for pattern in _WEIGHTS]
    numeric = [
        index
        for index in others
        if not _NOT_A_WEIGHT.fullmatch(header[index])
        and any(is_number(cell.text) for cell in column(rows, index))
    ]
    candidates = next(filter(None, [*named, numeric]), [])
    if len(candidates) > 1:
        first, second = (quote(header[index]) for index in candidates[:2])
        raise Refusal(
            f"{first} or {second} may be the weight: name one of them 'weight'", rows[0][0].line
        )
    for index in () if candidates else others:  # A weight may hide in a label or a nested record.
        if header[index] == "label" or not _NOT_A_WEIGHT.fullmatch(header[index]):
            skip(*column(rows[:1], index)[0])
    return candidates[0] if candidates else None


def read_edges(table: Table) -> list[Edge]:
    """Return an edge for each row."""
    header, rows = table
    width = len(header) if header else 3
    for row in rows:
        if len(row) > width:
            raise Refusal(
                f"this row has {len(row)} cells instead of {width}: give two nodes and a weight, "
                "or a header that names the columns; quote names with spaces and decimal commas",
                row[0].line,
            )
    nodes, weight_at = (0, 1), None if header else 2
    if header:
        indexed = len(header) > 2 and _NOT_A_WEIGHT.fullmatch(header[0]) is not None
        indexed |= len(header) > 3 and is_counter(column(rows, 0)) and names_weights(header[3])
        unnamed = [i for i in range(indexed, width) if not names_weights(header[i])]
        if not node_columns(header) and len(unnamed) < 2:
            raise Refusal("the header names no two columns of nodes", rows[0][0].line)
        nodes = node_columns(header) or (unnamed[0], unnamed[1])
        weight_at = weight_column(header, rows, nodes)
    sources, targets = ([cell.text for cell in column(rows, index)] for index in nodes)
    weights = column(rows, width if weight_at is None else weight_at)
    return list(map(Edge, sources, targets, weights))


def read_mutual(rows: list[Row], nodes: Iterable[int], weighted: bool = False) -> list[Edge]:
    """Return the edges if each row lists a node's neighbours, and each of those lists the node."""
    edges = [
        Edge(str(node), cell.text, weight if weighted else no_weight(cell.line))
        for node, row in zip(nodes, rows, strict=True)
        for cell, weight in zip(row[:: 1 + weighted], row[weighted :: 1 + weighted], strict=False)
    ]
    arcs = {edge[:2] for edge in edges}
    is_mutual = len(arcs) == len(edges) and all(a != b and (b, a) in arcs for a, b in arcs)
    return edges if is_mutual else []


def read_matrix(rows: list[Row], headed: bool = False) -> EdgeList | None:
    """Return the edges if row i is about node i: in a matrix, or as a list of its neighbours."""
    if len(rows) <= MAX_NODES and (edges := read_mutual(rows, range(len(rows)))):
        return EdgeList(edges, mirrored=True)
    size, names = len(rows[-1]) - 1, [row[0].text for row in rows[1:]]
    is_named = len(rows) == size + 1 > 2 and [cell.text for cell in rows[0][-size:]] == names
    # With a 0 in the corner, these are as likely the weights of node 0 as names.
    is_named &= len(rows[0]) == size or parse_number(rows[0][0].text) is None
    rows = [row[1:] for row in rows[1:]] if is_named else rows
    names = names if is_named else [str(number) for number in range(len(rows))]
    if len(rows) < 2 or any(len(row) != len(rows) for row in rows):
        return None
    values = np.array([[parse_number(cell.text or "0") for cell in row] for row in rows])
    is_triangle = not (np.tril(values != 0, -1).any() and np.triu(values != 0, 1).any())
    is_symmetric, is_hollow = (values == values.T).all(), (values.diagonal() == 0).all()
    ends = [cell.text for row in rows for cell in row[:2]]
    # Edges fill a square too: two or three of them, or more under a header.
    are_nodes = headed or 2 * sum(value is None for value in values[0]) >= len(rows)
    if len(rows) <= 3:
        are_nodes |= any(not is_number(end) or "(" in end for end in ends)
        are_nodes = are_nodes or all(v == abs(v) // 1 for v in values[:, :2].ravel().tolist())
    is_plain = is_symmetric or (len(rows) == 3 and is_triangle) or len(rows) > 3
    if not is_named and are_nodes and not (is_hollow and is_plain):
        if (is_symmetric or is_triangle) and len(rows) > 2:
            warnings.warn("read as pairs: name a matrix's rows and columns", stacklevel=2)
        return None
    cells = np.argwhere(values != 0)
    return EdgeList([Edge(names[i], names[j], rows[i][j]) for i, j in cells], names, mirrored=True)


def no_weight(line: int) -> Text:
    """Return the weight of an edge that has none."""
    return Text("", line)
