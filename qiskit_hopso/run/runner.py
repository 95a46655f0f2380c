"""The runner: the one owner of a run's budget, clock, retries, closing measurement and state.

A run is a series of stages, each a `minimize` or a `measure`, and then perhaps `close` and
`sample`. On resuming, the stages that are final come from the checkpoint, so the caller's loop
must depend only on what they return.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..checkpoint.saved import Ending, Outcome, Readings
from ..checkpoint.store import Store
from .arrays import Floats, Integers, Mask
from .budget import LIMITS, UNLIMITED, Budget, Spent
from .clock import Clock
from .driver import Driver
from .errors import CheckpointError, InputError
from .evaluation import Evaluations, Request
from .objective import BatchObjective, Receipt
from .options import Options, Progress
from .plan import Plan
from .search import Minimizer, Search
from .sources import ObjectiveSource
from .step import Step
from .stopping import spent_limit

Stage = TypeVar("Stage", Outcome, Readings)

# These reasons to end a search end the whole run.
_FINAL_REASONS = ("target", "max_time", "callback", "termination_checker")
# A search's keys to the shots' randomness begin below 2**62, so these are none of them.
_MEASUREMENT_KEYS = 3 * 2**61
# Two processors compute the same start to within this.
_SAME_START = 1e-9


class Over(Exception):
    """Raised through the caller's loop of stages, which cannot go on for this reason."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Runner:
    """Evaluates what an optimizer, a solver or a benchmark asks for, within the limits.

    Attributes:
        plan: What is kept back for the end. It may be replaced before the first stage.
        stages: Those so far. The last may have been cut short.
        search: The latest, if it was run by this process.
        stop_reason: Why the stages came to their end, as a key of `MESSAGES`; "" unless the
            caller has said that they did.
    """

    def __init__(self, minimizer: Minimizer, options: Options) -> None:
        self.minimizer, self.options = minimizer, options
        self.clock, self.store = Clock(options.max_time), Store(options.checkpoint)
        self.plan = Plan(options.limits)
        self.stages: list[Outcome | Readings] = []
        self.search: Search | None = None
        self.stop_reason = ""
        self._starts: list[Floats] = []
        self._withheld = Spent()
        self._provisional: Ending | None = None

    @contextmanager
    def opened(self, identity: Callable[[], dict[str, Any]] = dict) -> Iterator[None]:
        """Lock and read any checkpoint, which must be of the problem that `identity` returns."""
        with self.store.lock():
            if self.store.file is not None:
                self.store.open(identity(), self.options.limits)
            try:
                yield
            except BaseException:
                self.clock.interrupted = True
                raise

    @property
    def outcomes(self) -> list[Outcome]:
        """The minimizations so far."""
        return [stage for stage in self.stages if isinstance(stage, Outcome)]

    @property
    def spent(self) -> Spent:
        """All that the run has cost, but for a stage under way."""
        endings = self.store.journal.ending, self._provisional
        return sum((ending.spent for ending in endings if ending), self._searched())

    def left(self, share: float = 1.0, least: Spent | None = None) -> Budget:
        """Return this share of what the stages may still spend."""
        return self.plan.limits.left(self.spent + self._reserve, share, least)

    def spent_limit(self) -> str:
        """Return the limit that the stages have reached, if they have reached one."""
        return spent_limit(self.plan.limits.left(self._searched() + self._reserve))

    def history(self) -> tuple[Floats, Integers]:
        """Return the best value and the evaluations spent after each step of each search."""
        offsets = np.cumsum([0] + [stage.spent.nfev for stage in self.stages])
        pairs = zip(self.stages, offsets, strict=False)
        counts = [stage.history_nfev + at for stage, at in pairs if isinstance(stage, Outcome)]
        return np.concatenate([each.history for each in self.outcomes]), np.concatenate(counts)

    def is_start(self, x: Floats) -> bool:
        """Whether `x` is an outcome's point, and no search up to that one left its start."""
        for outcome, start in zip(self.outcomes, self._starts, strict=True):
            if not _is_near(outcome.x, start):
                return False
            if outcome.x is x:
                return True
        return False

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Limit the stages within to a share of what is left.

        Readings without points mark where it ran out, so that a resumed run takes the same
        turn whatever its budget.
        """
        before, whole, own = self._withheld, self.left(), self.left(share, self.plan.least)
        rest = {n: max(0, getattr(whole, k) - getattr(own, k)) for k, n in LIMITS.items()}
        self._withheld = before + Spent(**rest)
        try:
            yield
        except Over as over:
            if over.reason in LIMITS:
                self.stages.append(Readings(Spent(), Evaluations(np.zeros(0))))
            raise
        finally:
            self._withheld = before

    def minimize(
        self,
        make_objective: Callable[[], Any],
        x0: Floats,
        *,
        bounds: Any = None,
        reach: Floats | float | None = None,
        share: float = 1.0,
        maxfev: int = UNLIMITED,
        tol: float | None = None,
        local: bool = False,
    ) -> Outcome:
        """Minimize from `x0`, or raise `Over`. A search that is cut short is a stage too.

        Args:
            make_objective: Builds the objective, unless the stage comes from the checkpoint.
            reach: In place of `bounds`, how far the search may move from `x0`.
            share: This stage's part of the evaluations, jobs and shots that are left.
            maxfev, tol, local: This stage's own.
        """
        store = self.store
        if (outcome := self._replay(Outcome)) is not None:
            store.confirm(make_objective, Request(outcome.x[None]), np.array([outcome.value]))
            self._starts.append(x0)
            return outcome
        if not store.has_search(len(self.stages)):
            self._check_room(self.plan.least)
        store.freeze(self.stages)
        # A solver, whose journal knows the problem, computes its starts. A user's x0 must be equal.
        if store.journal.identity and store.saved and _is_near(store.saved.ledger.x0, x0):
            x0 = store.saved.ledger.x0
        if reach is not None:
            bounds = np.column_stack([x0 - reach, x0 + reach])
        limits = self.plan.for_search(self.left(share, self.plan.least))
        # A stored search that has a later one must not move any more.
        maxfev = 1 if store.has_search(len(self.stages) + 1) else maxfev
        limits.maxfev = min(self.minimizer.evaluations(limits, len(x0)), maxfev)
        options = replace(self.options, limits=limits, local=local or self.options.local)
        if options.seed is not None:
            stride = store.journal.seed_stride
            options = replace(options, seed=options.seed + stride * len(self.outcomes))
        options = options if tol is None else replace(options, tol=tol)
        search = self.begin(make_objective(), x0, bounds, options)
        try:
            self._run(search)
        finally:
            if (outcome := search.outcome()) is not None:
                self.stages.append(outcome)
                self._starts.append(x0)
        if outcome is None:
            raise _only_nan(search.spent().nfev)
        return outcome

    def measure(
        self, make_objective: Callable[[], BatchObjective], request: Request, *, share: float = 0.1
    ) -> Evaluations:
        """Evaluate given points if a search can still follow, or raise `Over`.

        Under a total they take `share` of the shots that are left.
        """
        if (readings := self._replay(Readings)) is None:
            if self.store.has_search(0) and not self.stages:
                raise self._mismatch()
            self._check_room(self.plan.cost(len(request.points)) + self.plan.least)
            spare = self.left().shots_left - self.plan.least.shots
            self.store.freeze(self.stages)
            objective = make_objective()
            step = self._measurement(self.plan.with_shots(request, int(share * spare)))
            try:
                self._evaluate(objective, step, is_closing=False)
            finally:
                self.stages.append(readings := _readings(step))
            if readings.evaluations is not None:
                self.store.freeze(self.stages)
                self.store.save()
        elif readings.evaluations is not None:
            self.store.confirm(make_objective, request, readings.evaluations.values)
        if readings.evaluations is None:
            raise Over("max_time")
        return readings.evaluations

    def close(self, objective: BatchObjective, x: Floats) -> Evaluations | None:
        """Take the closing measurement at `x`, unless nothing is left for it."""
        ending, plan = self._ending(x), self.plan
        if ending.closing is None:
            paid = self.spent + (plan.sampling if ending.samples is None else Spent())
            request = plan.closing_request(x, plan.limits.left(paid), self.clock.evaluations_left)
            if request is None:
                return None
            stored = ending is self.store.journal.ending
            step = self._measurement(request) if stored else Step.begin(request)
            self._evaluate(objective, step, is_closing=True)
            ending.closing = _readings(step)
            ending.spent += ending.closing.spent
            if stored:
                self.store.journal.measurement = None
                self.store.save()
        return ending.closing.evaluations

    def sample(self, objective: BatchObjective, x: Floats) -> Mask:
        """Take the final samples at `x`."""
        ending, cost = self._ending(x), self.plan.sampling
        if ending.samples is None or len(ending.samples) != cost.shots:
            self.plan.limits.check(self.spent + cost, "to take the final samples")

            def keep(job_id: str) -> None:
                ending.job_id = job_id
                if ending is self.store.journal.ending:
                    self.store.save()

            def take(point: Floats) -> Mask:
                return objective.sample(point, cost.shots, receipt=receipt)

            receipt: Receipt = Receipt(ending.job_id, lambda: keep(receipt.job_id))
            ending.samples = self.options.retries.call(take, objective.can_retry, x)
            ending.spent += cost
            keep("")
        assert ending.samples is not None
        return ending.samples

    def begin(self, objective: Any, x0: Floats, bounds: Any, options: Options) -> Search:
        """Set up a search, from the checkpoint if that holds it. Ask and tell steps it by hand."""
        while True:
            own = replace(options, limits=replace(options.limits, spent=Spent()))
            search = self.minimizer.new_search(objective, x0, bounds, own)
            try:
                self.store.resume(search)
            except CheckpointError as error:
                limit, needed = error.setting, error.needed
                if limit is None or needed is None or needed <= getattr(options.limits, limit):
                    raise
                options = replace(options, limits=self._widened(options.limits, limit, needed))
            else:
                self.search = search
                return search

    def open_step(self, search: Search) -> Step:
        """Return the step under way, beginning one if there is none."""
        if (step := search.step) is None:
            step = search.open_step()
            if self.store.file is not None:
                self.store.mark(search)
        return step

    def end_step(self, search: Search, step: Step, *, finished: bool = True) -> None:
        """Close a step, or cut it short. A search that ends is saved."""
        if finished:
            search.close_step(step, step.request.points, step.results.values)
        else:
            search.cut_step(step)
        ledger = search.ledger
        if self.clock.has_limit and not ledger.stop and not search.step and self.clock.time_is_up:
            ledger.stop = "max_time"
        if (ledger.stop or not finished) and search.done:
            if search.step is None:
                self.store.mark(search)
            self.store.save()
            if math.isnan(search.answer().value):
                raise _only_nan(search.budget.spent.nfev)

    def _run(self, search: Search) -> None:
        """Whatever stops the search early, all finished jobs are saved first."""
        assert search.source is not None
        paid, journal = self.spent, self.store.journal
        watched = self.options.on_progress is not None

        def report() -> None:
            self._report(paid + search.spent(), search.answer().value)

        def after_job(step: Step) -> None:
            is_first = not (self.stages or search.budget.spent.nfev) and step.known.sum() == 1
            if is_first and step.known[0] and (step.request.points[0] == search.ledger.x0).all():
                journal.start_value = step.results.values.item(0)
            if watched:
                report()

        def must_stop(step: Step) -> bool:
            return self.clock.time_is_up and search.can_cut(step)

        def take_step() -> None:
            step, ledger = self.open_step(search), search.ledger
            first_key = ledger.first_key + ledger.spent.nfev
            self.end_step(search, step, finished=evaluate(step, first_key, ledger.deviations))
            if watched:
                report()

        arguments = search.source, search.jac, search.options, self.clock, self.store
        evaluate = Driver(*arguments, after_job, must_stop).evaluate
        if search.done and watched:
            report()
        with self.store.saved_on_failure():
            search.run(take_step)

    def _evaluate(self, objective: BatchObjective, step: Step, *, is_closing: bool) -> None:
        """Evaluate what a measurement still lacks. Only the closing one outlasts the time limit."""
        paid, options, key = self.spent, self.options, self.store.journal.measurement_key
        size = min(
            self.plan.limits.job_size, self.plan.closing_job_size if is_closing else UNLIMITED
        )
        driver = Driver(
            ObjectiveSource(objective, size),
            None,
            replace(options, executor=None) if is_closing else options,
            self.clock,
            self.store,
            lambda step: self._report(paid + step.spent(), math.nan),
            lambda step: not is_closing and self.clock.time_is_up,
        )
        with self.store.saved_on_failure():
            finished = driver.evaluate(step, _MEASUREMENT_KEYS + paid.nfev if key is None else key)
        if not finished:
            self.store.save()
        elif np.isnan(step.results.values).all():
            raise _only_nan(len(step.known))

    def _measurement(self, request: Request) -> Step:
        """Return the step of a measurement: the stored one, if the run was cut at this place."""
        journal, place = self.store.journal, f"{len(self.stages)} stages, {self.spent.nfev}"
        if journal.measurement is None or journal.measuring != f"{place} evaluations":
            journal.measuring, journal.measurement = f"{place} evaluations", Step.begin(request)
        else:
            cost = journal.measurement.cost(self.plan.limits.job_size)
            self.store.check_limits(self.plan.limits, self.spent + cost)
        return journal.measurement

    def _report(self, spent: Spent, best: float) -> None:
        if self.options.on_progress is not None:
            best = self.outcomes[-1].value if math.isnan(best) and self.outcomes else best
            self.options.on_progress(Progress(spent, best, self.clock.seconds_per_point))

    @property
    def _reserve(self) -> Spent:
        return self.plan.reserve + self._withheld

    def _searched(self) -> Spent:
        return sum((stage.spent for stage in self.stages), self.store.journal.earlier_endings)

    def _replay(self, kind: type[Stage]) -> Stage | None:
        if len(self.stages) >= len(stored := self.store.journal.stages):
            return None
        stage = stored[len(self.stages)]
        if isinstance(stage, Readings) and stage.evaluations and not stage.evaluations.values.size:
            limits = self.plan.limits
            raise Over(max(LIMITS, key=lambda name: (getattr(limits, name) < UNLIMITED, name)))
        if not isinstance(stage, kind):
            raise self._mismatch()
        self.stages.append(stage)
        return stage

    def _mismatch(self) -> CheckpointError:
        return self.store.error("is of another problem: its stages differ", setting="problem")

    def _check_room(self, cost: Spent) -> None:
        """Raise `Over` unless the run may go on with a stage of this cost."""
        needed, outcomes = self.spent + cost + self._reserve, self.outcomes
        if not outcomes:
            self.plan.limits.check(needed, "for the first stage of this search")
        elif outcomes[-1].stop_reason in _FINAL_REASONS:
            raise Over(outcomes[-1].stop_reason)
        elif (lacking := self.plan.limits.shortfall(needed)) is not None:
            raise Over(lacking[0])
        elif self.clock.overdue:
            raise Over("max_time")

    def _widened(self, part: Budget, limit: str, needed: int) -> Budget:
        """Give a resumed search what it has spent already, if the whole run's limits allow it."""
        cost = Spent(**{LIMITS[limit]: needed})
        cost.shots = max(cost.shots, self.plan.cost(cost.nfev).shots)
        # An ending that is paid for is not taken again, unless the search goes on.
        rest = Spent() if self.store.journal.ending else self._reserve
        self.store.check_limits(self.plan.limits, self.spent + cost + rest)
        wider: dict[str, Any] = {limit: needed}
        return replace(part, **wider)

    def _ending(self, x: Floats) -> Ending:
        """Return the record of what is measured at `x`: the stored one, if that is of this end."""
        journal, limits = self.store.journal, self.plan.limits
        nfev = sum(stage.spent.nfev for stage in self.stages)
        # A run that is cut short is to go on as if it had not been, so its ending is not saved.
        # Only a device's limits must also hold over the time slots of a run.
        on_budget = limits.counts_shots or limits.max_jobs < UNLIMITED
        if not self.stop_reason or (self.stop_reason == "max_time" and not on_budget):
            self._provisional = self._provisional or Ending(x, nfev)
            return self._provisional
        stored = journal.ending
        if stored is not None and (stored.nfev != nfev or not np.array_equal(stored.x, x)):
            journal.earlier_endings, stored = journal.earlier_endings + stored.spent, None
        journal.ending = stored or Ending(x, nfev)
        return journal.ending


def _readings(step: Step) -> Readings:
    return Readings(step.spent(), step.evaluations() if step.known.all() else None)


def _is_near(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and bool(np.allclose(one, other, _SAME_START, _SAME_START))


def _only_nan(count: int) -> InputError:
    return InputError(f"the objective returned NaN at all {count} points")
