"""Slopes and curvatures along the axes, from points either side of a centre."""

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.space import SearchSpace

# A narrower difference, relative to the coordinate, would be lost in its rounding.
NARROWEST = 1e-11


def stencil_widths(widths: Floats, frequencies: Floats) -> Floats:
    """Return `widths`, but a quarter turn for each rotation."""
    return np.where(frequencies > 0, np.pi / 2 / frequencies, widths)


def side_offsets(space: SearchSpace, centre: Floats, widths: Floats) -> Floats:
    """Return two offsets per coordinate, stacked first: +-width, or both inward at a bound."""
    widths = np.maximum(widths, NARROWEST * np.abs(centre))
    widths = np.minimum(widths, (space.high - space.low) / 3)
    above = (centre + widths > space.high) & ~space.periodic
    below = (centre - widths < space.low) & ~space.periodic
    offsets = np.array([np.where(above, -2 * widths, widths), np.where(below, 2 * widths, -widths)])
    return np.asarray((centre + offsets) - centre)  # What rounding leaves of them.


def stencil(centre: Floats, axes: Integers, offsets: Floats) -> Floats:
    """Return the centre, and then the centre moved by each row of offsets along each axis."""
    points = np.empty((1 + len(offsets) * len(axes), len(centre)))
    points[:] = centre
    sides = points[1:].reshape(len(offsets), len(axes), -1)
    sides[:, np.arange(len(axes)), axes] += offsets[:, axes]
    return points


def fit(offsets: Floats, rises: Floats, frequencies: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Return the slope and curvature that give these two rises above the centre.

    The curve is a sinusoid of the given frequency, which for a rotation is exact at any width.
    At frequency 0 it becomes a parabola.
    """
    halves = frequencies * offsets / 2 + 1e-20
    chords = offsets * np.sin(halves) / halves
    odd, even = chords * np.cos(halves), chords**2 / 2
    determinant = odd[0] * even[1] - odd[1] * even[0]
    slope = (rises[0] * even[1] - rises[1] * even[0]) / determinant
    curvature = (odd[0] * rises[1] - odd[1] * rises[0]) / determinant
    return slope, curvature


def adapted_widths(widths: Floats, curvature: Floats, rise: float) -> Floats:
    """Move the widths halfway, on a log scale, to where the curvature lifts the value by `rise`."""
    ratio = np.sqrt(2 * rise / np.abs(curvature)) / widths
    # Where nothing is known, as beside a NaN, come closer.
    ratio = np.where(np.isnan(ratio), 0.25, np.minimum(np.maximum(ratio, 1e-4), 16))
    return np.asarray(widths * np.sqrt(ratio))


def known(values: Floats) -> Floats:
    """Return the values with 0 for those that are not finite."""
    return np.where(np.isfinite(values), values, 0.0)
