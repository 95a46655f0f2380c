"""What the engines that count outcomes share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.evaluation import Evaluations, Request
from ..grouping import Design, mixed_variances
from ..shots import Tally, apportion, estimate, shares
from .base import Engine, Job


@dataclass(frozen=True)
class Readout:
    """What is measured, and what is made of it.

    Attributes:
        design: The groups.
        shots: The shots for each group, where a request gives none.
        cvar: The lowest share of the outcomes to average, or ``None`` for all.
    """

    design: Design
    shots: int | None
    cvar: float | None

    @cached_property
    def priors(self) -> Floats:
        """The variance that each group is assumed to have before any shot."""
        return mixed_variances(self.design.groups)


class ShotEngine(Engine):
    """Estimates energies from the outcomes of each group."""

    def __init__(self, readout: Readout) -> None:
        self._readout, self._groups = readout, readout.design.groups

    def measure(self, request: Request, job: Job) -> Evaluations:
        readout = self._readout
        if request.shots is None:
            shots = np.full((len(request.points), len(self._groups)), readout.shots)
        else:
            shots = self._allot(request.shots, shares(readout.design, request.deviations))
        result = estimate(self._tallies(request.points, shots, job), readout.priors, readout.cvar)
        # Deviations guide the split of a total, which has other groups than plain shots have.
        return replace(result, deviations=None) if request.shots is None else result

    def _allot(self, totals: Integers, weights: Floats) -> Integers:
        """Return the shots for each point and group."""
        return apportion(totals, weights)

    @abstractmethod
    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        """Take the ``(k, groups)`` shots, and yield each point's tallies in the groups' order."""
