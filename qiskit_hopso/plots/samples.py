"""QAOA's samples, beside random bits and what a classical computer finds."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..run.arrays import Floats
from .style import literal, new_figure

_MOST_BINS = 60
_MARKS = (("C0", "solid"), ("C0", "dashed"), ("0.4", "dashed"), ("C3", "dotted"))


def samples_figure(
    samples: Floats, random: Floats, marks: Mapping[str, float | None], title: str, what: str
) -> Figure:
    """Draw how often each value came up, and a line at each of the `marks`.

    Args:
        marks: By their labels: the circuit's best, that polished, the random best polished, and
            the classical result. None draws no line.
        what: The name of a value.
    """
    figure = new_figure(6.4, 4.2)
    axes, edges = figure.subplots(), _edges(np.concatenate([random, samples]))
    for values, label, color in ((random, "random bits", "0.6"), (samples, "QAOA's samples", "C0")):
        if values.size:
            axes.hist(values, edges.tolist(), color=color, alpha=0.6, label=label)
    for (label, value), (color, style) in zip(marks.items(), _MARKS, strict=True):
        if value is not None:
            axes.axvline(value, color=color, linestyle=style, label=f"{label}: {value:.6g}")
    axes.set(title=literal(title), xlabel=what, ylabel="samples")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _edges(values: Floats) -> Floats:
    """Return the bins' edges. Where values lie on a grid, each bin holds as many of its points."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        distinct = np.array([0.0, 1.0]) + distinct.sum()
    span, gaps = distinct[-1] - distinct[0], np.diff(distinct)
    step = gaps[gaps > 1e-9 * span].min()
    width = step * np.ceil(span / step / _MOST_BINS)
    return np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
