"""A run's time: its one deadline, its pace, and how long the user will still wait."""

import math
import time

from .budget import UNLIMITED

# The seconds for which the user will wait after Ctrl-C or the time limit
_GRACE_SECONDS = 2.0


class Clock:
    """Starts with a run.

    Attributes:
        interrupted: Whether an exception or Ctrl-C has ended the run.
        seconds_per_point: What an evaluation took in the latest job, if there has been one.
    """

    def __init__(self, max_time: float | None) -> None:
        self.has_limit = max_time is not None
        self._deadline = time.monotonic() + (max_time or math.inf)
        self.interrupted = False
        self.seconds_per_point: float | None = None

    @property
    def time_is_up(self) -> bool:
        """Whether `max_time` has passed."""
        return self.has_limit and time.monotonic() >= self._deadline

    @property
    def overdue(self) -> bool:
        """Whether the user is waiting for the run to end."""
        return self.interrupted or self.time_is_up

    @property
    def evaluations_left(self) -> int:
        """How many more evaluations the user will wait for, which is at least one."""
        pace = self.seconds_per_point
        return max(1, int(_GRACE_SECONDS / pace)) if pace and self.overdue else UNLIMITED
