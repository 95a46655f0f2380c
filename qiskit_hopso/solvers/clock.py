"""A solver's time: its deadline, its pace, and how long the user will still wait."""

import math
import time
from collections.abc import Callable

from ..api.progress import Progress
from ..run.budget import UNLIMITED, Spent

# The seconds for which the user will wait after Ctrl-C or the time limit
_HURRIED_SECONDS = 2.0


class Clock:
    """Starts with a run.

    Attributes:
        interrupted: Whether an exception or Ctrl-C has ended the run.
    """

    def __init__(
        self, max_time: float | None, on_progress: Callable[[Progress], object] | None
    ) -> None:
        self._deadline = time.monotonic() + (max_time or math.inf)
        self._on_progress = on_progress
        self._seconds_per_point = 0.0
        self.interrupted = False

    @property
    def seconds_left(self) -> float | None:
        """The time limit for a stage. Even with no time left, one step gives a result."""
        seconds = max(self._deadline - time.monotonic(), 1e-9)
        return seconds if math.isfinite(seconds) else None

    @property
    def hurried(self) -> bool:
        """Whether the user is waiting for the run to end."""
        return self.interrupted or time.monotonic() >= self._deadline

    @property
    def patience(self) -> int:
        """How many more evaluations the user will wait for, which is at least one."""
        pace = self._seconds_per_point
        return max(1, int(_HURRIED_SECONDS / pace)) if pace and self.hurried else UNLIMITED

    def reporter(self, paid: Spent, best_before: float) -> Callable[[Progress], None]:
        """Return the function that takes a stage's progress, and passes on the whole run's."""

        def report(progress: Progress) -> None:
            nfev, njev, njobs, shots, best, pace = progress
            self._seconds_per_point = pace or self._seconds_per_point
            if self._on_progress is not None:
                counts = paid.nfev + nfev, paid.njev + njev, paid.njobs + njobs, paid.shots + shots
                best = best_before if math.isnan(best) else best
                self._on_progress(Progress(*counts, best, pace))

        return report
