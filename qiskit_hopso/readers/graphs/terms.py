"""What JSON and printed Python say of a problem beside its edges: node weights and products."""

import re
from collections.abc import Sequence

from ..constants import names_constant
from ..literal import NULLS, Fields, Items, Value, spelled
from ..numerals import is_number
from ..refusal import Refusal
from ..source import Text
from ..table import column_name
from .edge_table import names_weights
from .edges import Edge, EdgeList, Product

FIELDS_NAME = re.compile(
    r"h[is]?|h i|linear(?: terms| biases)?|bias(?:es)?|(?:local |external )?fields?"
    r"|(?:node|vertex) (?:weight|cost|value)s?"
)


def node_weights(name: str, attributes: Value) -> list[Product]:
    """Return the weights among a node's attributes."""
    found = []
    for key, value in attributes.pairs if isinstance(attributes, Fields) else []:
        title, text = column_name(spelled(key)), spelled(value)
        if title in ("data", "attrs", "attributes", "properties") and isinstance(value, Fields):
            found += node_weights(name, value)
        # A value or a field may be a word, but a weight that is no number is a damaged one.
        elif title in ("weight", "h", "bias") or (_may_hold_weight(title) and is_number(text)):
            found += [Product((name,), Text(text, value.line))] if text else []
    return found


def constants_of(attributes: Fields) -> list[Product]:
    """Return the constants among a graph's attributes."""
    given = [value for key, value in attributes.pairs if names_constant(column_name(spelled(key)))]
    return [Product((), Text(spelled(v), v.line)) for v in given if spelled(v) not in NULLS]


def read_fields(value: Value, names: Sequence[str]) -> list[Product]:
    """Return each node's weight from a list, from pairs, from a mapping, or from one number."""
    if isinstance(value, Text):
        return [Product((name,), value) for name in names if value.text not in NULLS]
    pairs = value.pairs if isinstance(value, Fields) else []
    if isinstance(value, Items) and all(isinstance(item, Text) for item in value.items):
        if value.items and len(value.items) != len(names):
            raise Refusal(f"{len(names)} nodes have {len(value.items)} weights", value.line)
        pairs = [(Text(name, 0), item) for name, item in zip(names, value.items, strict=False)]
    elif isinstance(value, Items):
        for item in value.items:
            cells = [v for _, v in item.pairs] if isinstance(item, Fields) else _listed(item)
            if len(cells) != 2:
                raise Refusal("a node's weight must be given as [node, weight]", item.line)
            pairs.append((cells[0], cells[1]))
    return [Product(_nodes(node), Text(spelled(weight), weight.line)) for node, weight in pairs]


def read_products(pairs: Sequence[Sequence[Value]]) -> EdgeList | None:
    """Return the terms, if each is a list of nodes and a weight, in either order."""
    products = []
    for pair in pairs:
        if len(pair) != 2:
            return None
        nodes, weight = pair[::-1] if isinstance(pair[1], Items) else pair
        is_list = isinstance(nodes, Items) and all(isinstance(n, Text) for n in nodes.items)
        if not (is_list and isinstance(weight, Text)):
            return None
        products.append(Product(_nodes(nodes), weight))
    edges = [Edge(nodes[0], nodes[1], weight) for nodes, weight in products if len(nodes) == 2]
    return EdgeList(edges, products=[each for each in products if len(each.nodes) != 2])


def _may_hold_weight(name: str) -> bool:
    return names_weights(name) or bool(FIELDS_NAME.fullmatch(name)) or name == "data"


def _listed(value: Value) -> list[Value]:
    return value.items if isinstance(value, Items) else [value]


def _nodes(value: Value) -> tuple[str, ...]:
    return tuple(map(spelled, _listed(value)))
