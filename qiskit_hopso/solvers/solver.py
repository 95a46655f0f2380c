"""What the documented solvers share: the way to the runner, and an honest final value."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..api.progress import with_bar
from ..api.shot_rules import ShotRules
from ..checkpoint.saved import Outcome
from ..energy.objective import CircuitEnergy
from ..problems.chains import chain_energy
from ..problems.observables import ground_energy, matrix_entries
from ..run.arrays import Floats, Mask
from ..run.budget import DEFAULT_MAXFEV, LIMITS, NO_LIMIT_SET, Spent
from ..run.closing import mean_and_error
from ..run.errors import InputError
from ..run.objective import BatchObjective
from ..run.options import Options
from ..run.plan import Plan, plan_ending
from ..run.runner import Over, Runner
from ..run.sources import ObjectiveSource
from ..run.stopping import MESSAGES, explained
from .dry_run import DryRun, estimate_bill, most_spent
from .energies import MOST_SIMULATED_QUBITS, Energies
from .options import check_options
from .result import SolverResult

Result = TypeVar("Result", bound=SolverResult)
# Takes the evaluations spent and the optimizer's best value.
OnStep = Callable[[int, float], object]

# Up to this size the exact energy takes about a second.
_QUICK_MATRIX_ENTRIES = 2**21


class Solver(ABC, Generic[Result]):
    """Minimizes an observable, on a simulator or on a device's primitives.

    A subclass checks its input, hands a `Runner` to its search, and builds the result.

    Args:
        minimizes_mean: False if the search minimizes something else, such as a CVaR.
        samples: The shots that `_sample` will take at the answer.
        **options: Those below.
        optimizer: A name such as ``hybrid`` or ``cobyla``, or any Qiskit optimizer.
        maxfev, max_jobs, total_shots: Hard limits on the whole run, with all that is measured at
            its end. Under a total without `shots`, the optimizer chooses each point's shots.
        target, max_time: Stop at this energy, or after these seconds.
        tol: Stop on convergence, to this energy. ``"auto"`` takes it from the coefficients.
        gradient: Whether to use exact gradients. None uses them where they pay.
        seed: Seeds the start, the optimizer and the shots.
        shots, device_noise, method, max_batch, estimator, sampler, backend, pass_manager: As in
            `CircuitEnergy`. A paid backend needs `maxfev`, `max_jobs` or `total_shots`.
        checkpoint, executor, retries: As in `HybridHOPSO`. Other people's optimizers cannot have
            a checkpoint.

    Attributes:
        optimizer: The optimizer's name.
        limits: The limits of the whole run.
        options: All that the runner is given.
    """

    # A subclass may set these before it calls the constructor.
    _default_maxfev = DEFAULT_MAXFEV
    _answers = 1  # The points that the closing measurement is of
    _warm_start = True  # Whether the start is a good one, from which a peer takes small steps

    def __init__(
        self, observable: SparsePauliOp, minimizes_mean: bool, samples: int = 0, /, **options: Any
    ) -> None:
        self._observable, self._minimizes_mean = observable, minimizes_mean
        checked = check_options(observable, self._default_maxfev, self._warm_start, **options)
        self.optimizer, self._minimizer, self.options, self._conditions, self._lacks_limit = checked
        self._final_shots = samples
        self.limits, self.maxfev = self.options.limits, self.options.limits.maxfev
        self._noisy = self._conditions.sampled
        self._require_stages(1, "for one evaluation and the final measurement")
        self._runner = Runner(self._minimizer, self.options)
        self._result: Result | None = None
        self._message = ""

    def solve(self, on_step: OnStep | None = None) -> Result:
        """Run the search, and return its result.

        An exception or Ctrl-C reaches the caller, who can then ask for `result`.

        Args:
            on_step: Called with the evaluations spent and the optimizer's best value.
        """
        if self._lacks_limit:
            raise InputError(NO_LIMIT_SET)
        options, callback = self.options, self.options.callback

        def after_step(nfev: int, x: Floats, value: float, *rest: Any) -> None:
            assert on_step is not None
            on_step(runner.spent.nfev + nfev, value)
            if callback is not None:
                callback(nfev, x, value, *rest)

        options = options if on_step is None else replace(options, callback=after_step)
        with with_bar(options, self.optimizer) as options:
            self._result, self._runner = None, (runner := self._new_runner(options))
            with runner.opened(self._identity):
                self._conditions.keywords["pass_manager"].use(runner.store.journal)
                runner.plan = self._plan()
                if runner.plan.shots_each:
                    self._energies.first.check_width()
                runner.stop_reason, self._message = self._run_search()
                self._result = self._conclude()
        return self._result

    def dry_run(self) -> DryRun:
        """Return what `solve` would send to the backend, and the most that it could cost.

        Nothing is submitted, and a paid backend needs no limit for this.
        """
        if (backend := self._conditions.keywords["backend"]) is None:
            raise InputError("a dry run needs a backend, or a primitive that has one")
        return estimate_bill(*self._most_costly(), backend)

    def result(self) -> Result | None:
        """Return the result so far, or None before the first value. It may take a final job."""
        if self._result is None and self._runner.outcomes:
            self._result = self._conclude()
        return self._result

    @property
    def best_parameters(self) -> Floats | None:
        """The best point so far, or None before the first value. This takes no job."""
        return self._runner.outcomes[-1].x if self._runner.outcomes else None

    @abstractmethod
    def _start(self) -> tuple[QuantumCircuit, Floats]:
        """Return the first circuit, and the point from which the search sets out."""

    @abstractmethod
    def _search(self, runner: Runner) -> str | None:
        """Run the stages. If a rule of its own ends the search, return what that found."""

    @abstractmethod
    def _conclude(self) -> Result:
        """Return the result of the outcomes so far."""

    def _new_runner(self, options: Options) -> Runner:
        return Runner(self._minimizer, options)

    def _settings(self) -> str:
        """Describe what shapes the search, beyond the start, the observable and the options."""
        return ""

    def _costliest(self) -> BatchObjective:
        """Return the objective of this search whose evaluations take the most shots."""
        return self._energies.first

    def _most_costly(self) -> tuple[CircuitEnergy, Spent]:
        """Return the energy of the device's largest circuit, and the most that the run spends."""
        return self._energies.first, most_spent(self._plan(), self._energies.first)

    @property
    def _final_shots(self) -> int:
        """The shots of the final samples: as many as the sampler takes when asked for them."""
        return ShotRules.of(self._conditions.keywords["sampler"]).rounded(self._asked_shots)

    @_final_shots.setter
    def _final_shots(self, shots: int) -> None:
        self._asked_shots = shots

    def _exact_energy(self) -> float | None:
        """Return the energy by which the result is judged. The search must not look at it."""
        return ground_energy(self._observable)

    def _exact_is_quick(self) -> bool:
        """Whether `_exact_energy` is worth its wait after Ctrl-C or the time limit."""
        is_small = matrix_entries(self._observable) <= _QUICK_MATRIX_ENTRIES
        return is_small or chain_energy(self._observable) is not None

    def _require_stages(self, count: int, purpose: str) -> None:
        """Refuse limits that cannot pay for so many evaluations, each a job, and for the end."""
        closing = self._answers * (2 if self._noisy else int(not self._minimizes_mean))
        final_jobs = bool(closing) + bool(self._final_shots)
        self.limits.check(Spent(count + closing, njobs=count + final_jobs), purpose)

    def _sample(self, circuit: QuantumCircuit, x: Floats) -> Mask:
        """Return the final samples, with a column for each qubit."""
        if not self._energies.can_sample:
            return self._energies.noise_free(circuit).sample(x, self._final_shots)
        return self._runner.sample(self._energies.sampled(circuit, self._ending_seed), x)

    def _summary(
        self, circuit: QuantumCircuit, x: Floats, value: float, stderr: float | None
    ) -> dict[str, Any]:
        """Return the fields of `SolverResult`, for an outcome's point and its closing value."""
        runner, energies, exact = self._runner, self._energies, self._conditions.exact
        start = runner.store.journal.start_value
        if start is None or not (exact and self._minimizes_mean):
            start = energies.judge(*self._start()) if runner.clock.evaluations_left > 1 else None
        reason = runner.stop_reason
        if reason in LIMITS:
            reason = runner.spent_limit() or reason
        message = MESSAGES[reason] if reason in ("", *LIMITS) else self._message
        history, history_nfev = runner.history()
        judged, spent = not runner.clock.overdue or self._exact_is_quick(), runner.spent
        has_backend = self._conditions.keywords["backend"] is not None
        return {
            "circuit": circuit,
            "parameters": x,
            "energy": value,
            "energy_stderr": stderr,
            "noise_free_energy": value if exact else energies.judge(circuit, x),
            "exact_energy": self._exact_energy() if judged else None,
            "nfev": spent.nfev,
            "njobs": spent.njobs,
            "total_shots": spent.shots,
            "history": history,
            "history_nfev": history_nfev,
            "message": explained(reason, message, is_start=runner.is_start(x)),
            "njev": spent.njev,
            "start_energy": start,
            "simulator": energies.simulator,
            "stop_reason": reason,
            "routed_circuit": energies.measured(circuit).as_sent(x) if has_backend else None,
        }

    @cached_property
    def _energies(self) -> Energies:
        takes_samples = bool(self._final_shots)
        return Energies(self._start()[0], self._observable, self._conditions, takes_samples)

    @property
    def _ending_seed(self) -> int | None:
        offset = self._runner.store.journal.ending_seed
        return None if offset is None else self._conditions.seed + offset

    def _identity(self) -> dict[str, Any]:
        """Describe what a checkpoint must share with this run, even if no stage is left to run."""
        problem = f"{self._energies.first.fingerprint()} {self._settings()}"
        return {
            "problem": hashlib.sha256(problem.encode()).hexdigest(),
            "optimizer": self.optimizer,
            "seed": self._conditions.seed,
            "gradient": self._energies.first.has_gradient,
        }

    def _plan(self) -> Plan:
        samples = self._final_shots
        if samples and not self._energies.can_sample:
            lack, samples = "an estimator cannot take the final samples", 0
            if not self._energies.can_simulate(self._start()[0]):
                raise InputError(f"{lack}; above {MOST_SIMULATED_QUBITS} qubits, pass sampler= too")
            message = f"{lack}, so they are simulated without noise; pass sampler= too"
            warnings.warn(message, stacklevel=3)
        fixed = self._runner.store.journal.closing_count if self._noisy else None
        objective, chooses_shots = self._costliest(), self._conditions.chooses_shots
        source = ObjectiveSource(objective, self.limits.job_size)
        return plan_ending(
            replace(self.limits, job_size=source.largest_job(chooses_shots)),
            objective,
            chooses_shots=chooses_shots,
            closing_count=fixed if self._noisy else int(not self._minimizes_mean),
            search_closes=self._minimizes_mean and self._minimizer.adaptive and fixed is None,
            samples=samples,
            answers=self._answers,
        )

    def _run_search(self) -> tuple[str, str]:
        """Return why the search ended, as a key of `MESSAGES` and in words."""
        try:
            found = self._search(self._runner)
        except Over as over:
            if not self._runner.outcomes:
                raise InputError("max_time ran out before the first energy; raise it") from None
            return over.reason, MESSAGES[over.reason]
        last = self._runner.outcomes[-1]
        return (last.stop_reason, last.message) if found is None else ("tol", found)

    def _closing_value(
        self, circuit: QuantumCircuit, outcome: Outcome
    ) -> tuple[float, float | None]:
        """The search's own value will not do if it was picked from noisy ones, or is a CVaR."""
        plan = self._runner.plan
        if not plan.closing.nfev or (plan.search_closes and outcome.stop_reason):
            return outcome.value, outcome.stderr
        energy = self._energies.measured(circuit, seed=self._ending_seed)
        if (found := self._runner.close(energy, outcome.x)) is None:
            message = "no budget is left to measure the answer, so its energy may be too low"
            warnings.warn(message, stacklevel=2)
            return outcome.value, outcome.stderr
        if not self._noisy:
            return float(found.values[0]), None
        return mean_and_error(found.values, found.stderrs)
