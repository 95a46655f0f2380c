"""What the three Qiskit optimizers share: their options, and the way to the runner."""

import os
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from qiskit_algorithms.optimizers import Optimizer, OptimizerSupportLevel
from qiskit_algorithms.utils import algorithm_globals
from scipy.optimize import OptimizeResult

from ..methods.single_point import SinglePoint
from ..run.arrays import Floats
from ..run.budget import DEFAULT_MAXFEV, NO_LIMIT_SET, UNLIMITED, Budget, evenly_spread
from ..run.checks import finite_number, non_negative, optional_flag, positive, whole_number
from ..run.errors import InputError
from ..run.inputs import BoundsLike, PeriodsLike, build_space, parse_start
from ..run.method import Method
from ..run.options import Options
from ..run.pool import checked_executor
from ..run.retries import Retries
from ..run.runner import Runner
from ..run.search import Minimizer, Search
from ..run.sources import Function
from ..run.space import SearchSpace
from ..run.traits import Traits
from .ask_tell import AskTell
from .hooks import step_hook
from .identity import identify
from .primitives import is_paid
from .problem import Problem, as_problem, traits_of
from .progress import with_bar
from .result import SwarmResult, result_of
from .scipy_method import minimize_for_scipy


@dataclass(kw_only=True, eq=False, repr=False)
class SwarmOptimizer(Optimizer):  # type: ignore[misc]
    """An optimizer whose options are its attributes. Each run reads them anew.

    It must not define ``__call__``: Qiskit's algorithms would call that instead of `minimize`.
    """

    # The options that shape the search, beyond those of every optimizer
    _METHOD_OPTIONS: ClassVar[tuple[str, ...]]
    # Whether repeats of a point must differ, so that a primitive's integer seed is varied
    _MEASURES_NOISE: ClassVar[bool] = False

    maxfev: int | None = None
    maxiter: int | None = None
    max_jobs: int | None = None
    num_particles: int = 20
    seed: int | np.random.Generator | None = None
    bounds: BoundsLike | None = None
    periods: PeriodsLike | None = None
    vectorized: bool | None = None
    max_evals_grouped: int | None = None
    target: float | None = None
    tol: float | None = None
    max_time: float | None = None
    callback: Callable[..., Any] | None = None
    termination_checker: Callable[..., Any] | None = None
    progress: bool = False
    store_points: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    executor: Executor | None = None
    retries: int = 0
    retry_delay: float = 1.0
    # Options of the hybrid alone
    noise: float | None = field(default=None, init=False)
    total_shots: int | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        super().__init__()
        self.last_result: SwarmResult | None = None
        self._check_options()

    @property
    def settings(self) -> dict[str, Any]:
        """The options, such that ``type(self)(**self.settings)`` rebuilds this optimizer."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.init}

    def get_support_level(self) -> dict[str, OptimizerSupportLevel]:
        """Tell Qiskit which arguments of `minimize` are used."""
        return {
            "gradient": OptimizerSupportLevel.ignored,
            "bounds": OptimizerSupportLevel.supported,
            "initial_point": OptimizerSupportLevel.required,
        }

    def set_options(self, **options: Any) -> None:
        """Change options of the constructor."""
        for name in options.keys() - self.settings.keys():
            raise InputError(f"unknown option {name!r}; choose from {', '.join(self.settings)}")
        type(self)(**self.settings | options)  # Refuses bad values before any is taken.
        self.__dict__.update(options)

    def set_max_evals_grouped(self, limit: int | None) -> None:
        """State that the objective takes batches, of at most `limit` points."""
        self.set_options(max_evals_grouped=limit)
        self._max_evals_grouped = limit

    def minimize(
        self,
        fun: Function,
        x0: ArrayLike,
        jac: Function | None = None,
        bounds: BoundsLike | None = None,
    ) -> SwarmResult:
        """Minimize `fun`, starting from `x0`.

        If `fun` raises, or on Ctrl-C, the exception reaches the caller unchanged and
        `last_result` holds the best point so far.

        Args:
            fun: The objective.
            x0: The first point evaluated.
            jac: The gradient at one point. Only `HybridHOPSO` uses it.
            bounds: A ``(low, high)`` pair per parameter, with None for no bound. They apply
                together with those given to the constructor.
        """
        self.last_result = None
        self._check_options()
        problem, x0 = as_problem(self, fun, jac), parse_start(x0)
        with with_bar(self._run_options(), type(self).__name__) as options:
            runner = Runner(self._minimizer(), options)
            try:
                with runner.opened():
                    saved, host = runner.store.saved, problem.host
                    # The first start shapes the whole run, so a resumed run ignores a new draw.
                    if saved and host and host.draws_its_start and len(saved.ledger.x0) == len(x0):
                        x0 = saved.ledger.x0
                    runner.minimize(lambda: problem, x0, bounds=bounds)
            finally:
                self.last_result = result_of(runner.search)
        assert self.last_result is not None
        if problem.host is not None:
            problem.host.conclude(self.last_result.x)
        return self.last_result

    def start(self, x0: ArrayLike, bounds: BoundsLike | None = None) -> AskTell:
        """Begin a run whose points you evaluate yourself, by ask and tell."""
        self._check_options()
        runner = Runner(self._minimizer(), self._run_options())
        with runner.opened():
            return AskTell(runner, runner.begin(Problem(), parse_start(x0), bounds, runner.options))

    def scipy_method(
        self, fun: Callable[..., Any], x0: Any, args: tuple[Any, ...] = (), **arguments: Any
    ) -> OptimizeResult:
        """Use as ``scipy.optimize.minimize(fun, x0, method=optimizer.scipy_method)``."""
        return minimize_for_scipy(self, fun, x0, args, arguments)

    @abstractmethod
    def _new_method(
        self, space: SearchSpace, options: Options, rng: np.random.Generator, traits: Traits
    ) -> Method[Any]:
        """Return the method, in its first state."""

    def _method_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._METHOD_OPTIONS}

    def _check_options(self) -> None:
        for name in ("maxfev", "maxiter", "max_jobs", "total_shots", "max_evals_grouped"):
            if getattr(self, name) is not None:
                setattr(self, name, whole_number(name, getattr(self, name)))
        self.num_particles = whole_number("num_particles", self.num_particles)
        self.retries = whole_number("retries", self.retries, minimum=0)
        non_negative("retry_delay", self.retry_delay)
        if self.seed is not None and not isinstance(self.seed, np.random.Generator):
            self.seed = whole_number("seed", self.seed, minimum=0)
        if self.target is not None:
            finite_number("target", self.target)
        if self.tol is not None:
            non_negative("tol", self.tol)
        if self.max_time is not None:
            positive("max_time", self.max_time)
        for name in ("callback", "termination_checker"):
            step_hook(name, getattr(self, name))
        optional_flag("vectorized", self.vectorized)
        checked_executor(self.executor)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be a path, got {self.checkpoint!r}")

    def _run_options(self) -> Options:
        """Return those that are the runner's. A solver or a benchmark joins them with its own."""
        limits = (self.maxfev, self.max_jobs, self.total_shots, self.maxiter)
        maxfev, max_jobs, total_shots, maxiter = (limit or UNLIMITED for limit in limits)
        return Options(
            Budget(maxfev, max_jobs, total_shots, maxiter, thrifty=self.maxfev is None),
            target=self.target,
            tol=self.tol,
            max_time=self.max_time,
            callback=step_hook("callback", self.callback),
            termination_checker=step_hook("termination_checker", self.termination_checker),
            progress=self.progress,
            store_points=self.store_points,
            checkpoint=self.checkpoint,
            executor=self.executor,
            retries=Retries(self.retries, self.retry_delay),
        )

    def _minimizer(self) -> Minimizer:
        return Minimizer(self._new_search, self._evaluations)

    def _evaluations(self, limits: Budget, dimension: int) -> int:
        """The published swarms know nothing of shots, so a total is spread over their steps."""
        if not limits.counts_shots:
            return limits.maxfev
        steps, size = min(limits.max_jobs, limits.maxiter), min(self.num_particles, limits.job_size)
        return min(evenly_spread(limits, dimension), steps * size)

    def _fill_in(self, limits: Budget) -> None:
        """Set the limits that follow from the others."""
        if limits.thrifty and limits.maxfev == limits.maxiter == UNLIMITED:
            limits.maxfev = DEFAULT_MAXFEV
        limits.thrifty = False

    def _new_space(self, x0: Floats, bounds: BoundsLike | None, problem: Problem) -> SearchSpace:
        drawn = problem.host is not None and problem.host.draws_its_start
        space = build_space(x0, bounds, self.bounds, periods=self.periods, clip_x0=drawn)
        if (objective := problem.objective) is None:
            return space
        if len(x0) != objective.num_parameters:
            raise InputError(
                f"x0 has {len(x0)} parameters, but the objective takes {objective.num_parameters}"
            )
        if self.periods is None:
            return build_space(x0, bounds, self.bounds, periods=objective.periods)
        return space

    def _new_search(
        self, objective: Any, x0: Floats, bounds: BoundsLike | None, options: Options
    ) -> Search:
        problem = objective if isinstance(objective, Problem) else as_problem(self, objective)
        space, source = self._new_space(x0, bounds, problem), problem.source
        limits = replace(options.limits, job_size=UNLIMITED, least_shots=1)
        if source is not None:
            limits.job_size = source.largest_job(limits.counts_shots)
            if limits.counts_shots:
                limits.least_shots = source.check_total(limits.total_shots)
        paid = problem.host is not None and is_paid(problem.host.primitive)
        if (paid or getattr(problem.objective, "paid", False)) and not limits.is_set:
            raise InputError(NO_LIMIT_SET)
        self._fill_in(limits)
        options, traits = replace(options, limits=limits), traits_of(self, problem, space, limits)
        host_seed = None if problem.host is None else problem.host.seed
        seeds = self.seed, options.seed, algorithm_globals.random_seed, host_seed
        seed = next((each for each in seeds if each is not None), None)
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        rng = np.random.default_rng(seed)
        method: Method[Any] = SinglePoint(limits)
        if space.dimension:
            method = self._new_method(space, options, rng, traits)
        identity = partial(identify, self, options, space, problem, traits)
        return Search(method, space, rng, options, source, problem.jac, identity, problem.host)
