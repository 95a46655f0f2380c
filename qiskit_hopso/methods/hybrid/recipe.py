"""The one place that decides which local methods run, and how many side by side."""

import math
from typing import NamedTuple

import numpy as np

from ..local.cma_es import CMAES
from ..local.coloured_shifts import ColouredShifts
from ..local.coordinate_scan import CoordinateScan, grid_size
from ..local.lbfgs import LBFGS
from ..local.model_based import MOST_POINTS, ModelBased, capacity
from ..local.noisy_newton import NoisyNewton
from ..local.protocol import Context, Local
from .parts import Parts

# The model takes so many jobs, however few points they have, and all unless thrice as many remain.
OPENING_JOBS = 16
# Noise below this share of the spread is like rounding: the exact methods still work.
FAINT = 1e-5
# The share of a noisy search that explores, by successive halving or under faint noise.
EXPLORING = 0.5
# A noisy lane needs so many passes over the axes to show its basin. A good start of rotations,
# such as Hartree-Fock, is so often a local minimum that it is worth a tighter race.
LANE_PASSES, TRAP_PASSES = 40, 6
# Exact descents run side by side, so that a run takes about this many jobs.
JOBS = 450
MOST_LANES = 8
# Coloured shifts race a start of larger angles than this, in a run of so many passes, for a share.
SMALL_ANGLE, RACE_PASSES, RACE_SHARE = 0.3, 20, 0.3


class Recipe(NamedTuple):
    """How to search at present.

    Attributes:
        opening: The points that the model may take before the `methods` follow it; 0 for none.
        methods: The first of these takes the starts. The others take turns with it.
        lanes: How many starts run side by side.
        rests: Whether the lane that follows the model waits, while its rivals catch up.
        averages: Whether values are too noisy to be taken one by one.
        flight_steps: The length of a swarm's flight; 0 for plain random starts.
    """

    opening: int
    methods: tuple[type[Local], ...]
    lanes: int
    rests: bool
    averages: bool
    small_angles: bool
    flight_steps: int
    num_particles: int


def choose_recipe(
    context: Context,
    parts: Parts,
    *,
    steps: int,
    num_particles: int,
    informed: bool,
    opened_at: float,
    counts_shots: bool,
    coloured: int,
) -> Recipe:
    """Choose by the budget, the size and the noise.

    Args:
        steps: The run's limit on them.
        opened_at: The run's progress when the model ended.
        coloured: The points of a pass by coloured shifts, or 0 where they would not pay.
    """
    if coloured:
        return _coloured_recipe(context, parts, min(steps, context.evaluations // coloured))
    size, evaluations, findings = context.space.dimension, context.evaluations, context.findings
    # Exact slopes or known curvatures are worth more than what the model could learn.
    guided = context.traits.has_gradient or context.traits.curvatures is not None
    opening = capacity(size) if parts.model and (context.noise > 0 or not guided) else 0
    # Under a total the first points have few shots, so the model goes on until they are precise.
    opening *= 3 if counts_shots else 1
    exploring = EXPLORING * (1 - opened_at)
    explored = (context.progress - opened_at) / max(exploring, 1e-9)
    averages = context.noise > 0 and (context.noise > FAINT * findings.spread or explored >= 1)
    methods: list[type[Local]] = [NoisyNewton if averages else LBFGS]
    lanes = 1
    if parts.multistart and averages:
        needed = TRAP_PASSES if informed and findings.rotational else LANE_PASSES
        affordable = min(context.passes, steps) * exploring / needed
        lanes = _halving(affordable, explored)
    elif parts.multistart:
        if not guided:  # A step of a descent is two jobs, of size + 4 points in all.
            lanes = min(MOST_LANES, math.ceil(2 * evaluations / (size + 4) / JOBS))
        # Along a rotation there is one smooth valley: nothing to step over or to smooth out.
        if parts.coordinate_scan and not findings.rotational and grid_size(context) >= 8:
            methods.append(CoordinateScan)
        # Learning a covariance takes about a hundred evaluations per parameter, and cubic time.
        if parts.cma_es and not findings.rotational and size <= min(100, evaluations / 100):
            methods.append(CMAES)
    # Longer flights gather in one basin, where a descent is faster.
    flight_steps = min(4, min(evaluations // num_particles, steps) // 25)
    return Recipe(
        opening,
        tuple(methods),
        lanes,
        averages and opened_at > 0 and 0.1 < explored < 0.9,
        averages,
        # A box says where to look; the origin deserves no favour then.
        parts.small_angles and parts.multistart and not context.space.boxed.all(),
        flight_steps * parts.swarm,
        num_particles,
    )


def _coloured_recipe(context: Context, parts: Parts, passes: int) -> Recipe:
    """A descent from random angles freezes domain walls in, so one from small angles races it."""
    space = context.space
    far = np.mean(abs(space.x0) / space.units) > SMALL_ANGLE and context.findings.rotational
    affordable = passes >= RACE_PASSES and context.progress < RACE_SHARE
    small_angles = parts.small_angles and parts.multistart
    lanes = 2 if small_angles and far and affordable else 1
    return Recipe(0, (ColouredShifts,), lanes, False, True, small_angles, 0, 1)


def opening_jobs(model: ModelBased, context: Context, recipe: Recipe, nfev: int) -> int:
    """Return the jobs left to the model, unless it runs out of points first."""
    left = max(OPENING_JOBS - model.jobs, math.ceil((recipe.opening - nfev) / context.batch()))
    return left if context.steps - left > 3 * OPENING_JOBS else context.steps


def opening_is_over(model: ModelBased | None, context: Context, recipe: Recipe, nfev: int) -> bool:
    """Whether the model has had its share, and enough is left for another method to gain by."""
    if model is None or model.done:
        return True
    jobs, one_pass = opening_jobs(model, context, recipe, nfev), 2 * context.space.dimension + 1
    # While its memory holds many passes, the model makes better use of scarce noisy jobs.
    stays = context.noise and jobs == context.steps and 8 * one_pass < MOST_POINTS
    spent = jobs < 1 or (model.seen >= recipe.opening and not stays)
    worthwhile = min(4 * one_pass, recipe.opening / 2)
    return spent and context.steps > 2 and context.room > worthwhile


def _halving(affordable: float, progress: float) -> int:
    """Return the lanes left at `progress` of a race that can pay for so many lanes' rounds."""
    rounds = max(r for r in range(3) if r * 2**r <= max(affordable, 0))
    return int(2 ** max(0, rounds - int(max(progress, 0) * rounds)))
