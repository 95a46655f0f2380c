"""Methods that minimize along one coordinate at a time."""

import numpy as np
from qiskit_algorithms.optimizers import NFT

from ...run.checks import non_negative, positive
from .meter import Stopped
from .trial import AVERAGED_SHARE, Trial

# A parabola is trusted this many widths from its middle.
REACH = 2
NARROWEST = 1e-6


def nft(trial: Trial, averaged: float = AVERAGED_SHARE) -> None:
    """Qiskit's Nakanishi-Fujii-Todo, which fits a sinusoid and takes one point per job."""
    non_negative("averaged", averaged)
    note = trial.recommend_mean(averaged) if trial.noisy else trial.recommend
    optimizer = NFT(maxfev=trial.meter.evaluations_left + 1, callback=note)
    optimizer.minimize(trial.evaluate, trial.x0.copy())


def parabola(trial: Trial, width: float = 0.3, averaged: float = AVERAGED_SHARE) -> None:
    """Step to the vertex of the parabola through a point and its neighbours at ±`width`.

    Each step is one job. With exact values, the middle one is taken from the last parabola
    wherever that was interpolated, and the widths shrink with the steps.
    """
    non_negative("averaged", averaged)
    note = trial.recommend_mean(averaged) if trial.noisy else trial.recommend
    x = trial.x0.copy()
    widths = np.full(len(x), positive("width", width))
    while True:
        middle, before = None, trial.meter.best_value
        for axis, h in enumerate(widths):
            points = np.tile(x, (3 if middle is None else 2, 1))
            points[:2, axis] += [-h, h]
            values = trial.evaluate(points)
            middle = values[2] if middle is None else middle
            slope, bend = (values[1] - values[0]) / 2, values[0] + values[1] - 2 * middle
            # In widths. Where the parabola has no minimum, go to the lower neighbour.
            step = 0.0
            if bend > 0:
                step = np.nan_to_num(np.clip(-slope / bend, -REACH, REACH))
            elif values[:2].min() < middle:
                step = -np.copysign(1, slope)
            x[axis] += h * step
            x = trial.inside(x)
            note(x)
            middle += slope * step + bend * step**2 / 2
            if trial.noisy or abs(step) > 1:
                middle = None
            if not trial.noisy:
                widths[axis] = np.clip(REACH * abs(h * step), max(h / REACH, NARROWEST), width)
        if trial.has_stalled(before):
            raise Stopped("tol")
