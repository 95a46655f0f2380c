"""Graphs in plain text: find the rows of edges under any titles and header."""

import re
from collections.abc import Sequence

from ..literal import parse_literal
from ..numerals import is_number
from ..pauli.words import is_word
from ..refusal import MOST_TITLES, OtherKind, Refusal, quote, skip
from ..source import Text
from ..table import (
    Row,
    Table,
    check_not_elided,
    column,
    column_name,
    find_delimiter,
    is_counter,
    split_rows,
    without_units,
)
from .counted import read_counted
from .data import weights_of
from .edge_table import names_weights, no_weight, node_columns, read_edges, read_matrix
from .edges import Edge, EdgeList, Product

_CELL = re.compile(r""""[^"]*"|'[^']*'(?!\S)|\([^()]*\)(?!\S)|\S+""")
_ARROW = re.compile(r"-|--|->|<->|=|:|\u2192|\u2194")
_JOINED = re.compile(r"\(?([\w.]+)(?: *(?:--|<?->|[-,]) *| +)([\w.]+)\)?:?")
_TITLE_WORD = re.compile(
    r"(?i)\b(?:graphs?|edges?|edgelist|list|network|max-?cut|nodes|vertices|example|instance"
    r"|problem|data|table|sheet[0-9]*|title|export(?:ed)?|generated|created|date|sep)\b"
)
_H_OR_J = re.compile(
    r"(?:h[ \t,;_(\[]+(\w+)|J[ \t,;_(\[]+(\w+)[ \t,;_\[\]]+(\w+))[ \t,;:=)\]]+([-+.0-9]\S*)"
)
_TOTAL = re.compile(r"(?i)(?:grand )?(?:total|sum)\b.*")
_NO_EDGES = "no edges were found, such as '0 1 2.5'"


def read_edge_text(lines: Sequence[Text], *, ends_in_newline: bool) -> EdgeList:
    """Return the edges of an edge list, a Gset file or an adjacency matrix."""
    if any(text.endswith("}") for text, _ in lines[-2:]):
        return _read_with_attributes(lines)
    delimiter = find_delimiter(lines)
    rows = split_rows(lines, delimiter, _split_spaces)
    if not rows:
        raise OtherKind(_NO_EDGES, lines[0].line)
    if len(rows) > 2 and _is_total(rows[-1], rows[:-1]):
        _skip([rows.pop()])
    for start in range(min(3, len(rows))):
        headed = start > 0 and len(rows[start - 1]) == len(rows[start])
        if matrix := read_matrix(rows[start:], headed):
            _skip(rows[:start])
            return matrix
        if is_number(rows[start][-1].text) and is_number(rows[start][0].text):
            break
    header, rows = _under_titles(rows, delimiter)
    check_not_elided([cell for row in rows for cell in row])
    if all(row[0].text.endswith(":") for row in rows):
        return read_adjacency([[Text(row[0].text[:-1], row[0].line), *row[1:]] for row in rows])
    if header is None or node_columns(header) is None:
        header, rows = _with_split_pairs(Table(header, rows))
    if counted := read_counted(rows) if header is None or len(rows[0]) < len(header) else None:
        return counted
    if all(len(row) == 2 and _is_term(row) for row in rows):
        raise Refusal("these are the terms of a Hamiltonian, not edges", rows[0][0].line)
    if delimiter == "," and header is None and _is_column_of_decimals(rows):
        raise Refusal(
            "these look like numbers with decimal commas: if they are edges, add the header "
            "'source,target'",
            rows[0][0].line,
        )
    edges = read_edges(Table(header, rows))
    unweighted = [edge for edge in edges if not edge.weight.text]
    for edge in (each for each in unweighted if header and names_weights(each.target.lower())):
        raise Refusal(
            "a second table starts here: for the weights of nodes, delete this header and give "
            "--as ising",
            edge.weight.line,
        )
    if not ends_in_newline and len(edges) > 2 and unweighted == edges[-1:]:
        raise Refusal(
            "only the last edge has no weight: the file may be truncated", edges[-1].weight.line
        )
    return EdgeList(edges, weighted=any(map(names_weights, header or ())))


def read_h_and_j_lines(lines: Sequence[Text]) -> EdgeList | None:
    """Return the Ising model of lines such as ``h 0 0.5`` and ``J[0, 1] = 1.5``."""
    edges, fields = [], []
    for text, line in lines:
        if not (match := _H_OR_J.fullmatch(text)):
            return None
        if match[1]:
            fields.append(Product((match[1],), Text(match[4], line)))
        else:
            edges.append(Edge(match[2], match[3], Text(match[4], line)))
    return EdgeList(edges, products=fields, kind="ising") if edges else None


def read_adjacency(rows: list[Row]) -> EdgeList:
    """Return the edges of rows that each hold a node and then its neighbours."""
    names = [[cell.text.rstrip(",") for cell in row] for row in rows]
    edges = [
        Edge(node, other, no_weight(row[0].line))
        for (node, *others), row in zip(names, rows, strict=True)
        for other in others
    ]
    nodes = [row[0] for row in names] + [edge.target for edge in edges]
    return EdgeList(edges, list(dict.fromkeys(nodes)), mirrored=True)


def read_networkx_adjacency(lines: Sequence[Text]) -> EdgeList:
    """Return the edges of a file from networkx's ``write_adjlist``."""
    for text, line in lines:
        if "{" in text:
            raise Refusal("a multiline adjacency list is not read: use write_edgelist", line)
    return read_adjacency(split_rows(lines, find_delimiter(lines), _split_spaces))


def _skip(rows: list[Row]) -> None:
    for row in rows:
        skip(" ".join(cell.text for cell in row), row[0].line)


def _split_spaces(text: str) -> list[str]:
    cells = _CELL.findall(text)
    if len(cells) > 2:
        # A dash before the weight may be its sign, so only one between the nodes goes.
        cells = [c for i, c in enumerate(cells) if not _ARROW.fullmatch(c) or (c == "-" and i != 1)]
        cells[1:2] = [cell.removesuffix(":") for cell in cells[1:2]]
    return cells


def _read_with_attributes(lines: Sequence[Text]) -> EdgeList:
    """Read networkx's ``0 1 {'weight': 2.5}``."""
    parts = [text.partition("{") for text, _ in lines]
    ends = [
        Text(part[0].rstrip(" \t,;"), line) for part, (_, line) in zip(parts, lines, strict=True)
    ]
    rows = split_rows(ends, find_delimiter(ends), _split_spaces)
    given = {
        line: parse_literal([Text(brace + rest, line)])
        for (_, brace, rest), (_, line) in zip(parts, lines, strict=True)
        if brace
    }
    if not rows:
        raise OtherKind(_NO_EDGES, lines[0].line)
    rows = rows if rows[0][0].line in given else _under_titles(rows, None).rows
    for line in given.keys() - {row[0].line for row in rows if len(row) == 2}:
        raise Refusal("an edge needs two nodes before its attributes", line)
    weights = dict(zip(given, weights_of(list(given.values())), strict=True))
    edges = read_edges(Table(None, rows))
    return EdgeList([e._replace(weight=weights.get(e.weight.line, e.weight)) for e in edges])


def _is_term(row: Row) -> bool:
    return any(
        is_number(a.text) and len(b.text) > 1 and is_word(b.text) for a, b in (row, row[::-1])
    )


def _is_column_of_decimals(rows: list[Row]) -> bool:
    """Return whether the rows are such as ``-1,05``, with signs only ever before the comma."""
    return any(row[0].text.startswith("-") for row in rows) and all(
        len(row) == 2 and row[0].text.removeprefix("-").isdecimal() and row[1].text.isdecimal()
        for row in rows
    )


def _is_total(row: Row, others: list[Row]) -> bool:
    name = next(cell.text for cell in row if cell.text)
    return bool(_TOTAL.fullmatch(name)) and all(name != c.text for r in others for c in r[:2])


def _under_titles(rows: list[Row], delimiter: str | None) -> Table:
    """Drop the titles, and return the rest under its header if it has one."""
    for start in range(min(len(rows), MOST_TITLES)):
        row, rest = rows[start], rows[start + 1 :]
        if not rest:
            break
        header = [column_name(cell.text) for cell in row]
        recurs = _recurs(row, rest)
        # pandas numbers the rows, and the columns if they have no names.
        is_numbered = header[:3] == ["", "0", "1"] and is_counter(column(rest, 0))
        if is_numbered or (not recurs and _is_header(row, rest)):
            if delimiter != "," and all(len(other) == len(row) + 1 for other in rest):
                indexed = is_counter(column(rest, 0)) and any(map(names_weights, header))
                is_pandas = indexed or (
                    is_counter(column(rest, 0)) and _is_surely_indexed(row, rest)
                )
                header = ["", *header] if is_pandas else [*header, "weight"]
            return Table(header, without_units(rest))
        if not _is_title(row, rest, recurs):
            break
        _skip([row])
    rows = rows[start:]
    is_list = all(len(row) < 2 for row in rows) and not _JOINED.fullmatch(rows[-1][0].text)
    if is_list or start > len(rows) + 1:  # More titles than edges: this is prose.
        raise OtherKind(_NO_EDGES, rows[0][0].line)
    if len(rows) == 1 and _names_ends(rows[0]) and max(len(c.text) for c in rows[0]) > 1:
        raise Refusal("the header has no edges under it", rows[0][0].line)
    return Table(None, rows)


def _is_surely_indexed(heading: Row, rest: list[Row]) -> bool:
    if len(rest[0]) > 3 or not all(is_number(row[-1].text) for row in rest):
        return True
    raise Refusal(
        f"the header has {len(heading)} names for {len(rest[0])} columns: name each column",
        heading[0].line,
    )


def _recurs(row: Row, rest: list[Row]) -> bool:
    """Return whether the row names a node that a later row names too."""
    names = {cell.text for cell in row[:2] if cell.text}
    return any(cell.text in names for other in rest for cell in other[:2])


def _is_header(row: Row, rest: list[Row]) -> bool:
    texts = [cell.text for cell in row]
    if len(row) < 2 or any(map(is_number, texts)):
        return False
    header = [column_name(text) for text in texts]
    widths = {len(other) for other in rest[:50]}
    ends = node_columns(header)
    if ends and len(row) <= max(widths) + 3 * (ends[1] - ends[0] == 1 and len(row) > 2):
        # "A B" is an edge among other named nodes, and a header over numbered ones.
        is_terse = len(row) == 2 and max(map(len, texts)) == 1
        return not is_terse or is_number(rest[-1][0].text) or header == ["u", "v"]
    if len(row) != max(widths) or _names_ends(rest[0]):
        return False
    over_numbers = [
        all(is_number(c.text) for c in column(rest, i) if c.text) for i in range(len(row))
    ]
    return any(over_numbers) and (len(widths) == 1 or names_weights(header[-1]))


def _names_ends(row: Row) -> bool:
    """Return whether the row has no number and names the ends of an edge, as "from" and "to"."""
    names = [column_name(cell.text) for cell in row]
    return node_columns(names) is not None and not any(is_number(cell.text) for cell in row)


def _is_title(row: Row, rest: list[Row], recurs: bool) -> bool:
    texts = [cell.text for cell in row if cell.text]
    line = " ".join(texts)
    if len(texts) == 1:
        is_pair = _JOINED.fullmatch(line) and _JOINED.fullmatch(rest[-1][0].text)
        return not (is_number(line) or recurs or is_pair)
    if _recurs(row[:1], rest) and (len(row) <= 3 or _recurs(row[1:2], rest)):
        return False
    if len(row) == 3 and is_number(row[2].text):
        return not recurs and bool(_TITLE_WORD.search(line)) and is_number(rest[-1][0].text)
    if _TITLE_WORD.search(line) or (
        len(row) > 2 and not recurs and not all(map(is_number, texts[:2]))
    ):
        return True
    if recurs or any(map(is_number, texts)):
        return False
    # Two words: a title over numbered nodes, weighted edges or a header; otherwise an edge.
    if _names_ends(rest[0]) and not _recurs(rest[0], rest[1:]) and len(rest[0][0].text) > 1:
        return True
    if all(len(other) == 3 for other in rest[1:] or rest) or is_number(rest[-1][0].text):
        return True
    if rest[0][0].line > row[0].line + 1 or min(map(len, texts)) > 2 * max(
        len(r[0].text) for r in rest
    ):
        raise Refusal(
            f"{quote(line)} may be a title or an edge: start a title with #, or move the edge down",
            row[0].line,
        )
    return False


def _with_split_pairs(table: Table) -> Table:
    """Split a first column of ``A-B`` or ``(0, 1)`` into two."""
    rows = table.rows
    if any(len(row) > 2 or (len(row) == 2 and not is_number(row[1].text)) for row in rows):
        return table
    split = []
    for (text, line), *rest in rows:
        if not (pair := _JOINED.fullmatch(text)):
            return table
        split.append([Text(pair[1], line), Text(pair[2], line), *rest])
    return Table(None, split)
