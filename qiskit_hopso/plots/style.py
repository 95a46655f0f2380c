"""What the pictures share: the figure, its file, safe text, and a colour for each optimizer."""

import io
import os
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from ..benchmark.tables import short_label
from ..methods.peers.registry import ENTRIES, SHIFT_ENTRIES
from ..run.output import write_file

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
    "shifts": "#228833",
    "icans": "#66ccee",
}
_SPARE_COLOURS = ("#882255", "#ee3377", "#663333", "#44aa99", "#666633", "#225555", "#bbbbbb")


def new_figure(width: float = 6.4, height: float = 4.0) -> Figure:
    """Return an empty figure of this size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """Return a user's text in a form that Matplotlib does not read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the file's name ends in. Without one, add ``.png``."""
    name = os.fspath(path) + ("" if Path(path).suffix else ".png")
    figure.savefig(picture := io.BytesIO(), format=Path(name).suffix[1:], dpi=130)
    write_file(name, picture.getvalue())


def colours(labels: Iterable[str]) -> dict[str, str]:
    """Give the first label of each optimizer its usual colour, and the others spare ones."""
    unused, spare = dict(_COLOURS), cycle(_SPARE_COLOURS)
    return {
        label: unused.pop(label.split(":")[0], "") or next(spare) for label in dict.fromkeys(labels)
    }


def display_name(label: str) -> str:
    """Turn ``hopso:num_particles=10`` into ``HOPSO N=10``, as text that is safe to draw."""
    name, colon, options = label.partition(":")
    if entry := (ENTRIES | SHIFT_ENTRIES).get(name):
        name = entry.title
    return literal(short_label(name + colon + options))
