"""What VQE and QAOA share: one budget over their stages, and an honest final value."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..api.base import DEFAULT_MAXFEV as DEFAULT_MAXFEV
from ..api.optimizers import HybridHOPSO
from ..api.progress import Progress
from ..energy.objective import CircuitEnergy
from ..problems.observables import ground_energy, matrix_entries
from ..run.arrays import Floats, Mask
from ..run.budget import Budget
from ..run.closing import mean_and_error
from ..run.errors import InputError
from ..run.evaluation import Evaluations, Request
from ..run.objective import BatchObjective
from ..run.stopping import MESSAGES
from .account import LIMITS, Account
from .clock import Clock
from .energies import MOST_SIMULATED_QUBITS, Energies
from .journal import JournalFile
from .journal import Outcome as Outcome
from .minimizers import OnStep
from .options import check_options
from .result import SolverResult as SolverResult
from .stages import Over, Stages

Result = TypeVar("Result", bound=SolverResult)

# Up to this size the exact energy takes about a second.
_QUICK_MATRIX_ENTRIES = 2**21


class Solver(ABC, Generic[Result]):
    """Minimizes an observable, on a simulator or on a device's primitives.

    A search is a loop of stages: `_minimize` and `_measure`. On resuming, those that are final
    come from the checkpoint, so the loop must depend only on what they return.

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
        shots, device_noise, method, max_batch, estimator, sampler, backend: As in `CircuitEnergy`.
        checkpoint, executor, retries: As in `HybridHOPSO`. Not for other people's optimizers.

    Attributes:
        optimizer: The optimizer's name.
        limits: The limits of the whole run.
    """

    # A subclass may set these before it calls the constructor.
    _default_maxfev = DEFAULT_MAXFEV
    _answers = 1  # The points that the closing measurement is of
    _warm_start = True  # Whether the start is a good one, from which a peer takes small steps

    def __init__(
        self, observable: SparsePauliOp, minimizes_mean: bool, samples: int = 0, /, **options: Any
    ) -> None:
        self._observable, self._minimizes_mean = observable, minimizes_mean
        self._final_shots = samples
        self._options = check_options(observable, self._default_maxfev, self._warm_start, **options)
        self.optimizer, self.limits = self._options.title, self._options.limits
        self.maxfev, self._seed = self.limits.maxfev, self._options.seed
        self._noisy = self._options.sampled
        self._require_stages(1, "for one evaluation and the final measurement")
        self._stages: Stages | None = None
        self._result: Result | None = None
        self._message = ""

    def solve(
        self,
        on_step: OnStep | None = None,
        *,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> Result:
        """Run the search, and return its result.

        An exception or Ctrl-C reaches the caller, who can then ask for `result`.

        Args:
            on_step: Called with the evaluations spent and the optimizer's best value.
            on_progress: Called within steps too, with the counts so far and the pace.
        """
        self._stages = self._result = None
        clock = Clock(self._options.max_time, on_progress)
        file = JournalFile(self._options.checkpoint)
        with file.lock():
            if file.file is not None:
                file.open(self._facts())
            account = self._new_account(file.journal.first_format)
            self._stages = stages = Stages(self._options, account, file, clock, on_step)
            try:
                stages.stop_reason, self._message = self._run_search(stages)
                self._result = self._conclude()
            except BaseException:
                clock.interrupted = True
                raise
        return self._result

    def result(self) -> Result | None:
        """Return the result so far, or None before the first value. It may take a final job."""
        if self._result is None and self._outcomes:
            self._result = self._conclude()
        return self._result

    @property
    def best_parameters(self) -> Floats | None:
        """The best point so far, or None before the first value. This takes no job."""
        return self._outcomes[-1].x if self._outcomes else None

    @abstractmethod
    def _start(self) -> tuple[QuantumCircuit, Floats]:
        """Return the first circuit, and the point from which the search sets out."""

    @abstractmethod
    def _search(self) -> str | None:
        """Run the stages. If a rule of its own ends the search, return what that found."""

    @abstractmethod
    def _conclude(self) -> Result:
        """Return the result of the outcomes so far."""

    def _identity(self) -> str:
        """Describe what shapes the search, beyond the start, the observable and the options."""
        return ""

    def _dearest(self) -> BatchObjective:
        """Return the objective of this search whose evaluations take the most shots."""
        return self._energies.first

    def _exact_energy(self) -> float | None:
        """Return the energy by which the result is judged. The search must not look at it."""
        return ground_energy(self._observable)

    def _exact_is_quick(self) -> bool:
        """Whether `_exact_energy` is worth its wait after Ctrl-C or the time limit."""
        return matrix_entries(self._observable) <= _QUICK_MATRIX_ENTRIES

    def _require_stages(self, count: int, purpose: str) -> None:
        """Refuse limits that cannot pay for so many evaluations, each a job, and for the end."""
        closing = self._answers * (2 if self._noisy else int(not self._minimizes_mean))
        final_jobs = bool(closing) + bool(self._final_shots)
        for limit, least in (("maxfev", count + closing), ("max_jobs", count + final_jobs)):
            if (given := getattr(self.limits, limit)) < least:
                raise InputError(f"{limit} must be at least {least} {purpose}, got {given}")

    @property
    def _running(self) -> Stages:
        assert self._stages is not None
        return self._stages

    @property
    def _outcomes(self) -> list[Outcome]:
        return [] if self._stages is None else self._stages.outcomes

    @property
    def _left(self) -> Budget:
        """What the search may still spend."""
        return self._running.left()

    def _energy(self, circuit: QuantumCircuit, **changes: Any) -> CircuitEnergy:
        """Return a circuit's energy as this run measures it, but for the keywords in `changes`."""
        return self._energies.measured(circuit, **changes)

    def _minimize(
        self,
        make_energy: Callable[[], BatchObjective],
        x0: Floats,
        *,
        share: float = 1.0,
        maxfev: int | None = None,
        tol: float | None = None,
        bounds: Floats | None = None,
        local: bool = False,
    ) -> Outcome:
        """Minimize from `x0`. If the run's limits allow no more, this ends the search instead.

        Args:
            make_energy: Builds the objective, unless the stage comes from the checkpoint.
            share: This stage's part of the evaluations, jobs and shots that are left.
            maxfev, tol: This stage's own.
            bounds: They keep a swarm near `x0`.
            local: Descend from `x0` alone, with no further starts.
        """
        return self._running.minimize(
            make_energy, x0, share=share, maxfev=maxfev, tol=tol, bounds=bounds, local=local
        )

    def _measure(
        self, make_energy: Callable[[], BatchObjective], request: Request, *, share: float = 0.1
    ) -> Evaluations:
        """Like `_minimize`, for given points. Under a total they take `share` of the shots left."""
        return self._running.measure(make_energy, request, share)

    def _sample(self, circuit: QuantumCircuit, x: Floats) -> Mask:
        """Return the final samples, with a column for each qubit."""
        if not self._energies.can_sample:
            return self._energies.noise_free(circuit).sample(x, self._final_shots)
        return self._running.sample(self._energies.sampled(circuit, self._final_seed), x)

    def _summary(self, circuit: QuantumCircuit, outcome: Outcome) -> dict[str, Any]:
        """Take the closing measurement of an outcome, and return the fields of `SolverResult`."""
        stages, energies, exact = self._running, self._energies, self._options.exact
        value, stderr = self._closing_value(circuit, outcome)
        start = stages.journal.start_value
        if start is None or not (exact and self._minimizes_mean):
            start = energies.judge(*self._start()) if stages.clock.patience > 1 else None
        reason = stages.stop_reason
        if reason in LIMITS:
            reason = stages.spent_limit() or reason
        history, history_nfev = stages.history()
        judged = not stages.clock.hurried or self._exact_is_quick()
        return {
            "circuit": circuit,
            "parameters": outcome.x,
            "energy": value,
            "energy_stderr": stderr,
            "noise_free_energy": value if exact else energies.judge(circuit, outcome.x),
            "exact_energy": self._exact_energy() if judged else None,
            "nfev": stages.spent.nfev,
            "njobs": stages.spent.njobs,
            "total_shots": stages.spent.shots,
            "history": history,
            "history_nfev": history_nfev,
            "message": MESSAGES[reason] if reason in ("", *LIMITS) else self._message,
            "njev": stages.spent.njev,
            "start_energy": start,
            "simulator": energies.first.simulator,
            "stop_reason": reason,
        }

    @cached_property
    def _energies(self) -> Energies:
        return Energies(self._start()[0], self._observable, self._options, bool(self._final_shots))

    @property
    def _final_seed(self) -> int | None:
        """Format 1 did not save what it measured at the end. This seed gives the same again."""
        return self._seed + 2**128 if self._running.journal.first_format == 1 else None

    def _facts(self) -> dict[str, Any]:
        """Describe what a checkpoint must share with this run, even if no stage is left to run."""
        problem = f"{self._energies.first.fingerprint()} {self._identity()}"
        return {
            "problem": hashlib.sha256(problem.encode()).hexdigest(),
            "optimizer": self.optimizer,
            "seed": self._seed,
            "gradient": self._energies.first.has_gradient,
        }

    def _new_account(self, first_format: int) -> Account:
        samples = self._final_shots
        if samples and not self._energies.can_sample:
            lack, samples = "an estimator cannot take the final samples", 0
            if not self._energies.can_simulate(self._start()[0]):
                raise InputError(f"{lack}; above {MOST_SIMULATED_QUBITS} qubits, pass sampler= too")
            message = f"{lack}, so they are simulated without noise; pass sampler= too"
            warnings.warn(message, stacklevel=3)
        count = None if self._noisy else int(not self._minimizes_mean)
        closes = self._minimizes_mean and isinstance(self._options.optimizer, HybridHOPSO)
        if self._noisy and first_format == 1:
            # With its own share of the budget, a run that had finished searches no further.
            count, closes = max(2, min(32, self.maxfev // 10)), False
        return Account(
            self.limits,
            self._dearest(),
            chooses_shots=self._options.chooses_shots,
            closing_count=count,
            search_closes=closes,
            samples=samples,
            answers=self._answers,
        )

    def _run_search(self, stages: Stages) -> tuple[str, str]:
        """Return why the search ended, as a key of `MESSAGES` and in words."""
        try:
            found = self._search()
        except Over as over:
            if not stages.outcomes:
                raise InputError("max_time ran out before the first energy; raise it") from None
            return over.reason, MESSAGES[over.reason]
        last = stages.outcomes[-1]
        return (last.stop_reason, last.message) if found is None else ("tol", found)

    def _closing_value(
        self, circuit: QuantumCircuit, outcome: Outcome
    ) -> tuple[float, float | None]:
        """The search's own value will not do if it was picked from noisy ones, or is a CVaR."""
        account = self._running.account
        if not account.closing_count or (account.search_closes and outcome.stop_reason):
            return outcome.value, outcome.stderr
        readings = self._running.close(self._energy(circuit, seed=self._final_seed), outcome.x)
        if readings is None or readings.values is None:
            message = "no budget is left to measure the answer, so its energy may be too low"
            warnings.warn(message, stacklevel=2)
            return outcome.value, outcome.stderr
        if not self._noisy:
            return float(readings.values[0]), None
        return mean_and_error(readings.values, readings.stderrs)
