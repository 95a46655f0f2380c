"""The choice among the fast exact simulators."""

from .base import ExactEngine, Problem
from .sector import SectorEngine
from .tiled import TiledEngine

# The most specialised first.
_ENGINES: tuple[type[ExactEngine], ...] = (SectorEngine, TiledEngine)


def fast_engine(problem: Problem) -> ExactEngine | None:
    """Return the first engine that takes the problem, or None to leave it to Aer."""
    return next(filter(None, (kind.for_problem(problem) for kind in _ENGINES)), None)
