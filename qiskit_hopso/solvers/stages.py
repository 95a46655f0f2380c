"""One run of a solver: its stages and its ending, under one account and one checkpoint."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..api.base import SwarmOptimizer
from ..api.progress import Progress
from ..energy.objective import CircuitEnergy
from ..run.arrays import Floats, Mask
from ..run.budget import UNLIMITED, Budget, Spent
from ..run.errors import CheckpointError, InputError
from ..run.evaluation import Evaluations, Request
from ..run.objective import BatchObjective, Receipt
from ..run.stopping import spent_limit
from .account import LIMITS, Account, total
from .clock import Clock
from .journal import Ending, JournalFile, Outcome, Readings
from .measurement import Measurement
from .minimizers import Minimizer, OnStep, Peer, Swarm, Task, most_evaluations
from .options import Options

Stage = TypeVar("Stage", Outcome, Readings)

# These reasons to end a stage end the whole search.
_FINAL_REASONS = ("target", "max_time", "callback", "termination_checker")
# An optimizer's keys to the shots' randomness begin below 2**62, so these are none of them.
_FIRST_KEY = 3 * 2**61


class Over(Exception):
    """Raised through a solver's search, which cannot go on for this reason."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Stages:
    """Runs what a search asks for, or returns it from the checkpoint if it was run before.

    Attributes:
        done: The stages so far. The last may have been cut short.
        stop_reason: Why the search came to its end, as a key of `MESSAGES`; "" unless it has.
    """

    def __init__(
        self,
        options: Options,
        account: Account,
        file: JournalFile,
        clock: Clock,
        on_step: OnStep | None,
    ) -> None:
        self._options, self.account, self._file = options, account, file
        self.clock, self._on_step = clock, on_step
        self._provisional: Ending | None = None
        self.journal = file.journal
        self.done: list[Outcome | Readings] = []
        self.stop_reason = ""

    @property
    def outcomes(self) -> list[Outcome]:
        """The minimizations so far."""
        return [stage for stage in self.done if isinstance(stage, Outcome)]

    @property
    def spent(self) -> Spent:
        """All that the run has cost."""
        endings = [ending.spent for ending in (self.journal.ending, self._provisional) if ending]
        return total(self._searched(), *endings)

    def left(self, share: float = 1.0, least: Spent | None = None) -> Budget:
        """Return this share of what the search may still spend."""
        return self.account.left(total(self.spent, self.account.reserve), share, least)

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Limit the stages within to a share of what is left.

        Readings without points mark where it ran out, so that a resumed run takes the same
        turn whatever its budget.
        """
        account, reserve = self.account, self.account.reserve
        whole, own = self.left(), self.left(share, account.least)
        held = {n: max(0, getattr(whole, k) - getattr(own, k)) for k, n in LIMITS.items()}
        account.reserve = total(reserve, Spent(**held))
        try:
            yield
        except Over as over:
            if over.reason in LIMITS:
                self.done.append(Readings(Spent(), np.zeros(0)))
            raise
        finally:
            account.reserve = reserve

    def spent_limit(self) -> str:
        """Return the limit that the search has reached, if it has reached one."""
        return spent_limit(self.account.left(total(self._searched(), self.account.reserve)))

    def history(self) -> tuple[Floats, Floats]:
        """Return the best value and the evaluations spent after each step of each stage."""
        offsets = np.cumsum([0] + [stage.spent.nfev for stage in self.done])
        counts = [
            stage.history_nfev + offset
            for stage, offset in zip(self.done, offsets, strict=False)
            if isinstance(stage, Outcome)
        ]
        return np.concatenate([each.history for each in self.outcomes]), np.concatenate(counts)

    def minimize(
        self,
        make_energy: Callable[[], BatchObjective],
        x0: Floats,
        *,
        share: float,
        maxfev: int | None,
        tol: float | None,
        bounds: Floats | None,
        local: bool,
    ) -> Outcome:
        """Add one minimization, also if it is cut short. `Solver._minimize` has the arguments."""
        if (earlier := self._replay(Outcome)) is not None:
            return earlier
        file, account, index = self._file, self.account, len(self.done)
        resumed = index == len(self.journal.stages) and file.runs["search"] is not None
        older = None if resumed else file.format_1_run(index)
        if not (resumed or older):
            self._check_room(account.least)
        file.freeze(self.done)
        file.runs["search"] = older or file.runs["search"]
        budget = account.for_optimizer(self.left(share, account.least))
        # Format 1 shows by the next depth's file that this one must not move any more.
        most = 1 if file.format_1_run(index + 1) else maxfev
        budget.maxfev = min(most_evaluations(self._options, budget, len(x0)), most or UNLIMITED)
        task = self._task(make_energy(), x0, budget, tol, bounds, local)
        while True:
            try:
                return self._run(task)
            except CheckpointError as error:
                limit, needed = error.setting, error.needed
                if limit is None or needed is None or needed <= getattr(task.budget, limit):
                    raise
                task = replace(task, budget=self._widen(task.budget, limit, needed))

    def measure(
        self, make_energy: Callable[[], BatchObjective], request: Request, share: float
    ) -> Evaluations:
        """Add one measurement, if a minimization can still follow it."""
        if (readings := self._replay(Readings)) is None:
            if self._file.runs["search"] is not None and not self.done:
                raise self._mismatch()
            cost = self.account.cost(len(request.points))
            self._check_room(total(cost, self.account.least))
            spare = self.left().shots_left - self.account.least.shots
            request = self.account.with_shots(request, int(share * spare))
            self._file.freeze(self.done)
            measurement = self._measurement(make_energy(), request, self.clock.seconds_left)
            try:
                measurement.run(self._options.executor, self._options.retries, self._reporter())
            finally:
                self.done.append(readings := measurement.readings())
        if readings.values is None:
            raise Over("max_time")
        self._file.freeze(self.done)
        return Evaluations(readings.values, readings.stderrs, readings.gradients)

    def close(self, energy: BatchObjective, x: Floats) -> Readings | None:
        """Take the closing measurement at `x`, unless nothing is left for it."""
        ending, account = self._ending(x), self.account
        if ending.closing is None:
            paid = total(self.spent, account.sampling if ending.samples is None else Spent())
            if (request := account.closing(x, paid, self.clock.patience)) is None:
                return None
            measurement = self._measurement(energy, request, None)
            measurement.run(None, self._options.retries, self._reporter())
            ending.closing = measurement.readings()
            ending.spent = total(ending.spent, ending.closing.spent)
            self._keep(ending)
        return ending.closing

    def sample(self, energy: CircuitEnergy, x: Floats) -> Mask:
        """Take the final samples at `x`."""
        ending, cost = self._ending(x), self.account.sampling
        if ending.samples is None or len(ending.samples) != cost.shots:
            self.account.check(total(self.spent, cost), "to take the final samples")

            def keep_receipt() -> None:
                ending.job_id = receipt.job_id
                self._keep(ending)

            def take(point: Floats) -> Mask:
                return energy.sample(point, cost.shots, receipt=receipt)

            receipt = Receipt(ending.job_id, keep_receipt)
            ending.samples = self._options.retries.call(take, energy.can_retry, x)
            ending.spent, ending.job_id = total(ending.spent, cost), ""
            self._keep(ending)
        assert ending.samples is not None
        return ending.samples

    def _searched(self) -> Spent:
        return total(self.journal.earlier_endings, *(stage.spent for stage in self.done))

    def _replay(self, kind: type[Stage]) -> Stage | None:
        if len(self.done) >= len(self.journal.stages):
            return None
        stage = self.journal.stages[len(self.done)]
        if isinstance(stage, Readings) and stage.values is not None and not len(stage.values):
            limits = self.account.limits
            raise Over(max(LIMITS, key=lambda n: (getattr(limits, n) < UNLIMITED, n)))
        if not isinstance(stage, kind):
            raise self._mismatch()
        self.done.append(stage)
        return stage

    def _mismatch(self) -> CheckpointError:
        return self._file.slot("search").error("is of another problem: its stages differ")

    def _check_room(self, cost: Spent) -> None:
        """End the search unless it may go on with a stage of this cost."""
        needed, outcomes = total(self.spent, cost, self.account.reserve), self.outcomes
        if not outcomes:
            self.account.check(needed, "for the first stage of this search")
        elif outcomes[-1].stop_reason in _FINAL_REASONS:
            raise Over(outcomes[-1].stop_reason)
        elif (lacking := self.account.shortfall(needed)) is not None:
            raise Over(lacking[0])
        elif self.clock.hurried:
            raise Over("max_time")

    def _widen(self, budget: Budget, limit: str, needed: int) -> Budget:
        """Give a resumed stage what it has spent already, if the whole run's limits allow it."""
        cost = Spent(**{LIMITS[limit]: needed})
        cost.shots = max(cost.shots, self.account.cost(cost.nfev).shots)
        # An ending that is paid for is not taken again, unless the search goes on.
        rest = Spent() if self.journal.ending else self.account.reserve
        if (lacking := self.account.shortfall(total(self.spent, cost, rest))) is not None:
            name, least = lacking
            cause = f"needs a budget ({name}) of at least {least}"
            raise self._file.slot("search").error(cause, setting=name, needed=least)
        wider: dict[str, Any] = {limit: needed}
        return replace(budget, **wider)

    def _task(
        self,
        energy: BatchObjective,
        x0: Floats,
        budget: Budget,
        tol: float | None,
        bounds: Floats | None,
        local: bool,
    ) -> Task:
        options, nfev = self._options, self.spent.nfev
        # Format 1 gave every stage the same seed.
        index = 0 if self.journal.first_format == 1 else len(self.outcomes)

        def on_step(spent: int, value: float) -> None:
            if self._on_step is not None:
                self._on_step(nfev + spent, value)

        def on_start(value: float) -> None:
            if not self.done:
                self.journal.start_value = value

        return Task(
            energy,
            x0,
            budget,
            seed=options.seed + (index << 64),
            target=options.target,
            tol=options.tol if tol is None else tol,
            max_time=self.clock.seconds_left,
            bounds=bounds,
            local=local,
            checkpoint=None if self._file.file is None else self._file.slot("search"),
            on_step=on_step,
            on_progress=self._reporter(),
            on_start=on_start,
        )

    def _run(self, task: Task) -> Outcome:
        optimizer = self._options.optimizer
        minimizer: Minimizer = (
            Swarm(optimizer, task)
            if isinstance(optimizer, SwarmOptimizer)
            else Peer(optimizer, task)
        )
        try:
            minimizer.run()
        finally:
            if (outcome := minimizer.outcome()) is not None:
                self.done.append(outcome)
        if outcome is None:
            raise InputError("the energy was NaN at every point that was tried")
        return outcome

    def _reporter(self) -> Callable[[Progress], None]:
        best = self.outcomes[-1].value if self.outcomes else math.nan
        return self.clock.reporter(self.spent, best)

    def _measurement(
        self, energy: BatchObjective, request: Request, seconds: float | None
    ) -> Measurement:
        paid = self.spent.nfev
        file = self._file if self._provisional is None else JournalFile(None)
        if file.journal.measuring != (name := f"{len(self.done)} stages, {paid} evaluations"):
            file.journal.measuring, file.runs["measurement"] = name, None
        first_key = 0 if self.journal.first_format == 1 else _FIRST_KEY + paid
        left = self.account.for_optimizer(self.account.left(self.spent))
        return Measurement(energy, request, left, first_key, file.slot("measurement"), seconds)

    def _ending(self, x: Floats) -> Ending:
        """Return the record of what is measured at `x`: the saved one, if that is of this end."""
        journal, nfev = self.journal, sum(stage.spent.nfev for stage in self.done)
        limits = self.account.limits
        # A run that is cut short is to go on as if it had not been, so its ending is not saved.
        # Only a device's limits must also hold over the time slots of a run.
        on_budget = limits.counts_shots or limits.max_jobs < UNLIMITED
        if not self.stop_reason or (self.stop_reason == "max_time" and not on_budget):
            self._provisional = self._provisional or Ending(x, nfev)
            return self._provisional
        saved = journal.ending
        if saved is not None and (saved.nfev != nfev or not np.array_equal(saved.x, x)):
            journal.earlier_endings, saved = total(journal.earlier_endings, saved.spent), None
        journal.ending = saved or Ending(x, nfev)
        return journal.ending

    def _keep(self, ending: Ending) -> None:
        if ending is self.journal.ending:
            self._file.save()
