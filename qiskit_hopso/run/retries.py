"""Trying a failed call again, in the worker that made it."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

# The wait between retries doubles up to this many seconds.
LONGEST_RETRY_DELAY = 300.0


@dataclass(frozen=True)
class Retries:
    """How often a call that raises is tried again, first after `delay` seconds."""

    count: int = 0
    delay: float = 1.0

    def call(
        self,
        function: Callable[..., Any],
        can_retry: Callable[[Exception], bool],
        data: Any,
        *others: Any,
    ) -> Any:
        """Return ``function(data, *others)``. All attempts share the `others`."""
        delay = self.delay
        for _ in range(self.count):
            try:  # On a copy, since an attempt may spoil its data and then fail.
                return function(deepcopy(data), *others)
            except Exception as error:
                if not can_retry(error):
                    raise
            time.sleep(delay)
            delay = max(delay, min(2 * delay, LONGEST_RETRY_DELAY))
        return function(data, *others)
