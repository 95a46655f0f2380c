"""What an objective can tell the optimizers about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Integers, Mask
from .errors import InputError
from .evaluation import Evaluations, Request
from .traits import Influence


class Receipt:
    """The id of a job at a remote service. It outlives a retry and, in a checkpoint, a restart.

    Attributes:
        job_id: The id under which this very request was submitted before, or "".
    """

    def __init__(self, job_id: str = "", on_change: Callable[[], None] | None = None) -> None:
        self.job_id, self._on_change = job_id, on_change

    def keep(self, job_id: str) -> None:
        """Note a job that has just been submitted, or with "" one that has failed for good."""
        self.job_id = job_id
        if self._on_change is not None:
            self._on_change()


class BatchObjective(ABC):
    """An objective that takes batches, and states what is proven about it.

    Attributes:
        num_parameters: The length of a point.
        periods: Each parameter's proven period, ``None`` where there is none.
        frequencies: For each parameter, the few positive angular frequencies, ascending, of which
            the value is proven to be a sum of sinusoids. ``None`` where there are not few.
        curvatures: An estimate of the second derivative along each parameter, near the start.
        noise: The standard deviation of a value: 0 if exact, ``None`` if unknown.
        noisy: Whether values are known to be noisy, by however much.
        has_gradient: Whether a request may have `gradient_rows`.
        least_shots: The fewest shots that a request may give a point, or 0 if it may give none.
        shots_per_evaluation: The shots that a point takes where the request gives none.
        max_batch: The most points that one job may hold, ``None`` for no limit.
        max_job_shots: The most shots that a service takes in one job, ``None`` for no limit.
        paid: Whether the jobs cost money. A run then needs a limit that the user has set.
        divisible: Whether a job is computed here and may be slow. It is then computed in pieces
            of a second or two, which count as one job and must give the same values.
        unseen: What shapes the values but is hidden from `fingerprint`, such as "the
            estimator's options". Resuming a checkpoint warns of it.
    """

    num_parameters: int
    periods: tuple[float | None, ...] | None = None
    frequencies: tuple[tuple[float, ...] | None, ...] | None = None
    curvatures: Floats | None = None
    noise: float | None = None
    noisy: bool = False
    has_gradient: bool = False
    least_shots: int = 0
    shots_per_evaluation: int = 0
    max_batch: int | None = None
    max_job_shots: int | None = None
    paid: bool = False
    divisible: bool = False
    unseen: tuple[str, ...] = ()
    _direct_evaluations: int = 0

    def __init_subclass__(cls) -> None:
        if "evaluate" in vars(cls) and cls.measure is not BatchObjective.measure:
            raise TypeError(f"{cls.__name__} must override measure, which optimizers call")

    def measure(
        self, request: Request, keys: Integers, receipt: Receipt | None = None
    ) -> Evaluations:
        """Evaluate a request as one job. An objective defines this or, for values, `evaluate`.

        Any randomness in a value must depend on the objective's seed, the request and that
        point's key (a non-negative integer) alone. Then a run is the same however its batches are
        split among workers, and whether or not it was resumed.
        """
        return Evaluations(self.evaluate(request.points, keys))

    def evaluate(self, points: Floats, keys: Integers) -> Floats:
        """Return the values alone of ``(k, d)`` points, from one job."""
        return self.measure(Request(points), keys).values

    def sample(self, point: ArrayLike, shots: int, *, receipt: Receipt | None = None) -> Mask:
        """Return `shots` rows of measured bits, from one job."""
        raise InputError(f"{type(self).__name__} cannot take samples")

    def influence(self) -> Influence | None:
        """Return which terms each parameter can move, if a request may ask for `terms`."""
        return None

    def can_retry(self, error: Exception) -> bool:
        """Whether a job that raised `error` may succeed, and is wanted, if it is tried again."""
        return True

    @abstractmethod
    def fingerprint(self) -> str:
        """Identify the problem, the same in every process, so that checkpoints are not mixed up."""

    def format_1_fingerprint(self) -> str:
        """Return what checkpoints of format 1 recorded for this problem."""
        return self.fingerprint()

    def __call__(self, points: ArrayLike) -> Floats | float:
        """Return the value of one ``(d,)`` point, or the values of ``(k, d)`` points."""
        array = self._as_points(points)
        values = self._measure_directly(Request(np.atleast_2d(array))).values
        return float(values[0]) if array.ndim == 1 else values

    def _measure_directly(self, request: Request) -> Evaluations:
        """Evaluate a user's own request, with fresh keys and in jobs of at most `max_batch`."""
        if not np.isfinite(request.points).all():
            raise InputError("every parameter value must be finite")
        if not (count := len(request.points)):
            return Evaluations(np.empty(0))
        keys = self._direct_evaluations + np.arange(count, dtype=np.int64)
        self._direct_evaluations += count
        limit = self.max_batch or count
        if self.max_job_shots is not None:
            limit = min(limit, max(1, self.max_job_shots // self.shots_per_evaluation))
        jobs = (slice(first, first + limit) for first in range(0, count, limit))
        return Evaluations.join([self.measure(request[job], keys[job]) for job in jobs])

    def _as_points(self, points: ArrayLike) -> Floats:
        size, array = self.num_parameters, np.array(points, dtype=float)
        if array.ndim not in (1, 2) or array.shape[-1] != size:
            raise InputError(f"expected shape ({size},) or (k, {size}), got {array.shape}")
        return array
