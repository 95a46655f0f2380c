"""Recognise the form that a graph is written in, and read it."""

import re
from collections.abc import Sequence

import rustworkx

from .counted_graphs import read_dimacs
from .edge_text import read_edge_text, read_networkx_adjacency
from .edges import EdgeList, build_graph
from .graph_data import read_graph_data
from .graph_markup import read_gml, read_graphml
from .literal import parse_literal
from .refusal import MAX_EDGES, Refusal, check_limit
from .source import Text, content_lines

_DATA_START = re.compile(
    r"""\s*(?:[^\W\d][\w ]{0,40}[:=]\s*)?
    (?P<data>(?:[\w.]*(?:array|View)\()?(?:\{|\[\s*(?:[\[({]|$)|[\[(][^()\[\],]*,[^()\[\]]*[\])],?$))""",
    re.VERBOSE,
)
_GML_START = re.compile(r"(?im)^graph\s*\[")
# `networkx.write_adjlist` signs its files so. Without it, "0 1 2" is an edge of weight 2.
_ADJACENCY_STAMP = re.compile(r"#.*\n# GMT ")
_UNREAD = {
    "Graphviz": re.compile(r"(?im)^(?:strict +)?(?:di)?graph\b[^\n{]*\{\s*$"),
    "Pajek": re.compile(r"(?im)^\*vertices\b"),
    "OpenQASM": re.compile(r"(?m)^OPENQASM\b"),
}
# One for each edge: a line that starts with two cells, or the gap between two JSON rows.
_EDGE_MARK = re.compile(r"\n\w+[ \t,;]+\w|\],\s*\[")
_MOST_TITLES = 20


def parse_graph(text: str) -> "rustworkx.PyGraph[str, float]":
    """Return the graph that the text holds."""
    return build_graph(_edges(text))


def _edges(text: str) -> EdgeList:
    head = text[:5000]
    if head.lstrip().startswith("<"):
        if "<graphml" not in head:
            raise Refusal("this XML is not GraphML")
        return read_graphml(text)
    for name, pattern in _UNREAD.items():
        if pattern.search(head):
            raise Refusal(f"{name} files are not read as graphs: save an edge list or GraphML")
    if _GML_START.search(head):
        return read_gml(content_lines(text))
    if len(text) > 4 * MAX_EDGES:  # Counting is much faster than parsing.
        check_limit(_EDGE_MARK.subn("", text)[1] - _MOST_TITLES, MAX_EDGES, "edges")
    lines = content_lines(text)
    if data := _data_lines(lines):
        return read_graph_data(parse_literal(data))
    if dimacs := read_dimacs(lines):
        return dimacs
    if _ADJACENCY_STAMP.match(head):
        return read_networkx_adjacency(lines)
    return read_edge_text(lines, ends_in_newline=text.rstrip(" \t").endswith("\n"))


def _data_lines(lines: Sequence[Text]) -> list[Text] | None:
    """Return the lines from the first bracket on, if the file is JSON or printed Python."""
    for index, (text, line) in enumerate(lines[:_MOST_TITLES]):
        if match := _DATA_START.match(text):
            is_assignment = re.match(r"\s*(?:nodes|edges|weights)\s*[:=]", text)
            first = text if is_assignment else text[match.start("data") :]
            return [Text(first, line), *lines[index + 1 :]]
        if not re.search(r"[^\W\d]{3}", text) or "{" in text:
            break
    return None
