"""Graphs in GraphML and GML, as networkx and Gephi write them."""

import re
from collections.abc import Sequence
from html import unescape
from xml.etree import ElementTree

from .edges import Edge, EdgeList
from .graph_data import weights_of
from .literal import Fields
from .refusal import Refusal
from .source import Text

_GML_TOKEN = re.compile(r'"[^"]*"|[\[\]]|[^\s\[\]]+')
_UNREAD = {
    "<!ENTITY": "XML entity declarations are not read",
    "<hyperedge": "a hyperedge is no edge between two nodes",
    r"(?s)<graph\s*[\s>].*?<graph(?=[\s>])": "a second graph starts here: keep one in the file",
}


def read_graphml(text: str) -> EdgeList:
    """Return the edges of a GraphML document."""
    for pattern, cause in _UNREAD.items():
        if found := re.search(pattern, text):
            raise Refusal(cause, text.count("\n", 0, found.end()) + 1)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Refusal(f"the XML is damaged or truncated: {error}", error.position[0]) from error
    if not root.tag.endswith("graphml"):
        raise Refusal("this XML is not GraphML")
    keys = {key.get("id", ""): key for key in root.iterfind("{*}key")}
    names = {name: key.get("attr.name", name) for name, key in keys.items()}
    defaults = {
        names[name]: default
        for name, key in keys.items()
        if (default := key.findtext("{*}default")) and key.get("for", "all") in ("edge", "all")
    }
    # The tree has no line numbers.
    lines = [n for n, s in enumerate(text.split("\n"), 1) for _ in re.findall(r"[<:]edge\b", s)]
    ends, attributes = [], []
    for edge, line in zip(root.iterfind(".//{*}edge"), lines, strict=False):
        data = {each.get("key", ""): each.text or "" for each in edge.iterfind("{*}data")}
        given = edge.attrib | defaults | {names.get(key, key): value for key, value in data.items()}
        ends.append((given.pop("source", ""), given.pop("target", "")))
        attributes.append(
            Fields([(Text(k, line), Text(v.strip(), line)) for k, v in given.items()], line)
        )
    edges = [Edge(*pair, w) for pair, w in zip(ends, weights_of(attributes), strict=True)]
    return EdgeList(edges, [node.get("id", "") for node in root.iterfind(".//{*}node")])


def read_gml(lines: Sequence[Text]) -> EdgeList:
    """Return the edges of a GML document. A node goes by its label if it has one."""
    tokens = (Text(token, line) for text, line in lines for token in _GML_TOKEN.findall(text))
    stack: list[tuple[str, dict[str, Text]]] = [("", {})]
    blocks: dict[str, list[dict[str, Text]]] = {"graph": [], "node": [], "edge": []}
    for key, line in tokens:
        if key == "]" and len(stack) > 1:
            name, entries = stack.pop()
            if len(stack) == (1 if name == "graph" else 2):
                blocks.get(name, []).append(entries)
            elif name in ("data", "attributes"):
                stack[-1][1].update(entries | stack[-1][1])
        elif (value := next(tokens, None)) is None or value.text == "]" or key in "[]":
            raise Refusal("a GML key has no value: the file may be truncated", line)
        elif value.text == "[":
            stack.append((key.lower(), {"": value}))
        else:
            stack[-1][1][key.lower()] = Text(unescape(value.text.strip('"')), value.line)
    if len(stack) > 1:
        raise Refusal("the file is truncated: a '[' is never closed", lines[-1].line)
    if len(blocks["graph"]) > 1:
        raise Refusal(
            "a second graph starts here: keep one in the file", blocks["graph"][1][""].line
        )

    names = {n["id"].text: n.get("label", n["id"]).text for n in blocks["node"] if "id" in n}
    if len(set(names.values())) < len(names):
        names = {identity: identity for identity in names}
    ends, attributes = [], []
    for edge in blocks["edge"]:
        line = edge.pop("").line
        source, target = (edge.pop(end, Text("", line)).text for end in ("source", "target"))
        ends.append((names.get(source, source), names.get(target, target)))
        attributes.append(Fields([(Text(key, line), value) for key, value in edge.items()], line))
    edges = [Edge(*pair, w) for pair, w in zip(ends, weights_of(attributes), strict=True)]
    return EdgeList(edges, list(names.values()))
