"""Methods that minimize along one coordinate at a time."""

import numpy as np
from qiskit_algorithms.optimizers import NFT

from ...run.checks import non_negative, positive
from .search import AVERAGED_SHARE, PeerSearch, Stopped

# A parabola is trusted this many widths from its middle.
REACH = 2
NARROWEST = 1e-6


def nft(search: PeerSearch, averaged: float = AVERAGED_SHARE) -> None:
    """Qiskit's Nakanishi-Fujii-Todo, which fits a sinusoid and takes one point per job."""
    non_negative("averaged", averaged)
    note = search.recommend_mean(averaged) if search.noisy else search.recommend
    optimizer = NFT(maxfev=search.budget.evaluations_left + 1, callback=note)
    optimizer.minimize(search.evaluate, search.x0.copy())


def parabola(search: PeerSearch, width: float = 0.3, averaged: float = AVERAGED_SHARE) -> None:
    """Step to the vertex of the parabola through a point and its neighbours at ±`width`.

    Each step is one job. With exact values, the middle one is taken from the last parabola
    wherever that was interpolated, and the widths shrink with the steps.
    """
    non_negative("averaged", averaged)
    note = search.recommend_mean(averaged) if search.noisy else search.recommend
    x = search.x0.copy()
    widths = np.full(len(x), positive("width", width))
    while True:
        middle, before = None, search.best_value
        for axis, h in enumerate(widths):
            points = np.tile(x, (3 if middle is None else 2, 1))
            points[:2, axis] += [-h, h]
            values = search.evaluate(points)
            middle = values[2] if middle is None else middle
            slope, bend = (values[1] - values[0]) / 2, values[0] + values[1] - 2 * middle
            # In widths. Where the parabola has no minimum, go to the lower neighbour.
            step = 0.0
            if bend > 0:
                step = np.nan_to_num(np.clip(-slope / bend, -REACH, REACH))
            elif values[:2].min() < middle:
                step = -np.copysign(1, slope)
            x[axis] += h * step
            x = search.inside(x)
            note(x)
            middle += slope * step + bend * step**2 / 2
            if search.noisy or abs(step) > 1:
                middle = None
            if not search.noisy:
                widths[axis] = np.clip(REACH * abs(h * step), max(h / REACH, NARROWEST), width)
        if search.has_stalled(before):
            raise Stopped("tol")
