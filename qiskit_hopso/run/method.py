"""The ask/tell contract between a method and the run."""

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

from .arrays import Floats
from .evaluation import Evaluations, Request
from .state import State

S = TypeVar("S", bound=State)


class Answer(NamedTuple):
    """A point, its value, and under noise the standard error of that value."""

    x: Floats
    value: float = math.nan
    stderr: float | None = None


class Method(ABC, Generic[S]):
    """A search that proposes points and is told their values. It never calls the objective.

    Attributes:
        state: All that changes in a run, and so all that a checkpoint holds of the method.
    """

    state: S

    @property
    def settled(self) -> bool:
        """Whether `recommend` is fit to be the result. If not, `ask_closing` makes it so."""
        return True

    @property
    def converged(self) -> bool:
        """Whether the search has met its `tol`."""
        return False

    @property
    def exhausted(self) -> bool:
        """Whether the search has closed, since what is left of the budget allows nothing useful."""
        return False

    @abstractmethod
    def ask(self) -> Request:
        """Return the next request: at least one point, and no more than the budget has left."""

    def ask_closing(self) -> Request:
        """Like `ask`, for a run that must end after this request."""
        return self.ask()

    @abstractmethod
    def tell(self, evaluations: Evaluations) -> None:
        """Take what came of the last request, which the budget has been charged for."""

    @abstractmethod
    def recommend(self) -> Answer:
        """Return the answer so far. Its value is NaN until some value was not."""
