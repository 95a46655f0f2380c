"""One colour for each optimizer, the same in every picture."""

from collections.abc import Iterable
from itertools import cycle

from ..benchmark.tables import short_label
from ..methods.peers.registry import ENTRIES
from . import literal

# Paul Tol's colours, which stay apart for colour-blind readers
_COLOURS = {
    "hybrid": "#cc3311",
    "hopso": "#ee7733",
    "pso": "#ddcc77",
    "cobyla": "#777777",
    "spsa": "#0077bb",
    "nft": "#aa4499",
    "cma": "#009988",
    "lbfgsb": "#332288",
    "de": "#33bbee",
    "annealing": "#117733",
    "cobyqa": "#000000",
    "parabola": "#999933",
    "slsqp": "#88ccee",
}
_SPARE_COLOURS = ("#882255", "#ee3377", "#663333", "#44aa99", "#666633", "#225555", "#bbbbbb")


def colours(labels: Iterable[str]) -> dict[str, str]:
    """Give the first label of each optimizer its usual colour, and the others spare ones."""
    unused, spare = dict(_COLOURS), cycle(_SPARE_COLOURS)
    return {
        label: unused.pop(label.split(":")[0], "") or next(spare) for label in dict.fromkeys(labels)
    }


def display_name(label: str) -> str:
    """Turn ``hopso:num_particles=10`` into ``HOPSO N=10``, as text that is safe to draw."""
    name, colon, options = label.partition(":")
    if name in ENTRIES:
        name = ENTRIES[name].title
    return literal(short_label(name + colon + options))
