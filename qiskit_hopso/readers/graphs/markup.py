"""Graphs in GraphML and GML, as networkx and Gephi write them."""

import re
from html import unescape
from xml.etree import ElementTree

from ..literal import Fields, Items, Value, parse_literal, spelled
from ..refusal import Refusal
from ..source import Text, content_lines, line_at
from .data import read_graph_data
from .edges import Edge, EdgeList
from .terms import constants_of, node_weights

_GML_ENTRY = re.compile(r'(\w+)(\s*)(\[|(?<=\s)(?:"[^"]*"|[^\s\[\]]+))|\]')
_UNREAD = {
    "<!ENTITY": "XML entity declarations are not read",
    "<hyperedge": "a hyperedge is no edge between two nodes",
    r"(?s)<graph\s*[\s>].*?<graph(?=[\s/>])": "a second graph starts here: keep one in the file",
}


def read_graphml(text: str) -> EdgeList:
    """Return the edges of a GraphML document."""
    for pattern, cause in _UNREAD.items():
        if found := re.search(pattern, text):
            raise Refusal(cause, line_at(text, found.end()))
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Refusal(f"the XML is damaged or truncated: {error}", error.position[0]) from error
    if not root.tag.endswith("graphml"):
        raise Refusal("this XML is not GraphML")
    keys = {key.get("id", ""): key for key in root.iterfind("{*}key")}
    names = {name: key.get("attr.name", name) for name, key in keys.items()}

    def records(tag: str) -> list[Fields]:
        defaults = {
            names[name]: default
            for name, key in keys.items()
            if (default := key.findtext("{*}default")) and key.get("for", "all") in (tag, "all")
        }
        # The tree has no line numbers.
        marks = enumerate(re.findall(rf"[<:]{tag}\b", each) for each in text.split("\n"))
        lines, found = [index + 1 for index, each in marks for _ in each], []
        for element, line in zip(root.iterfind(f".//{{*}}{tag}"), lines, strict=False):
            data = {each.get("key", ""): each.text or "" for each in element.iterfind("{*}data")}
            given = (
                defaults | {names.get(k, k): value for k, value in data.items()} | element.attrib
            )
            found.append(
                Fields([(Text(k, line), Text(given[k].strip(), line)) for k in given], line)
            )
        return found

    nodes = {spelled(node.get("id") or node): node for node in records("node")}
    weights = [weight for name, node in nodes.items() for weight in node_weights(name, node)]
    for graph in records("graph"):
        weights += constants_of(graph)
    edges = read_graph_data(Items([*records("edge")], 1)).edges
    return EdgeList(edges, list(nodes), products=weights)


def read_gml(text: str) -> EdgeList:
    """Return the edges of a GML document. A node goes by its label if it has one."""
    graphs = _blocks(parse_literal(content_lines(_GML_ENTRY.sub(_as_literal, text))), "graph")
    if len(graphs) != 1:
        raise Refusal(f"the file holds {len(graphs)} graphs: keep one in it")
    nodes = {spelled(key): node for node in _blocks(graphs[0], "node") if (key := node.get("id"))}
    names = {
        key: unescape(spelled(node.get("label") or Text(key, 0))) for key, node in nodes.items()
    }
    if len(set(names.values())) < len(names):
        names = {key: key for key in names}
    found = read_graph_data(Items(list(map(_once, _blocks(graphs[0], "edge"))), graphs[0].line))
    edges = [Edge(names.get(a, a), names.get(b, b), weight) for a, b, weight in found.edges]
    weights = [weight for key, node in nodes.items() for weight in node_weights(names[key], node)]
    return EdgeList(edges, list(names.values()), products=weights + constants_of(graphs[0]))


def _as_literal(entry: re.Match[str]) -> str:
    key, space, value = entry.groups()
    return (
        "}," if key is None else f"{key.lower()}:{space}" + ("{" if value == "[" else f"{value},")
    )


def _once(block: Fields) -> Value:
    """Keep one entry for each key. GML repeats a key to make a list."""
    return Fields(list({spelled(pair[0]): pair for pair in block.pairs}.values()), block.line)


def _blocks(value: Value, name: str) -> list[Fields]:
    pairs = value.pairs if isinstance(value, Fields) else []
    return [block for key, block in pairs if spelled(key) == name and isinstance(block, Fields)]
