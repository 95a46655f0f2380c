"""Graphs in GraphML and GML, as networkx and Gephi write them."""

import re
from collections.abc import Sequence
from html import unescape
from xml.parsers import expat

from .edges import Edge, EdgeList
from .graph_data import weights_of
from .literal import Fields
from .refusal import MAX_EDGES, Refusal, check_limit
from .source import Text

_GML_TOKEN = re.compile(r'"[^"]*"|[\[\]]|[^\s\[\]]+')


class _GraphML:
    """Collects nodes and edges from the parser's events, which know their line."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = lambda text: self._text.append(text)
        self.parser.EntityDeclHandler = self._refuse_entity
        self.nodes: list[str] = []
        self.ends: list[tuple[str, str]] = []
        self.attributes: list[Fields] = []
        self.defaults: dict[str, Text] = {}
        self._names: dict[str, str] = {}
        self._key, self._graphs = "", 0
        self._text: list[str] = []

    def _start(self, tag: str, given: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        self._text = []
        if tag == "key":
            self._key = given.get("id", "")
            if given.get("for", "all") in ("edge", "all"):
                self._names[self._key] = given.get("attr.name", self._key)
        elif tag == "data":
            self._key = given.get("key", "")
        elif tag == "node":
            self.nodes.append(given.get("id", ""))
        elif tag == "edge":
            self.ends.append((given.get("source", ""), given.get("target", "")))
            self.attributes.append(Fields([], line))
            check_limit(len(self.ends), MAX_EDGES, "edges", line)
        elif tag == "graph":
            self._graphs += 1
            if self._graphs > 1:
                raise Refusal("a second graph starts here: keep one in the file", line)

    def _end(self, tag: str) -> None:
        if tag in ("data", "default") and self._key in self._names:
            value = Text("".join(self._text).strip(), self.parser.CurrentLineNumber)
            name = self._names[self._key]
            if tag == "default":
                self.defaults[name] = value
            elif self.attributes:
                self.attributes[-1].pairs.append((Text(name, value.line), value))

    def _refuse_entity(self, *_: object) -> None:
        raise Refusal("XML entity declarations are not read", self.parser.CurrentLineNumber)


def read_graphml(text: str) -> EdgeList:
    """Return the edges of a GraphML document."""
    found = _GraphML()
    try:
        found.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise Refusal(f"the XML is damaged or truncated: {cause}", error.lineno) from error
    for fields in found.attributes:
        given = {key.text for key, _ in fields.pairs if isinstance(key, Text)}
        fields.pairs += [(Text(k, v.line), v) for k, v in found.defaults.items() if k not in given]
    weights = weights_of(found.attributes)
    edges = [Edge(*ends, weight) for ends, weight in zip(found.ends, weights, strict=True)]
    return EdgeList(edges, found.nodes)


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
