"""The Qiskit optimizers: thin adapters over the core."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from qiskit_algorithms.optimizers import OptimizerSupportLevel

from ..methods.hybrid.parts import Parts
from ..methods.hybrid.search import Hybrid
from ..methods.swarm.hopso import HopsoCoefficients, OscillatorSwarm
from ..methods.swarm.pso import ParticleSwarm, PsoCoefficients
from ..run.budget import DEFAULT_MAXFEV, UNLIMITED, Budget
from ..run.checks import non_negative
from ..run.errors import InputError
from ..run.method import Method
from ..run.options import Options
from ..run.search import Minimizer
from ..run.space import SearchSpace
from ..run.traits import Traits
from .base import SwarmOptimizer


@dataclass(kw_only=True, eq=False, repr=False)
class HybridHOPSO(SwarmOptimizer):
    """The recommended optimizer: batched local searches, from x0 and from a swarm's finds.

    It measures whether the objective is noisy, models it if the budget is small, and needs no
    setting but that budget. Under noise, the result's `fun` is a fresh measurement at the
    returned point, and `fun_stderr` is its standard error.

    >>> from scipy.optimize import rosen
    >>> result = HybridHOPSO(maxfev=1000, seed=1).minimize(rosen, [0, 0, 0])
    >>> result.x.round(6), result.nfev
    (array([1., 1., 1.]), 1000)

    Args:
        maxfev: The evaluations to spend; never exceeded. By default at most 5,000.
        maxiter: The most steps. A step is one batch of points. Given alone, it also limits the
            calls of an objective that takes no batches, as COBYLA's does.
        num_particles: The size of the swarm.
        seed: Makes the run repeatable. None follows ``algorithm_globals.random_seed``.
        bounds: A ``(low, high)`` pair per parameter, for hosts such as VQE that pass none.
        periods: The objective's period: one number, or one per parameter with None for none.
        vectorized: Whether `fun` maps ``(k, d)`` points to `k` values. None batches only where
            that is known to be safe, as in VQE and QAOA.
        max_evals_grouped: The most points in one job. Above 1 it implies `vectorized`.
        target: Stop once the value is at or below this.
        max_time: Stop after the job in which this many seconds have passed.
        callback: Called after each step with ``(nfev, x, value, step_size, improved)``, or with
            ``(x, value)`` if it takes two arguments. It may raise `StopIteration`.
        termination_checker: Called likewise; a true result stops the run.
        progress: Show a progress bar on standard error.
        store_points: Keep every point and value in the result.
        checkpoint: A file that is saved as the run goes, and resumed from if it exists.
        executor: A `concurrent.futures.Executor` that shares out each step's points.
        retries: How often a job that raises is tried again.
        retry_delay: Seconds before the first retry. Each further wait is twice as long.
        noise: The standard deviation of a value, 0 for an exact objective. None measures it.
        max_jobs: The most calls of `fun`, with the closing measurement; never exceeded.
        total_shots: The shots to spend; never exceeded. The search chooses those of each point.
            It needs a `CircuitEnergy`, or a function with a parameter called `shots`.
        tol: Stop once the search has converged, and finds nothing lower by more than this.
    """

    _METHOD_OPTIONS = ("noise",)
    _MEASURES_NOISE = True
    _PARTS: ClassVar[Parts] = Parts()

    noise: float | None = None
    total_shots: int | None = None

    def get_support_level(self) -> dict[str, OptimizerSupportLevel]:
        """Tell Qiskit which arguments of `minimize` are used."""
        return super().get_support_level() | {"gradient": OptimizerSupportLevel.supported}

    def _check_options(self) -> None:
        super()._check_options()
        if self.noise is not None:
            self.noise = non_negative("noise", self.noise)
            if self.total_shots is not None:
                raise InputError(
                    "noise cannot be given with total_shots: it follows from the shots"
                )

    def _minimizer(self) -> Minimizer:
        return Minimizer(self._new_search, adaptive=True)

    def _fill_in(self, limits: Budget) -> None:
        if not limits.thrifty:
            return
        if limits.maxfev == UNLIMITED:
            limits.maxfev = DEFAULT_MAXFEV
        limits.thrifty = min(limits.max_jobs, limits.maxiter) < UNLIMITED
        # Where each point is a call, `maxiter` alone must cost no more of them than COBYLA's.
        if limits.job_size == 1 and limits.max_jobs == limits.total_shots == UNLIMITED:
            limits.max_jobs = limits.maxiter

    def _new_method(
        self, space: SearchSpace, options: Options, rng: np.random.Generator, traits: Traits
    ) -> Method[Any]:
        parts = replace(self._PARTS, multistart=False) if options.local else self._PARTS
        return Hybrid(
            space,
            options.limits,
            rng,
            traits,
            num_particles=self.num_particles,
            tol=options.tol,
            parts=parts,
        )


@dataclass(kw_only=True, eq=False, repr=False)
class HOPSO(SwarmOptimizer):
    """The harmonic-oscillator swarm of Chernyak et al. (arXiv:2410.08043), as published.

    >>> from scipy.optimize import rosen
    >>> result = HOPSO(maxfev=4000, seed=1).minimize(rosen, [0, 0], bounds=[(-2, 2)] * 2)
    >>> result.x.round(2), result.nfev
    (array([1., 1.]), 4000)

    The other options are those of `HybridHOPSO`.

    Args:
        c1: The weight of a particle's own best point in its attractor.
        c2: The weight of the swarm's best point.
        omega: The angular frequency.
        t_ul: The longest advance of a clock in one step.
        m: The amplitude floor, in half distances between the two best points.
        s: The damping, as ``lambda * budget / num_particles``.
        damping: lambda itself, in place of `s`.
    """

    _METHOD_OPTIONS = ("c1", "c2", "omega", "t_ul", "m", "s", "damping")

    c1: float = HopsoCoefficients.c1
    c2: float = HopsoCoefficients.c2
    omega: float = HopsoCoefficients.omega
    t_ul: float = HopsoCoefficients.t_ul
    m: float = HopsoCoefficients.m
    s: float = HopsoCoefficients.s
    damping: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        HopsoCoefficients(**self._method_options())

    def _new_method(
        self, space: SearchSpace, options: Options, rng: np.random.Generator, traits: Traits
    ) -> Method[Any]:
        coefficients = HopsoCoefficients(**self._method_options())
        return OscillatorSwarm(
            space, options.limits, rng, self.num_particles, coefficients, options.tol
        )


@dataclass(kw_only=True, eq=False, repr=False)
class PSO(SwarmOptimizer):
    """Particle swarm optimization with constriction, the baseline of the HOPSO paper.

    >>> result = PSO(maxfev=2000, seed=1).minimize(lambda x: (x[0] - 1) ** 2, [0.0])
    >>> result.x.round(3)
    array([1.])

    The other options are those of `HybridHOPSO`.

    Args:
        c1: The pull towards a particle's own best point.
        c2: The pull towards the swarm's best point.
        chi: The constriction factor. By default it follows from ``c1 + c2``, which must exceed 4.
    """

    _METHOD_OPTIONS = ("c1", "c2", "chi")

    c1: float = PsoCoefficients.c1
    c2: float = PsoCoefficients.c2
    chi: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        PsoCoefficients(**self._method_options())

    def _new_method(
        self, space: SearchSpace, options: Options, rng: np.random.Generator, traits: Traits
    ) -> Method[Any]:
        coefficients = PsoCoefficients(**self._method_options())
        return ParticleSwarm(
            space, options.limits, rng, self.num_particles, coefficients, options.tol
        )
