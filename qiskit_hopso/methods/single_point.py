"""The search of a space whose parameters are all fixed."""

import math
from dataclasses import dataclass

import numpy as np

from ..run.budget import Budget
from ..run.evaluation import Evaluations, Request
from ..run.method import Answer, Method
from ..run.state import State


@dataclass
class OnlyValue(State, stored_as="OnlyValue"):
    """The value of the only point there is."""

    value: float = math.nan
    stderr: float | None = None


class SinglePoint(Method[OnlyValue]):
    """One evaluation, with all the shots."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self.state = budget, OnlyValue()

    def ask(self) -> Request:
        shots = np.array([self._budget.shots_left]) if self._budget.counts_shots else None
        return Request(np.empty((1, 0)), shots)

    def tell(self, evaluations: Evaluations) -> None:
        stderr = math.nan if evaluations.stderrs is None else evaluations.stderrs.item()
        self.state = OnlyValue(evaluations.values.item(), stderr if stderr > 0 else None)

    def recommend(self) -> Answer:
        return Answer(np.empty(0), self.state.value, self.state.stderr)
