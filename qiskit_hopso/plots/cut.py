"""A graph with its nodes on the two sides of a cut."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..problems.graphs import Graph
from ..run.arrays import Floats, Mask
from .style import literal, new_figure

_LONGEST_NAME = 24
_INCHES_PER_NODE = 0.3
_TALLEST = 30.0


def cut_figure(graph: Graph, sides: Sequence[bool], title: str) -> Figure:
    """Draw the sides as two facing arcs, so that the cut edges are those that cross the middle.

    Args:
        sides: The side of each node, in the order of ``graph.nodes()``.
    """
    right = np.array(sides, dtype=bool)
    places = _places(right)
    figure = new_figure(6.4, height_for(max(right.sum(), (~right).sum())))
    axes = figure.subplots()

    row = {node: i for i, node in enumerate(graph.node_indices())}
    edges = [(row[a], row[b], weight) for a, b, weight in graph.weighted_edge_list() if a != b]
    ends = np.array([edge[:2] for edge in edges], dtype=int).reshape(-1, 2)
    weights = np.array([edge[2] for edge in edges], dtype=float)
    widths = 0.5 + 2 * abs(weights) / (abs(weights).max(initial=0) or 1)
    is_cut = right[ends[:, 0]] != right[ends[:, 1]]
    for cut, color, kind in ((False, "0.65", "not cut"), (True, "C2", "cut")):
        for negative, style, sign in ((False, "solid", ""), (True, "dashed", ", negative weight")):
            chosen = (is_cut == cut) & ((weights < 0) == negative)
            if chosen.any():
                lines = LineCollection(list(places[ends[chosen]]), linewidths=widths[chosen])
                lines.set(color=color, linestyle=style, label=kind + sign, zorder=1)
                axes.add_collection(lines)

    axes.scatter(
        places[:, 0], places[:, 1], s=140, c=np.where(right, "C1", "C0").tolist(), zorder=2
    )
    for node, place, on_right in zip(graph.nodes(), places, right, strict=True):
        axes.annotate(
            label(str(node)),
            place,
            xytext=(11 if on_right else -11, 0),
            textcoords="offset points",
            ha="left" if on_right else "right",
            va="center",
        )
    axes.set(title=literal(title), xlim=(-1.2, 1.2), ylim=(-1.05, 1.05))
    axes.set_axis_off()
    if edges:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def height_for(rows: int) -> float:
    """Return the inches that so many names take, one above the other."""
    return float(np.clip(_INCHES_PER_NODE * rows, 4.4, _TALLEST))


def label(name: str) -> str:
    """Return a user's name as plain text that fits."""
    return literal(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")


def _places(right: Mask) -> Floats:
    """Space each side's nodes evenly in height. On an arc, no edge runs through a third node."""
    places = np.empty((len(right), 2))
    for side, direction in ((~right, -1), (right, 1)):
        count = int(side.sum())
        heights = 1 - (2 * np.arange(count) + 1) / max(count, 1)
        places[side] = np.column_stack([direction * (1.05 - 0.8 * heights**2), heights])
    return places
