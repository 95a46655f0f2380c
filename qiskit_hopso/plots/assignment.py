"""The values that an answer gives to a problem's variables."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .cut import height_for, label
from .style import literal, new_figure


def assignment_figure(assignment: Mapping[str, int], title: str) -> Figure:
    """Draw a row for each variable, with a stem from 0 to its value."""
    figure = new_figure(6.4, height_for(len(assignment)))
    axes, rows = figure.subplots(), range(len(assignment))
    axes.stem(rows, list(assignment.values()), orientation="horizontal", basefmt="none")
    axes.set_yticks(rows, [label(name) for name in assignment])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=literal(title), xlabel="value", ylim=(len(rows) - 0.5, -0.5))
    return figure
