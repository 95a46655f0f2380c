"""Measuring given points as a run of one step, which is batched, retried and saved like any."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ..api.progress import Progress
from ..checkpoint.file import CheckpointFile
from ..checkpoint.saved import Identity
from ..checkpoint.saver import Saver
from ..run.budget import Budget, Spent
from ..run.driver import Driver
from ..run.evaluation import Evaluations, Request
from ..run.inputs import build_space
from ..run.method import Answer, Method
from ..run.objective import BatchObjective
from ..run.retries import Retries
from ..run.run import Run
from ..run.sources import ObjectiveSource
from ..run.stopping import Rules
from .journal import Readings


class _OneRequest(Method[Readings]):
    def __init__(self, request: Request) -> None:
        self._request, self.state = request, Readings(Spent())

    @property
    def converged(self) -> bool:
        return self.state.values is not None

    def ask(self) -> Request:
        return self._request

    def tell(self, evaluations: Evaluations) -> None:
        told = evaluations.values, evaluations.stderrs, evaluations.gradients
        self.state = Readings(Spent(), *told)

    def recommend(self) -> Answer:
        values = self.state.values
        return Answer(self._request.points[0], math.nan if values is None else values[0])


class Measurement:
    """One request.

    Args:
        budget: What the whole run has left.
        first_key: The first point's key to the objective's randomness. The others follow it.
    """

    def __init__(
        self,
        energy: BatchObjective,
        request: Request,
        budget: Budget,
        first_key: int,
        checkpoint: CheckpointFile,
        max_time: float | None,
    ) -> None:
        self._source = ObjectiveSource(energy, budget.job_size)
        self._method = _OneRequest(request)
        self._run = Run(
            self._method,
            build_space(request.points[0]),
            budget,
            np.random.default_rng(0),
            Rules(max_time=max_time),
            saver=Saver(checkpoint, Identity()),
        )
        self._run.ledger.first_key = first_key

    def run(
        self, executor: Executor | None, retries: Retries, on_progress: Callable[[Progress], None]
    ) -> None:
        """Evaluate what is still missing, unless the time runs out."""

        def report(seconds_per_point: float | None) -> None:
            on_progress(Progress.of(self._run.spent(), math.nan, seconds_per_point))

        Driver(self._run, self._source, None, executor, retries, report).drive()

    def readings(self) -> Readings:
        """Return the cost so far, and the values if all are there."""
        state = self._method.state
        return Readings(self._run.spent(), state.values, state.stderrs, state.gradients)
