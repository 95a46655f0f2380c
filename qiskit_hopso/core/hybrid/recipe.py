"""The one place that decides which local methods run, and how many side by side."""

import math
from typing import NamedTuple

from ..local.cma_es import CMAES
from ..local.coordinate_scan import CoordinateScan, grid_size
from ..local.lbfgs import LBFGS
from ..local.model_based import MOST_POINTS, ModelBased
from ..local.momentum import MomentumDescent
from ..local.protocol import Context, Local
from .parts import Parts

# The model is the better method up to this many evaluations, and quick enough up to this size.
MODEL_EVALUATIONS, MODEL_PARAMETERS = 640, 250
# Noise below this share of the spread is faint: the exact methods still work, and are faster.
FAINT = 2e-3
# The share of a noisy run that explores, by successive halving or under faint noise.
EXPLORING = 0.6
# Exact descents run side by side, so that a run takes about this many jobs.
JOBS = 450
MOST_LANES = 8


class Recipe(NamedTuple):
    """How to search at present.

    Attributes:
        opener: A method that takes the first start alone, for as long as it can go on.
        methods: The first of these takes the starts. The others take turns with it.
        lanes: How many starts run side by side.
        rests: Whether the lane from an informed x0 waits, while its rivals catch up.
        averages: Whether values are too noisy to be taken one by one.
        flight_steps: The length of a swarm's flight; 0 for plain random starts.
    """

    opener: type[Local] | None
    methods: tuple[type[Local], ...]
    lanes: int
    rests: bool
    averages: bool
    small_angles: bool
    flight_steps: int
    num_particles: int


def choose_recipe(
    context: Context, parts: Parts, *, steps: int, num_particles: int, informed: bool
) -> Recipe:
    """Choose by the budget, the size and the noise. `steps` is the run's limit on them."""
    size, evaluations, findings = context.space.dimension, context.evaluations, context.findings
    # In few steps, more evaluations than a central difference in each only lower the noise.
    useful = min(evaluations, steps * (2 * size + 1))
    # The model may forget some points only if those it keeps still make several passes.
    small = useful <= (MODEL_EVALUATIONS if 6 * (2 * size + 1) < MOST_POINTS else MOST_POINTS)
    modelled = parts.model and small and size <= MODEL_PARAMETERS
    # Exact slopes or known curvatures are worth more than what the model could learn.
    guided = context.traits.has_gradient or context.traits.curvatures is not None
    modelled = modelled and (context.noise > 0 or not guided)
    faint = context.noise <= FAINT * findings.spread and context.progress < EXPLORING
    averages = context.noise > 0 and (modelled or not faint)
    methods: list[type[Local]] = [MomentumDescent if averages else LBFGS]
    lanes = 1
    if parts.multistart and averages and not modelled:
        # A lane needs so many passes to show its basin. Only a likely trap is worth a tight race.
        needed = 8 if findings.rotational else max(12, size / 2)
        needed *= 1 if informed and findings.rotational else 5
        lanes = _halving(context.passes * EXPLORING / needed, context.progress / EXPLORING)
    elif parts.multistart and not averages:
        if not guided:  # A step of a descent is two jobs, of size + 4 points in all.
            lanes = min(MOST_LANES, math.ceil(2 * evaluations / (size + 4) / JOBS))
        # Along a rotation there is one smooth valley: nothing to step over or to smooth out.
        if parts.coordinate_scan and not findings.rotational and grid_size(context) >= 8:
            methods.append(CoordinateScan)
        # Learning a covariance takes about a hundred evaluations per parameter, and cubic time.
        if parts.cma_es and not findings.rotational and size <= min(100, evaluations / 100):
            methods.append(CMAES)
    # Longer flights gather in one basin, where a descent is faster.
    flight_steps = min(4, max(1, min(evaluations // num_particles, steps) // 25))
    return Recipe(
        ModelBased if modelled else None,
        tuple(methods),
        lanes,
        averages and findings.rotational and context.progress > EXPLORING / 3,
        averages,
        # A box says where to look; the origin deserves no favour then.
        parts.small_angles and parts.multistart and not context.space.boxed.all(),
        flight_steps * parts.swarm,
        num_particles,
    )


def _halving(affordable: float, progress: float) -> int:
    """Return the lanes left at `progress` of a race that can pay for so many lanes' rounds."""
    rounds = max(r for r in range(3) if r * 2**r <= affordable)
    return int(2 ** max(0, rounds - int(progress * rounds)))
