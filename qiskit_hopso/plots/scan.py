"""A molecule's energy along a series of geometries."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..run.arrays import Floats
from ..solvers.scan_file import ScanPoint
from .style import literal, new_figure

# In hartree. A smaller error is drawn as this, since the axis is logarithmic.
_RESOLUTION = 1e-9
_COLORS = ("C3", "C0", "C1", "C4", "C5", "C6", "C8", "C9")


def scan_figure(
    places: Sequence[float], points: Sequence[ScanPoint], title: str, axis: str, accuracy: float
) -> Figure:
    """Draw the states, their exact curves and Hartree-Fock and, below, the noise-free errors.

    Args:
        places, axis: Each point's place on the horizontal axis, and the name of that axis.
        accuracy: The error to mark as chemical accuracy.
    """

    def column(name: str, index: int) -> Floats:
        states = [point.states[index] if index < len(point.states) else None for point in points]
        return np.array([getattr(state, name, None) for state in states], float)

    figure = new_figure(height=5.4)
    curves, errors = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    mean_field = [point.hartree_fock_energy for point in points]
    curves.plot(places, mean_field, "--", color="C7", label="Hartree-Fock")
    count = max(len(point.states) for point in points)
    for index in range(count):
        color, label = _COLORS[index % len(_COLORS)], f"state {index + 1}" if count > 1 else "VQE"
        exact = column("exact_energy", index)
        curves.plot(places, exact, color="black", label=None if index else "exact")
        stderrs = np.nan_to_num(column("energy_stderr", index))
        curves.errorbar(places, column("energy", index), stderrs, fmt="o", color=color, label=label)
        errors.plot(places, np.maximum(column("error", index), _RESOLUTION), "o", color=color)
    curves.set(ylabel="energy (hartree)", title=literal(title))
    curves.ticklabel_format(axis="y", useOffset=False)
    errors.axhline(accuracy, color="C2", linestyle="--", label="chemical accuracy")
    errors.set(xlabel=literal(axis), ylabel="error (hartree)", yscale="log")
    for axes in (curves, errors):
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
