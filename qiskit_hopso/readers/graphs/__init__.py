"""Recognise the form that a graph is written in, and read it."""

import re

from ..literal import ASSIGNMENT, find_literal
from ..source import content_lines
from .counted import read_dimacs, read_matrix_market
from .data import read_graph_data
from .edge_text import read_edge_text, read_h_and_j_lines, read_networkx_adjacency
from .edges import EdgeList
from .markup import read_gml, read_graphml

_DATA_START = re.compile(
    ASSIGNMENT
    + r"""(?P<data> (?:[\w.]*(?:array|View)\()?
        (?: \{ | \(\s*[\[{] | \[\s*(?:[\[({]|$) | [\[(][^()\[\],]*,[^()\[\]]*[\])]\)?,?$
          | (?:(?<=[:=][ ])|(?<=[=(])) \[[-+. 0-9e]*\]\)?$ ) )""",
    re.VERBOSE,
)
_GML_START = re.compile(r"(?im)^graph\s*\[")
# `networkx.write_adjlist` signs its files so. Without it, "0 1 2" is an edge of weight 2.
_ADJACENCY_STAMP = re.compile(r"#.*\n# GMT ")
_TITLE = re.compile(r"[^{]*[^\W\d]{3}[^{]*")


def parse_edges(text: str) -> EdgeList:
    """Return the pairs and their weights as the text gives them."""
    head = text[:5000].lstrip()
    if head.startswith("<"):
        return read_graphml(text)
    if _GML_START.search(head):
        return read_gml(text)
    lines = content_lines(text)
    if head.lower().startswith("%%matrixmarket"):
        return read_matrix_market(head.partition("\n")[0].lower(), lines)
    if model := read_h_and_j_lines(lines):
        return model
    if data := find_literal(lines, _DATA_START, _TITLE.fullmatch):
        return read_graph_data(data)
    if dimacs := read_dimacs(lines):
        return dimacs
    if _ADJACENCY_STAMP.match(head):
        return read_networkx_adjacency(lines)
    return read_edge_text(lines, ends_in_newline=text.rstrip(" \t").endswith("\n"))
