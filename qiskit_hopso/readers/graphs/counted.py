"""Graph files that state their size first: DIMACS, Gset, METIS and Matrix Market."""

import re
from collections.abc import Sequence

from ..numerals import whole
from ..refusal import MAX_EDGES, Refusal, check_limit, quote, skip
from ..source import Text
from ..table import Row, Table, split_rows
from .edge_table import read_edges, read_mutual
from .edges import Edge, EdgeList, Product

_PROBLEM = re.compile(r"(?i)\s*p\s+(?:[a-z][\w-]*\s+)([0-9]{1,18})\s+([0-9]{1,18})\s*")


def read_dimacs(lines: Sequence[Text]) -> EdgeList | None:
    """Return the edges if the lines are ``p edge NODES EDGES`` and then ``e A B [WEIGHT]``."""
    stated = next((line for line in lines[:1000] if _PROBLEM.fullmatch(line.text)), None)
    if stated is None:
        return None
    num_nodes, num_edges = map(int, stated.text.split()[2:])
    edges, products = [], []
    for text, line in lines:
        kind, *cells = text.split()
        kind = kind.lower()
        if kind in ("e", "a") and len(cells) in (2, 3):
            edges.append(Edge(cells[0], cells[1], Text("".join(cells[2:]), line)))
        elif kind in ("n", "v") and len(cells) == 2:
            products.append(Product((cells[0],), Text(cells[1], line)))
        elif kind != "c" and line < stated.line:  # A title.
            skip(text, line)
        elif kind != "c" and line != stated.line:
            raise Refusal(f"{quote(text)} is not a DIMACS edge such as 'e 1 2'", line)
    # Published files list edges once or in both directions, and count them either way.
    distinct = len({frozenset(edge[:2]) for edge in edges})
    if num_edges not in (len(edges), distinct):
        raise miscounted(num_edges, len(edges), stated.line)
    mirrored = len({edge[:2] for edge in edges}) == len(edges) == 2 * distinct
    return EdgeList(_once(edges), (), (num_nodes, stated.line), mirrored, True, products=products)


def read_matrix_market(banner: str, lines: Sequence[Text]) -> EdgeList:
    """Return the entries of a square matrix in coordinate form."""
    if unread := re.search("array|complex|hermitian|skew-symmetric", banner):
        raise Refusal(f"Matrix Market's form {unread[0]!r} is not read: save a list of edges", 1)
    size, *rows = split_rows(lines, None, str.split) or [[lines[0]]]
    counts, line = [whole(cell.text) or 0 for cell in size], size[0].line
    if len(counts) != 3 or counts[0] != counts[1]:
        raise Refusal("the matrix must be square, with its rows, columns and entries first", line)
    found = under_counts(rows, counts[0], counts[2], line)
    return found._replace(edges=_once(found.edges))


def read_counted(rows: list[Row]) -> EdgeList | None:
    """Return the edges if the first row is no edge but counts the nodes, and perhaps the edges."""
    counts = [count for cell in rows[0] if (count := whole(cell.text)) is not None]
    line, rest = rows[0][0].line, rows[1:]
    if len(counts) != len(rows[0]) or len(counts) > 3 or not rest:
        return None
    if len(counts) > 1 and len(rest) <= counts[0]:
        # METIS has a line for each node. A blank one, of a node without edges, is gone by now.
        nodes = [i + 1 if len(rest) == counts[0] else r[0].line - line for i, r in enumerate(rest)]
        first = int(counts[2:] in ([10], [11]))  # The tens digit announces the nodes' weights.
        metis = read_mutual([row[first:] for row in rest], nodes, counts[2:] in ([1], [11]))
        weights = [Product((str(n),), row[0]) for n, row in zip(nodes, rest, strict=True) if first]
        if metis and len(metis) == 2 * counts[1]:
            return EdgeList(metis, (), (counts[0], line), True, from_one=True, products=weights)
    ends = [whole(cell.text) for row in rest for cell in row[:2]]
    numbers = {number for number in ends if number is not None}
    if len(counts) == 1:
        return under_counts(rest, counts[0], len(rest), line)
    num_nodes, num_edges = counts[0], counts[-1]
    if None in ends or num_nodes < 2 or num_edges > num_nodes**2:
        return None
    fits, complete = max(numbers) <= num_nodes, num_edges == len(rest)
    if len(counts) == 3:
        is_header = counts[1] == num_nodes and fits
    elif all(len(row) == 3 for row in rest):
        is_header = fits or (complete and num_edges > 2)
    elif fits and complete:
        pairs = {frozenset(cell.text for cell in row[:2]) for row in rest}
        is_new_edge = frozenset(map(str, counts)) not in pairs and num_nodes != num_edges
        if is_new_edge and numbers >= set(counts):
            raise Refusal(
                f"'{num_nodes} {num_edges}' may be an edge or the numbers of nodes and edges: "
                "move it down if it is an edge, and delete it if not",
                line,
            )
        is_header = True
    else:
        # As an edge, this row would skip node numbers.
        is_header = fits and num_edges > num_nodes + 1 and num_edges > len(rest)
    return under_counts(rest, num_nodes, num_edges, line) if is_header else None


def under_counts(rows: list[Row], nodes: int, edges: int, line: int) -> EdgeList:
    """Return the edges of the rows, which this line has counted."""
    check_limit(edges, MAX_EDGES, "edges", line)
    if edges != len(rows):
        raise miscounted(edges, len(rows), line)
    return EdgeList(read_edges(Table(None, rows)), (), (nodes, line), from_one=True)


def _once(edges: list[Edge]) -> list[Edge]:
    """Drop the repeats in a format without weights, where they say nothing new."""
    weighted = any(edge.weight.text for edge in edges)
    return edges if weighted else list({frozenset(edge[:2]): edge for edge in edges}.values())


def miscounted(stated: int, found: int, line: int, things: str = "edges") -> Refusal:
    """Return the refusal for a count that the file does not bear out."""
    cause = ": it may be truncated" if found < stated else ""
    return Refusal(f"this line announces {stated} {things}, but the file has {found}{cause}", line)
