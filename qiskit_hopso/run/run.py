"""One run of a method: its steps, counts, history and stopping."""

import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..checkpoint.saved import Ledger, Saved
from ..checkpoint.saver import Saver
from ..checkpoint.upgrades import restore_method
from .arrays import Floats
from .budget import Budget, Spent
from .errors import InputError
from .evaluation import Request
from .history import History
from .method import Answer, Method
from .space import SearchSpace
from .step import Step
from .stopping import Rules, spent_limit
from .values import has_nan, lowest_index


class Run:
    """Steps a method. Whoever evaluates fills in the step from `open_step`, then closes it.

    Args:
        shots_each: The shots of a point whose request names none. Format 1 did not count them.
    """

    def __init__(
        self,
        method: Method[Any],
        space: SearchSpace,
        budget: Budget,
        rng: np.random.Generator,
        rules: Rules,
        *,
        store_points: bool = False,
        saver: Saver | None = None,
        shots_each: int = 0,
    ) -> None:
        self.method, self.space, self.budget, self.saver = method, space, budget, saver
        self.history = History(len(space.free), store_points)
        self.ledger = Ledger(space.definition["x0"], int(rng.integers(2**62)), budget.spent)
        self._rng, self._rules = rng, rules
        self.has_time_limit = rules.max_time is not None
        self._deadline = time.monotonic() + (rules.max_time or math.inf)
        self._step: Step | None = None
        self._warned_of_nan = self._paused = False
        if saver is not None:
            if (saved := saver.load()) is not None:
                self._resume(saver, saved, shots_each)
            self._mark_safe_point()
            if not self.done:
                saver.write()

    @property
    def done(self) -> bool:
        """Whether nothing is left to evaluate."""
        if self._step is not None or not self.ledger.stop:
            return self._paused
        return self.method.settled or self.method.exhausted or self.budget.evaluations_left <= 0

    @property
    def stop_reason(self) -> str:
        """Why the run is over, as a key of `MESSAGES`."""
        if self._paused:
            return "max_time"
        return self.ledger.stop if self.done else ""

    @property
    def step_is_evaluated(self) -> bool:
        """Whether a step has all its values, and waits only for `close_step`."""
        return self._step is not None and bool(self._step.known.all())

    @property
    def time_is_up(self) -> bool:
        """Whether `max_time` has passed."""
        return self.has_time_limit and time.monotonic() >= self._deadline

    def open_step(self) -> Step:
        """Return the step under way, beginning one if there is none."""
        if self._step is None:
            request = self._ask()
            self._step = Step.begin(request, self.space.embed(request.points))
            self._mark_safe_point()
        return self._step

    def close_step(self) -> None:
        """Charge the step, tell the method its values, call back, and decide whether to stop."""
        step = self._step or self.open_step()
        self._close(step, step.points, step.values)

    def can_cut_step(self) -> bool:
        """Whether the step under way may end early, now that the time is up."""
        step = self.open_step()
        if self.ledger.stop:  # A closing measurement needs enough values for its error bar.
            return step.stderrs is not None and np.isfinite(step.stderrs).sum() >= 2
        return not math.isnan(self.answer().value)

    def cut_step(self) -> None:
        """End the search within a step, for lack of time.

        The step stays open for a resumed run. Only where the answer has yet to be measured must
        it make way, and the method then gets NaN for the rest.
        """
        step = self.open_step()
        if self.method.settled and not self.ledger.stop:
            self._paused = True
            self.save()
        else:
            self.ledger.first_key += int((~step.known).sum())  # No key is used twice.
            self._close(step, step.points[step.known], step.values[step.known])

    def answer(self) -> Answer:
        """Return the answer so far, with the fixed parameters. An unfinished step counts too."""
        x, value, stderr = self.method.recommend()
        # Under noise the lowest value is a lucky one, and will do only for lack of any other.
        if (step := self._step) is not None and (stderr is None or math.isnan(value)):
            index = lowest_index(step.values)
            lowest = step.values.item(index)
            if not (lowest >= value or math.isnan(lowest)):
                error = math.nan if step.stderrs is None else step.stderrs.item(index)
                return Answer(step.points[index].copy(), lowest, error if error > 0 else stderr)
        return Answer(self.space.embed(x).copy(), value, stderr)

    def spent(self) -> Spent:
        """Return the cost so far, with that of an unfinished step."""
        spent = Spent(**vars(self.budget.spent))
        if self._step is not None:
            self._step.charge(spent, int(self._step.known.sum()))
        return spent

    def save_between_steps(self) -> None:
        """Like `save`, just after `close_step`: a resumed run then need not close it again."""
        self._mark_safe_point()
        self.save()

    def save(self) -> None:
        """Write the checkpoint, if there is one."""
        if self.saver is not None:
            self.saver.save()

    def _ask(self) -> Request:
        request = self.method.ask_closing() if self.ledger.stop else self.method.ask()
        budget, count, shots = self.budget, len(request.points), 0
        left = budget.evaluations_left
        if request.shots is None and budget.counts_shots:
            request = replace(request, shots=np.full(count, budget.shots_left // left))
        if request.shots is not None:
            shots = int(request.shots.sum())
        if not 0 < count <= left or shots > budget.shots_left:
            raise RuntimeError(f"a request for {count} points and {shots} shots breaks {budget}")
        return request

    def _close(self, step: Step, points: Floats, values: Floats) -> None:
        """End a step of which these points were evaluated."""
        method, ledger, spent, rules = self.method, self.ledger, self.budget.spent, self._rules
        hooked = rules.callback is not None or rules.termination_checker is not None
        before = method.recommend() if hooked else None
        closing = bool(ledger.stop)
        evaluations = step.evaluations(self.space.free)
        self._step = None
        step.charge(spent, len(values))
        spent.steps += not closing
        if step.deviations is not None:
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
        elif ledger.stop == "target" and not rules.is_on_target(answer):
            ledger.stop = self._limit_reached(answer)  # The measurement did not bear it out.
        if not ledger.stop and self.time_is_up:
            ledger.stop = "max_time"
        if ledger.stop and self.done:
            self.save_between_steps()
            if math.isnan(answer.value):
                raise InputError(f"the objective returned NaN at all {spent.nfev} points")

    def _call_hooks(self, before: Answer, after: Answer) -> str:
        moved = float(np.linalg.norm(self.space.difference(after.x, before.x)))
        x, nfev = self.space.embed(after.x), self.budget.spent.nfev
        return self._rules.call_hooks(nfev, x, moved, before.value, after.value)

    def _limit_reached(self, answer: Answer) -> str:
        # Under noise, one lucky estimate must not end the run.
        if self._rules.target is not None and self._rules.is_on_target(answer, margin=2):
            return "target"
        if not self.space.dimension:
            return "fixed"
        if self.method.converged:
            return "tol"
        return spent_limit(self.budget, exhausted=self.method.exhausted)

    def _mark_safe_point(self) -> None:
        if self.saver is not None:
            self.ledger.finished = self.done
            generator = self._rng.bit_generator.state
            self.saver.mark(self.ledger, self.method.state, generator, self.history, self._step)

    def _resume(self, saver: Saver, saved: Saved, shots_each: int) -> None:
        with saver.file.decoding():
            self.ledger, self._step = saved.ledger, saved.step
            self.budget.spent = spent = saved.ledger.spent
            self.history.restore(saved.arrays)
            self._rng.bit_generator.state = saved.generator
            if saved.version == 1:
                spent.shots = spent.nfev * shots_each
                if saved.step is not None and shots_each:
                    saved.step.shots_taken = saved.step.known * shots_each
                restore_method(self.method, saved.arrays)
            elif type(saved.method) is type(self.method.state):
                self.method.state = saved.method
            else:
                raise TypeError("it holds the state of another method")
        saver.check_budget(self.budget, self._step)
        if self._step is None and spent.nfev:
            answer = self.method.recommend()
            self.ledger.stop = self._limit_reached(answer) or self._earlier_stop(answer)

    def _earlier_stop(self, answer: Answer) -> str:
        """Return why a run that is within its limits stays stopped, if it does."""
        stop, rules = self.ledger.stop, self._rules
        checked = stop == "termination_checker" and rules.termination_checker is not None
        return stop if checked or (stop == "target" and rules.is_on_target(answer)) else ""
