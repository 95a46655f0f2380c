"""Qiskit's SPSA: batched, calibrated and averaged."""

from functools import partial
from typing import Any

import numpy as np
from qiskit_algorithms.optimizers import SPSA
from qiskit_algorithms.optimizers.spsa import bernoulli_perturbation, powerseries

from ...api.seeding import qiskit_seed
from ...run.arrays import Floats
from ...run.checks import non_negative, positive
from .search import PeerSearch, Stopped

# Qiskit's calibration always takes 25 pairs of points, which is all of a small budget.
MOST_PAIRS, FEWEST_PAIRS, EVALUATIONS_PER_PAIR = 25, 2, 20
# Spall's exponents for the decay of the steps and of the perturbations, as in Qiskit
STEP_DECAY, PERTURBATION_DECAY = 0.602, 0.101
# Its answer is the mean of this share of its latest iterates, which removes much of the noise.
AVERAGED_SHARE = 0.05


def spsa(
    search: PeerSearch, step: float = 0.628, perturbation: float = 0.2, cap: float = 0
) -> None:
    """SPSA, calibrated to move each parameter by `step` at first.

    Near a minimum the slope is small, so that calibration gives a rate that diverges. With `cap`,
    the first step is at most that many times the step to the bottom of a parabola.
    """
    step, perturbation = positive("step", step), positive("perturbation", perturbation)
    non_negative("cap", cap)
    note = search.recommend_mean(AVERAGED_SHARE)

    # Unlike a callback, a termination checker sees the iterate without paying for its value.
    def note_iterate(_nfev: int, x: Floats, *_: Any) -> bool:
        note(x)
        return False

    search.recommend(search.x0)
    with qiskit_seed(search.seed):
        rate = _calibrated_rate(search, step, perturbation, cap)
        optimizer = SPSA(
            maxiter=search.budget.evaluations_left + 1,
            learning_rate=partial(powerseries, rate, STEP_DECAY),
            perturbation=partial(powerseries, perturbation, PERTURBATION_DECAY),
            termination_checker=note_iterate,
        )
        optimizer.set_max_evals_grouped(2)
        optimizer.minimize(search.evaluate, search.x0)


def _calibrated_rate(search: PeerSearch, step: float, perturbation: float, cap: float) -> float:
    """Measure the slope at the start along random directions, in one job."""
    # After this job, each that is left takes one pair.
    affordable = min(search.budget.evaluations_left, 2 * search.budget.jobs_left)
    pairs = min(max(affordable // EVALUATIONS_PER_PAIR, FEWEST_PAIRS), MOST_PAIRS)
    while True:
        shifts = [perturbation * bernoulli_perturbation(len(search.x0)) for _ in range(pairs)]
        points = [search.x0 + sign * shift for shift in shifts for sign in (1, -1)]
        values = search.evaluate([search.x0] * bool(cap) + points)
        sides = values[-len(points) :]
        slope = np.abs(sides[::2] - sides[1::2]).mean() / (2 * perturbation)
        if slope > 0:
            break
        if not search.noisy:  # With few shots, values can be equal by chance.
            raise Stopped("SPSA found no slope at the start, so it cannot take a step")
    curvature = 2 * (sides.mean() - values[0]) / perturbation**2
    return float(min(step / slope, cap / curvature if cap and curvature > 0 else np.inf))
