"""A run whose points the user evaluates."""

from numpy.typing import ArrayLike

from ..run.arrays import Floats, Integers
from ..run.evaluation import Evaluations
from ..run.runner import Runner
from ..run.search import Search
from ..run.values import real_values, standard_errors
from .result import SwarmResult, result_of


class AskTell:
    """A run for those who submit jobs themselves. An optimizer's `start` makes one.

    The budget, stopping rules, callbacks and checkpoint apply as in `minimize`.

    >>> run = HOPSO(maxfev=200, seed=1).start([1.0, 2.0])
    >>> while not run.done:
    ...     run.tell((run.ask() ** 2).sum(axis=1))
    >>> run.result().nfev
    200
    """

    def __init__(self, runner: Runner, search: Search) -> None:
        self._runner, self._search = runner, search
        # A checkpoint may hold a step of which nothing is left to ask.
        if search.step is not None and search.step.known.all():
            runner.end_step(search, search.step)

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._search.done

    def ask(self) -> Floats:
        """Return the ``(k, d)`` points to evaluate next: the same ones until `tell` is called."""
        if self.done:
            raise RuntimeError("the run is over: check `done` before asking, and call `result`")
        step = self._runner.open_step(self._search)
        return step.request.points[~step.known]

    @property
    def shots(self) -> Integers | None:
        """Under `total_shots`, the shots to give each point of `ask`; else None."""
        self.ask()
        step = self._runner.open_step(self._search)
        return None if step.request.shots is None else step.request.shots[~step.known]

    def tell(self, values: ArrayLike, stderrs: ArrayLike | None = None) -> None:
        """Take the `k` values of the points of `ask`, in their order, and any standard errors."""
        count = len(self.ask())
        told = real_values(values, count, "tell"), standard_errors(stderrs, count, "tell")
        search, store = self._search, self._runner.store
        step = self._runner.open_step(search)
        # The lock is not held between calls, when a new process may take the run over.
        with store.turn(search.budget.spent.nfev):
            step.record((~step.known).nonzero()[0], Evaluations(*told, shots=self.shots))
            step.njobs, step.unfinished_job = step.njobs + 1, False
            with store.saved_on_failure():
                self._runner.end_step(search, step)
            if not self.done:  # The runner saves the end.
                store.mark(search)
                store.save()

    def result(self) -> SwarmResult:
        """Return the result so far."""
        result = result_of(self._search)
        if result is None:
            raise RuntimeError("there is no result yet: no value other than NaN has been told")
        return result
