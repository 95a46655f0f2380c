"""Submit jobs to a primitive, and never pay twice for one."""

import threading
import uuid
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorEstimator, StatevectorSampler

from ..run.objective import Receipt
from .primitives import backend_of, mark_final, seed_slot

# Held while an option of a primitive is replaced
_OVERRIDING = threading.RLock()


class Submitter:
    """Runs pubs as one job. After a lost connection it waits for that job, and submits no other."""

    def __init__(self, primitive: Any) -> None:
        self._primitive, self._seed_slot = primitive, seed_slot(primitive)
        self._under_way: dict[str, Any] = {}
        self._receipts: dict[Hashable, Receipt] = {}
        holders = (primitive, backend_of(primitive))
        services = (getattr(h, name, None) for h in holders for name in ("service", "_service"))
        self._service: Any = next((each for each in services if hasattr(each, "job")), None)

    def results(
        self,
        pubs: list[Any],
        receipt: Receipt,
        keys: Sequence[int] = (),
        settings: AbstractContextManager[Any] | None = None,
        **options: Any,
    ) -> Any:
        """Return the result of the job that the receipt names or, if there is none, of a new one.

        Args:
            pubs: What the job is to run.
            receipt: The same for every attempt at these pubs.
            keys: Set this job's noise apart from that of others, if the primitive is seeded.
            settings: Entered while the job is submitted.
            options: For the primitive's ``run``.
        """
        with self._fresh_seed(keys):
            remote = self._under_way.get(receipt.job_id) or self._retrieve(receipt.job_id)
            if remote is None:
                with settings or nullcontext():
                    remote = self._primitive.run(pubs, **options)
            job_id = str(remote.job_id() if hasattr(remote, "job_id") else uuid.uuid4())
            self._under_way.pop(receipt.job_id, None)
            self._under_way[job_id] = remote
            if job_id != receipt.job_id:
                self._note(receipt, job_id)
            try:
                results = remote.result()
            except Exception as error:
                status = _status(remote, error)
                if status == "CANCELLED":
                    mark_final(error)
                if status in ("CANCELLED", "ERROR"):
                    self._under_way.pop(job_id, None)
                    self._note(receipt, "")
                raise
        self._under_way.pop(job_id, None)
        return results

    def results_of(
        self,
        request: Hashable,
        pubs: list[Any],
        keys: Sequence[int],
        settings: AbstractContextManager[Any] | None = None,
    ) -> Any:
        """As `results`, without a receipt. Equal `request`s are attempts at one job."""
        results = self.results(pubs, self._receipts.setdefault(request, Receipt()), keys, settings)
        self._receipts.pop(request, None)
        return results

    def _note(self, receipt: Receipt, job_id: str) -> None:
        if self._service is None:
            # No later process could fetch the job, so the id is not worth a checkpoint.
            receipt.job_id = job_id
        else:
            receipt.keep(job_id)

    def _retrieve(self, job_id: str) -> Any:
        """Return the service's job of this id, or None if there is no such service or job."""
        if not job_id or self._service is None:
            return None
        try:
            return self._service.job(job_id)
        except Exception as error:
            if type(error).__name__ == "RuntimeJobNotFound":
                return None
            raise

    @contextmanager
    def _fresh_seed(self, keys: Sequence[int]) -> Iterator[None]:
        """Vary an integer seed by the keys, since it would repeat one noise in every job."""
        if self._seed_slot is None or not keys:
            yield
            return
        entries, name = self._seed_slot
        with _OVERRIDING:
            rng = np.random.default_rng([int(entries[name]) % 2**64, *keys])
            # These start anew from an integer even within a job.
            restarts = isinstance(self._primitive, StatevectorSampler | StatevectorEstimator)
            with overridden(entries, name, rng if restarts else int(rng.integers(1, 2**31))):
                yield


@contextmanager
def overridden(options: dict[str, Any], name: str, value: object) -> Iterator[None]:
    """Replace an option of a primitive for a while, during which other threads wait."""
    with _OVERRIDING:
        before, options[name] = options[name], value
        try:
            yield
        finally:
            options[name] = before


def _status(remote: Any, error: Exception) -> str:
    """Return how a job stands whose result could not be had, or "" if that cannot be learnt."""
    ended = {
        "RuntimeInvalidStateError": "CANCELLED",
        "RuntimeJobFailureError": "ERROR",
        "RuntimeJobMaxTimeoutError": "ERROR",
    }
    if type(error).__name__ in ended:
        return ended[type(error).__name__]
    with suppress(Exception):
        status = remote.status()
        return str(getattr(status, "name", status))
    return ""
