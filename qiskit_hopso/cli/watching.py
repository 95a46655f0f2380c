"""What a command shows while a solver runs: its bar, and how long a long run will take."""

import argparse
import math
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

from .output import note

if TYPE_CHECKING:
    from ..run.budget import Budget
    from ..run.options import Progress

# A run that will take longer than this says so.
LONG_SECONDS = 60.0
# The first evaluation may include loading a simulator, so it sets the pace only if it takes
# longer than that does. Otherwise the pace is that of the next second or more.
_LOADING_SECONDS = 8.0
_SAMPLE_SECONDS = 1.0
# A run without a budget mostly converges on a small part of its limit. It is taken to be long if
# that part would be, or once it has gone on for so many seconds.
_USUAL_SHARE = 0.1
_PROOF_SECONDS = 15.0


class Watcher:
    """Takes a solver's progress.

    Attributes:
        count, total: What the bar counts, and its limit: the one likeliest to be reached first.
    """

    def __init__(self, arguments: argparse.Namespace, limits: "Budget") -> None:
        self._arguments = arguments
        self._limits = {
            "shots": limits.total_shots,
            "njobs": limits.max_jobs,
            "nfev": limits.maxfev,
        }
        self.count = "shots" if arguments.total_shots else "njobs" if arguments.max_jobs else "nfev"
        self.total = self._limits[self.count]
        self._has_budget = bool(arguments.maxfev) or self.count != "nfev"
        self._started = monotonic()
        self._first: tuple[float, float] | None = None
        self._silent = arguments.quiet or (arguments.max_time or math.inf) <= LONG_SECONDS

    def hook(
        self, update: Callable[..., None], remark: Callable[[float], str]
    ) -> Callable[["Progress"], None]:
        """Return the function for the solver to call, which moves the bar with `update`."""

        def on_progress(progress: "Progress") -> None:
            best = "" if math.isnan(progress.best) else remark(progress.best)
            update(getattr(progress.spent, self.count), best)
            if not self._silent and self._is_long(seconds := self._seconds_left(progress)):
                self._silent = True
                note(self._warning(seconds))

        return on_progress

    def _is_long(self, seconds: float) -> bool:
        likely = self._has_budget or monotonic() - self._started > _PROOF_SECONDS
        return seconds * (1 if likely else _USUAL_SHARE) > LONG_SECONDS

    def _seconds_left(self, progress: "Progress") -> float:
        """Return the time to the nearest limit, or 0 while that cannot be told."""
        done: float = max(
            getattr(progress.spent, name) / limit for name, limit in self._limits.items()
        )
        now = monotonic()
        if self._first is None:
            self._first, pace = (now, done), progress.seconds_per_point or 0
            return pace * progress.spent.nfev * (1 - done) / done if pace > _LOADING_SECONDS else 0
        then, done_then = self._first
        if now - then < _SAMPLE_SECONDS or done <= done_then:
            return 0
        return (now - then) * (1 - done) / (done - done_then)

    def _warning(self, seconds: float) -> str:
        arguments = self._arguments
        length = _duration(min(seconds, arguments.max_time or math.inf))
        length = f"about {length}" if self._has_budget else f"up to {length}, unless it converges"
        budget = {"shots": "--total-shots", "njobs": "--max-jobs", "nfev": "--maxfev"}[self.count]
        ways = [f"a lower {budget}", "--max-time SECONDS", "a smaller circuit"]
        ways += ["leave out --no-gradient"] * arguments.no_gradient
        return (
            f"at this pace the run takes {length}. To make it shorter: {', '.join(ways)}. "
            "Ctrl-C stops it with the best so far"
        )


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
