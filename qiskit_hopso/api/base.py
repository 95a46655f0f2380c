"""What the three Qiskit optimizers share: their options, and the way to the driver."""

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from qiskit_algorithms.optimizers import Optimizer, OptimizerSupportLevel
from qiskit_algorithms.utils import algorithm_globals
from scipy.optimize import OptimizeResult

from ..checkpoint.file import CheckpointFile
from ..checkpoint.saver import Saver
from ..methods.single_point import SinglePoint
from ..run.budget import UNLIMITED, Budget
from ..run.checks import finite_number, non_negative, positive, whole_number
from ..run.driver import Driver
from ..run.errors import InputError
from ..run.inputs import BoundsLike, PeriodsLike, build_space
from ..run.method import Method
from ..run.retries import Retries
from ..run.run import Run
from ..run.sources import Function
from ..run.space import SearchSpace
from ..run.stopping import Rules
from ..run.traits import Traits
from .ask_tell import AskTell
from .hooks import step_hook
from .identity import identify
from .problem import Problem, least_shots, pose, traits_of
from .progress import Progress, progress_bar
from .result import SwarmResult, result_of
from .scipy_method import minimize_for_scipy

DEFAULT_MAXFEV = 5000

Seed = int | np.random.Generator
Path = str | os.PathLike[str]


class SwarmOptimizer(Optimizer):  # type: ignore[misc]
    """An optimizer whose options are its attributes. Each run reads them anew.

    It must not define ``__call__``: Qiskit's algorithms would call that instead of `minimize`.
    """

    # The options that shape the search, beyond those of every optimizer
    _METHOD_OPTIONS: ClassVar[tuple[str, ...]]
    # Whether repeats of a point must differ, so that a primitive's integer seed is varied
    _MEASURES_NOISE: ClassVar[bool] = False

    maxfev: int | None
    maxiter: int | None
    num_particles: int
    seed: Seed | None
    bounds: BoundsLike | None
    periods: PeriodsLike | None
    vectorized: bool | None
    max_evals_grouped: int | None
    target: float | None
    max_time: float | None
    callback: Callable[..., Any] | None
    termination_checker: Callable[..., Any] | None
    progress: bool
    store_points: bool
    checkpoint: Path | CheckpointFile | None
    executor: Executor | None
    retries: int
    retry_delay: float
    max_jobs: int | None
    tol: float | None
    # Options of the hybrid alone
    noise: float | None = None
    total_shots: int | None = None

    # For the solvers: called after each job, piece of a job, and step
    _on_progress: Callable[[Progress], object] | None = None

    def __init__(self, options: dict[str, Any]) -> None:
        super().__init__()
        self.last_result: SwarmResult | None = None
        options = {name: options[name] for name in options if name not in ("self", "__class__")}
        self._option_names = tuple(options)
        self.__dict__.update(options)
        self._check_options()

    @property
    def settings(self) -> dict[str, Any]:
        """The options, such that ``type(self)(**self.settings)`` rebuilds this optimizer."""
        return {name: getattr(self, name) for name in self._option_names}

    def get_support_level(self) -> dict[str, OptimizerSupportLevel]:
        """Tell Qiskit which arguments of `minimize` are used."""
        return {
            "gradient": OptimizerSupportLevel.ignored,
            "bounds": OptimizerSupportLevel.supported,
            "initial_point": OptimizerSupportLevel.required,
        }

    def set_options(self, **options: Any) -> None:
        """Change options of the constructor."""
        for name in options.keys() - set(self._option_names):
            raise InputError(
                f"unknown option {name!r}; choose from {', '.join(self._option_names)}"
            )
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
        problem = pose(self, fun, jac)
        with self._locked_file() as file:
            run = self._new_run(x0, bounds, problem, file)
            try:
                self._drive(run, problem)
            finally:
                self.last_result = result_of(run)
        if self.last_result is None:
            raise InputError(f"the objective returned NaN at all {run.spent().nfev} points")
        if problem.host is not None:
            problem.host.conclude(self.last_result.x)
        return self.last_result

    def start(self, x0: ArrayLike, bounds: BoundsLike | None = None) -> AskTell:
        """Begin a run whose points you evaluate yourself, by ask and tell."""
        self._check_options()
        with self._locked_file() as file:
            return AskTell(self._new_run(x0, bounds, Problem(), file))

    def scipy_method(
        self, fun: Callable[..., Any], x0: Any, args: tuple[Any, ...] = (), **arguments: Any
    ) -> OptimizeResult:
        """Use as ``scipy.optimize.minimize(fun, x0, method=optimizer.scipy_method)``."""
        return minimize_for_scipy(self, fun, x0, args, arguments)

    @abstractmethod
    def _new_method(
        self, space: SearchSpace, budget: Budget, rng: np.random.Generator, traits: Traits
    ) -> Method[Any]:
        """Return the search, in its first state."""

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
        if self.vectorized not in (None, True, False):
            raise InputError(f"vectorized must be True, False or None, got {self.vectorized!r}")
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InputError(
                "executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
                f"got {self.executor!r}"
            )
        if not isinstance(self.checkpoint, str | os.PathLike | CheckpointFile | None):
            raise InputError(f"checkpoint must be a path, got {self.checkpoint!r}")

    def _new_budget(self, problem: Problem) -> Budget:
        return Budget(
            maxfev=self.maxfev or (DEFAULT_MAXFEV if self.maxiter is None else UNLIMITED),
            max_jobs=self.max_jobs or UNLIMITED,
            total_shots=self.total_shots or UNLIMITED,
            maxiter=self.maxiter or UNLIMITED,
            job_size=UNLIMITED if problem.source is None else problem.source.job_size,
            least_shots=least_shots(problem, self.total_shots),
        )

    def _new_space(
        self,
        x0: ArrayLike,
        bounds: BoundsLike | None,
        problem: Problem,
        file: CheckpointFile | None,
    ) -> SearchSpace:
        drawn = problem.host is not None and problem.host.draws_its_start
        if drawn and file is not None and (saved := file.load()) is not None:
            # The first start shapes the whole run, so a resumed run must not take the new draw.
            x0 = saved.ledger.x0 if saved.ledger.x0.shape == np.shape(x0) else x0
        space = build_space(x0, bounds, self.bounds, periods=self.periods, clip_x0=drawn)
        if (objective := problem.objective) is None:
            return space
        if len(space.free) != objective.num_parameters:
            raise InputError(
                f"x0 has {len(space.free)} parameters, "
                f"but the objective takes {objective.num_parameters}"
            )
        if self.periods is None:
            return build_space(x0, bounds, self.bounds, periods=objective.periods)
        return space

    @contextmanager
    def _locked_file(self) -> Iterator[CheckpointFile | None]:
        file = self.checkpoint
        file = file if isinstance(file, CheckpointFile | None) else CheckpointFile(file)
        with nullcontext() if file is None else file.lock():
            yield file

    def _new_run(
        self,
        x0: ArrayLike,
        bounds: BoundsLike | None,
        problem: Problem,
        file: CheckpointFile | None,
    ) -> Run:
        space, budget = self._new_space(x0, bounds, problem, file), self._new_budget(problem)
        traits = traits_of(self, problem, space)
        seed = algorithm_globals.random_seed if self.seed is None else self.seed
        if seed is None and problem.host is not None:
            seed = problem.host.seed
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        rng = np.random.default_rng(seed)
        method = (
            self._new_method(space, budget, rng, traits) if space.dimension else SinglePoint(budget)
        )
        hooks = (step_hook(n, getattr(self, n)) for n in ("callback", "termination_checker"))
        saver = None
        if file is not None:
            saver = Saver(file, identify(self, space, problem, traits), problem.host)
        return Run(
            method,
            space,
            budget,
            rng,
            Rules(self.target, self.max_time, *hooks),
            store_points=self.store_points,
            saver=saver,
            shots_each=0 if problem.source is None else problem.source.shots_per_evaluation,
        )

    def _drive(self, run: Run, problem: Problem) -> None:
        assert problem.source is not None
        # The bar counts what is likeliest to run out first.
        limits = {"shots": self.total_shots, "njobs": self.max_jobs, "steps": self.maxiter}
        count = next((name for name, limit in limits.items() if limit), "nfev")
        total = limits.get(count, run.budget.maxfev)
        with progress_bar(type(self).__name__, total, quiet=not self.progress) as update_bar:
            update_bar(getattr(run.spent(), count))

            def report(seconds_per_point: float | None) -> None:
                spent, best = run.spent(), run.answer().value
                update_bar(getattr(spent, count), f"best {best:.8g}")
                if self._on_progress is not None:
                    self._on_progress(Progress.of(spent, best, seconds_per_point))

            watched = self.progress or self._on_progress is not None
            retries = Retries(self.retries, self.retry_delay)
            arguments = problem.source, problem.jac, self.executor, retries
            Driver(run, *arguments, report if watched else None).drive()
