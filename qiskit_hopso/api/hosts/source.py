"""Calling a function whose errors may be a service's, and whose primitive may be within reach."""

from types import SimpleNamespace
from typing import Any

from ...run.arrays import Integers
from ...run.evaluation import Request
from ...run.objective import Receipt
from ...run.sources import Function, FunctionSource
from ..jobs import Submitter
from ..primitives import is_final
from .host import Host


class HostSource(FunctionSource):
    """A plain function, or a host's."""

    def can_retry(self, error: Exception) -> bool:
        """Hosts raise an error of their own from the primitive's."""
        cause: BaseException | None = error
        while cause is not None and not is_final(cause):
            cause = cause.__cause__
        return cause is None


class SubmittingSource(HostSource):
    """A host whose jobs go through a `Submitter`, which must see them one at a time.

    Args:
        reseed: Give each job noise of its own, where the primitive has an integer seed.
    """

    def __init__(self, host: Host, *, batched: bool, max_batch: int | None, reseed: bool) -> None:
        super().__init__(host.fun, batched=batched, max_batch=max_batch)
        self._host, self._submitter = host, Submitter(host.primitive)
        self._reseed = reseed
        self.job_size = min(self.job_size, host.largest_batch or self.job_size)

    def plain_function(self) -> Function | None:
        return None

    def call(self, request: Request, keys: Integers, receipt: Receipt) -> Any:
        assert self._host.primitive_slot is not None
        slot, primitive = self._host.primitive_slot, self._host.primitive

        def run(pubs: Any, **options: Any) -> SimpleNamespace:
            setattr(*slot, primitive)  # The host's callback is to see the real one.
            seeding = keys.tolist() if self._reseed else ()
            results = self._submitter.results(list(pubs), receipt, seeding, **options)
            return SimpleNamespace(result=lambda: results)

        setattr(*slot, _StandIn(primitive, run))
        try:
            return super().call(request, keys, receipt)
        finally:
            setattr(*slot, primitive)


class _StandIn:
    """Passes for a primitive, also to `isinstance`, but has another `run`."""

    def __init__(self, primitive: Any, run: Any) -> None:
        self._primitive, self.run = primitive, run

    def __getattr__(self, name: str) -> Any:
        return getattr(self._primitive, name)

    __class__ = property(lambda self: type(self._primitive))
