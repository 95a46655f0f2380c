"""A molecule's energy along a series of geometries."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..quantum.scan_file import ScanPoint
from . import literal, new_figure

# In hartree. A smaller error is drawn as this, since the axis is logarithmic.
_RESOLUTION = 1e-9


def scan_figure(
    places: Sequence[float], points: Sequence[ScanPoint], title: str, axis: str, accuracy: float
) -> Figure:
    """Draw the three curves and, below them, the error of the noise-free energy.

    Args:
        places, axis: Each point's place on the horizontal axis, and the name of that axis.
        accuracy: The error to mark as chemical accuracy.
    """

    def column(name: str) -> Floats:
        return np.array([getattr(point, name) for point in points], float)

    figure = new_figure(height=5.4)
    curves, errors = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    curves.plot(places, column("hartree_fock_energy"), "--", color="C7", label="Hartree-Fock")
    curves.plot(places, column("exact_energy"), color="black", label="exact")
    stderrs = np.nan_to_num(column("energy_stderr"))
    curves.errorbar(places, column("energy"), stderrs, fmt="o", color="C3", label="VQE")
    curves.set(ylabel="energy (hartree)", title=literal(title))
    curves.ticklabel_format(axis="y", useOffset=False)
    errors.axhline(accuracy, color="C2", linestyle="--", label="chemical accuracy")
    errors.plot(places, np.maximum(column("error"), _RESOLUTION), "o", color="C3")
    errors.set(xlabel=literal(axis), ylabel="error (hartree)", yscale="log")
    for axes in (curves, errors):
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
