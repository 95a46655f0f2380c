"""Why PSO's particles can explode and HOPSO's cannot: the data of the paper's figures 1 to 3."""

from typing import Any

import numpy as np

from ..methods.swarm.hopso import HopsoCoefficients, OscillatorSwarm
from ..methods.swarm.particles import Swarm
from ..methods.swarm.pso import ParticleSwarm, PsoCoefficients
from ..run.arrays import Floats
from ..run.budget import Budget
from ..run.evaluation import Evaluations
from ..run.space import SearchSpace

# The two best points that the particle is drawn to
OWN_BEST, SWARM_BEST = -1.0, 1.0


def pso_step_spectrum(random_sums: Floats) -> tuple[Floats, Floats]:
    """Return the singular values and the eigenvalues' sizes of PSO's step, for each r1 + r2.

    With both best points fixed, the step is a 2 x 2 matrix on (velocity, attractor - position).
    Both results have shape ``(k, 2)``, the larger value first.
    """
    coefficients = PsoCoefficients()
    chi, pull = coefficients.constriction, coefficients.c1 * random_sums
    matrices = np.array([[[chi, chi * f], [-chi, 1 - chi * f]] for f in pull])
    singular_values: Floats = np.linalg.svd(matrices, compute_uv=False)
    return singular_values, np.sort(np.abs(np.linalg.eigvals(matrices)))[:, ::-1]


def particle_paths(*, steps: int = 300, paths: int = 100, seed: int = 0) -> dict[str, Floats]:
    """Follow a particle whose best points never change. Returns ``(steps, paths)`` per swarm.

    A particle's coordinates move independently, so each of them is a path in one dimension.
    """
    unbounded = np.full(paths, np.inf)
    space = SearchSpace(np.full(paths, OWN_BEST), -unbounded, unbounded, np.zeros(paths))
    rng, budget = np.random.default_rng(seed), Budget(maxfev=2 * steps)
    return {
        "pso": _stagnant_path(ParticleSwarm(space, budget, rng, 2, PsoCoefficients()), steps),
        "hopso": _stagnant_path(OscillatorSwarm(space, budget, rng, 2, HopsoCoefficients()), steps),
    }


def _stagnant_path(swarm: Swarm[Any], steps: int) -> Floats:
    # The second particle is there to hold the swarm's best.
    swarm.state.positions[1] = SWARM_BEST
    path = []
    for step in range(steps):
        path.append(swarm.ask().points[0].copy())
        swarm.tell(Evaluations(np.array([1.0, 0.0] if step == 0 else [2.0, 2.0])))
    return np.array(path)
