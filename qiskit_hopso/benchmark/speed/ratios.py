"""A measurement beside its reference, and how the two are taken."""

import math
import os
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field

Clock = Callable[[], float]


def _load() -> float | None:
    return round(os.getloadavg()[0], 1) if hasattr(os, "getloadavg") else None


@dataclass(frozen=True)
class Ratio:
    """One measurement beside its reference.

    Attributes:
        limit: The highest `ratio` that we accept, if there is one.
        threads: The threads that both sides were given, where that was set.
        load: The machine's load average over the minute before, where the system tells it.
    """

    problem: str
    optimizer: str
    value: float
    reference: str
    reference_value: float
    unit: str
    limit: float | None = None
    threads: int | None = None
    load: float | None = field(default_factory=_load)

    @property
    def ratio(self) -> float:
        return self.value / self.reference_value


def fastest(
    repeats: int, *actions: Callable[[], object], clock: Clock = time.perf_counter
) -> list[float]:
    """Time the actions in turns, so that other load on the machine hits them alike."""
    least = [math.inf] * len(actions)
    for _ in range(repeats):
        for index, action in enumerate(actions):
            started = clock()
            action()
            least[index] = min(least[index], clock() - started)
    return least


def peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
