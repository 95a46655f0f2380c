"""One minimization: a method's steps, its history, and why it stops."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..checkpoint.saved import Identity, Ledger, NoteTaker, Outcome
from .arrays import Floats
from .budget import Budget, Spent
from .history import History
from .method import Answer, Method
from .options import Options
from .sources import Function, Source
from .space import SearchSpace
from .step import Step
from .stopping import MESSAGES, TARGET_MARGIN, call_hooks, is_on_target, spent_limit
from .values import has_nan, lowest_index


@dataclass(eq=False)
class Search:
    """Steps a method. The runner evaluates the step from `open_step`, and then closes it.

    Attributes:
        options: Its `limits` are this search's part of the run's.
        source, jac: The objective and its gradient. Ask and tell has neither.
        identify: Returns what a checkpoint must share with this search.
        host: Gathers more from the evaluations than their values.
    """

    method: Method[Any]
    space: SearchSpace
    rng: np.random.Generator
    options: Options
    source: Source | None = None
    jac: Function | None = None
    identify: Callable[[], Identity] = Identity
    host: NoteTaker | None = None

    def __post_init__(self) -> None:
        self.budget, key = self.options.limits, self.options.first_key
        drawn = int(self.rng.integers(2**62))
        x0 = self.space.definition["x0"]
        self.ledger = Ledger(x0, drawn if key is None else key, self.budget.spent)
        self.history = History(len(x0), self.options.store_points)
        self.step: Step | None = None
        self._warned_of_nan = self._paused = False

    @property
    def done(self) -> bool:
        """Whether nothing is left to evaluate."""
        if self.step is not None or not self.ledger.stop:
            return self._paused
        return self.method.settled or self.method.exhausted or self.budget.evaluations_left <= 0

    @property
    def stop_reason(self) -> str:
        """Why the search is over, as a key of `MESSAGES`."""
        if self._paused:
            return "max_time"
        return self.ledger.stop if self.done else ""

    def run(self, take_step: Callable[[], None]) -> None:
        """Have the runner take steps until the search is over."""
        while not self.done:
            take_step()

    def open_step(self) -> Step:
        """Begin a step. Points that name no shots share those of a total evenly."""
        request = self.method.ask_closing() if self.ledger.stop else self.method.ask()
        budget, count = self.budget, len(request.points)
        left = budget.evaluations_left
        if request.shots is None and budget.counts_shots:
            to_come = min(left, count * budget.jobs_left)  # If later jobs are like this one
            request = replace(request, shots=np.full(count, budget.shots_left // to_come))
        shots = 0 if request.shots is None else int(request.shots.sum())
        if not 0 < count <= left or shots > budget.shots_left:
            raise RuntimeError(f"a request for {count} points and {shots} shots breaks {budget}")
        if (points := self.space.embed(request.points)) is not request.points:
            request = replace(request, points=points)
        self.step = Step.begin(request)
        return self.step

    def close_step(self, step: Step, points: Floats, values: Floats) -> None:
        """Charge a step of which these points were evaluated, and decide whether to stop."""
        method, ledger, spent, options = self.method, self.ledger, self.budget.spent, self.options
        hooked = options.callback is not None or options.termination_checker is not None
        before = method.recommend() if hooked else None
        closing = bool(ledger.stop)
        evaluations = step.evaluations(self.space.free)
        self.step = None
        step.charge(spent, len(values))
        spent.steps += not closing
        if evaluations.deviations is not None:
            ledger.deviations.add(evaluations)
        if self.history.stores_points:
            self.history.add_points(points, values)
        if not self._warned_of_nan and len(values) and has_nan(values):
            self._warned_of_nan = True
            warnings.warn("the objective returned NaN; such points rank worst", RuntimeWarning, 2)
        method.tell(evaluations)
        answer = method.recommend()
        self.history.add_step(answer.value, spent.nfev, spent.njobs, amend=closing)
        if not closing:
            asked = "" if before is None else self._call_hooks(before, answer)
            ledger.stop = self._limit_reached(answer) or asked
        elif ledger.stop == "target" and not is_on_target(answer, options.target):
            ledger.stop = self._limit_reached(answer)  # The measurement did not bear it out.

    def can_cut(self, step: Step) -> bool:
        """Whether the step may end early, now that the time is up."""
        if self.ledger.stop:  # A closing measurement needs enough values for its error bar.
            stderrs = step.results.stderrs
            return stderrs is not None and np.isfinite(stderrs).sum() >= 2
        return not math.isnan(self.answer().value)

    def cut_step(self, step: Step) -> None:
        """End the search within a step, for lack of time.

        The step stays open for a resumed run. Only where the answer has yet to be measured must
        it make way, and the method then gets NaN for the rest.
        """
        if self.method.settled and not self.ledger.stop:
            self._paused = True
        else:
            self.ledger.first_key += int((~step.known).sum())  # No key is used twice.
            self.close_step(step, step.request.points[step.known], step.results.values[step.known])

    def answer(self) -> Answer:
        """Return the answer so far, with the fixed parameters. An unfinished step counts too."""
        x, value, stderr = self.method.recommend()
        # Under noise the lowest value is biased low, and will do only for lack of any other.
        if (step := self.step) is not None and (stderr is None or math.isnan(value)):
            values, stderrs = step.results.values, step.results.stderrs
            lowest = values.item(index := lowest_index(values))
            if not (lowest >= value or math.isnan(lowest)):
                error = math.nan if stderrs is None else stderrs.item(index)
                point = step.request.points[index].copy()
                return Answer(point, lowest, error if error > 0 else stderr)
        return Answer(self.space.embed(x).copy(), value, stderr)

    def spent(self) -> Spent:
        """Return the cost so far, with that of an unfinished step."""
        return self.budget.spent + (Spent() if self.step is None else self.step.spent())

    def outcome(self) -> Outcome | None:
        """Return where the search stands, or None if it has no value other than NaN."""
        answer = self.answer()
        return None if math.isnan(answer.value) else self._outcome(answer, self.stop_reason)

    def review_stop(self) -> None:
        """Decide, under the present options, whether a search that was resumed has stopped."""
        if self.step is None and self.budget.spent.nfev:
            answer, stop, options = self.method.recommend(), self.ledger.stop, self.options
            checked = stop == "termination_checker" and options.termination_checker is not None
            stays = checked or (stop == "target" and is_on_target(answer, options.target))
            self.ledger.stop = self._limit_reached(answer) or (stop if stays else "")

    def _outcome(self, answer: Answer, stop: str) -> Outcome:
        """`stop` is a key of `MESSAGES`, or an optimizer's own words."""
        record, spent = self.history.snapshot(self.history.mark()), self.spent()
        history = record["history.best"], record["history.nfev"]
        if not len(history[0]):  # The first step was cut short.
            history = np.array([answer.value]), np.array([spent.nfev])
        reason = stop if stop in MESSAGES else "optimizer"
        return Outcome(*answer, reason, MESSAGES.get(stop, stop), spent, *history)

    def _call_hooks(self, before: Answer, after: Answer) -> str:
        moved = float(np.linalg.norm(self.space.difference(after.x, before.x)))
        x, nfev = self.space.embed(after.x), self.budget.spent.nfev
        return call_hooks(self.options, nfev, x, moved, before.value, after.value)

    def _limit_reached(self, answer: Answer) -> str:
        target = self.options.target
        if target is not None and is_on_target(answer, target, TARGET_MARGIN):
            return "target"
        if not self.space.dimension:
            return "fixed"
        if self.method.converged:
            return "tol"
        return spent_limit(self.budget, exhausted=self.method.exhausted)


class Minimizer(NamedTuple):
    """An optimizer, ours or anyone's, as the runner takes it.

    Attributes:
        new_search: Takes the objective, the start, any bounds and the options.
        evaluations: Takes limits and the number of parameters, and returns the `maxfev` to plan
            for. Most optimizers spread a total of shots evenly over that many.
        adaptive: Whether it chooses each point's shots, stays near a good start by itself, and
            under noise ends with a closing measurement of its own.
    """

    new_search: Callable[[Any, Floats, Any, Options], Search]
    evaluations: Callable[[Budget, int], int] = lambda limits, _: limits.maxfev
    adaptive: bool = False
