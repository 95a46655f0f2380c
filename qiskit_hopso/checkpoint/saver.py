"""Keeping a run's checkpoint up to date, and checking that a file is that run's."""

import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from ..run.budget import UNLIMITED, Budget
from ..run.errors import CheckpointError
from ..run.history import History
from ..run.state import Arrays, State, encode
from ..run.step import Step
from .file import CheckpointFile
from .saved import Identity, Ledger, Saved

# Seconds between checkpoint writes. A kill costs the job in flight and at most this much more.
SAVE_INTERVAL = 0.5


class NoteTaker(Protocol):
    """Someone who gathers more from the evaluations than their values, as JSON values."""

    def notes(self) -> Any: ...

    def recall(self, notes: Any) -> None: ...


class Saver:
    """Writes a run as of its last safe point, with all that its step has learnt since."""

    def __init__(
        self, file: CheckpointFile, identity: Identity, host: NoteTaker | None = None
    ) -> None:
        self.file, self._identity, self._host = file, identity, host
        self._saved_at = time.monotonic()
        self._writing = threading.Lock()  # A worker thread saves the id of a remote job.

    def load(self) -> Saved | None:
        """Return the file's content, if there is a file. It must be of this very problem."""
        saved = self.file.load()
        if saved is None:
            return None
        identity, is_old = self._identity, saved.version == 1
        for name, value in (identity.format_1_facts if is_old else identity.facts).items():
            before = saved.identity.get(name)
            if before != value:
                is_digest = str(before).startswith("#") or str(value).startswith("#")
                detail = "differs" if is_digest else f"was {before!r}, and is now {value!r}"
                cause = f"is of another problem or other settings: {name} {detail}"
                raise self.file.error(cause, setting=name)
        unseen = identity.unseen + (identity.format_1_unseen if is_old else ())
        if unseen and saved.ledger.spent.nfev:
            warnings.warn(
                f"resuming checkpoint {self.file.path}, which cannot tell whether this has "
                f"changed: {', '.join(unseen)}. If it has, choose another path",
                RuntimeWarning,
                2,
            )
        if self._host is not None:
            self._host.recall(saved.notes)
        return saved

    def check_budget(self, budget: Budget, step: Step | None) -> None:
        """Refuse limits that the run has passed already, or will with its step under way."""
        spent = budget.spent
        needs = {"maxfev": spent.nfev, "max_jobs": spent.njobs, "total_shots": spent.shots}
        if step is not None:
            needs["maxfev"] += len(step.points)
            needs["max_jobs"] += step.njobs + len(step.jobs(budget.job_size))
            needs["total_shots"] += 0 if step.shots is None else int(step.shots.sum())
        for (name, needed), unit in zip(
            needs.items(), ("evaluations", "jobs", "shots"), strict=True
        ):
            # A run that has passed a limit which only follows from `maxiter` is not held to it.
            implied = budget.thrifty and (name == "maxfev" or budget.max_jobs == budget.maxiter)
            if (
                getattr(budget, name) < needed
                and implied
                and budget.maxiter < UNLIMITED
                and name != "total_shots"
            ):
                setattr(budget, name, UNLIMITED)
            if getattr(budget, name) < needed:
                cause = f"needs a budget ({name}) of at least {needed} {unit}"
                raise self.file.error(cause, setting=name, needed=needed)

    @contextmanager
    def turn(self, nfev: int) -> Iterator[None]:
        """Lock the file for a moment, for a run that has let go of it since `nfev` evaluations."""
        with self.file.lock():
            saved = self.file.load()
            if saved is not None and saved.ledger.spent.nfev > nfev:
                raise self.file.error("has been taken further by another run")
            yield

    def mark(
        self, ledger: Ledger, method: State, generator: Any, history: History, step: Step | None
    ) -> None:
        """Keep a consistent state to save, since Ctrl-C may strike halfway through an update."""
        arrays: Arrays = {}
        header = {
            "identity": self._identity.facts,
            "generator": generator,
            "run": encode(ledger, "run", arrays),
            "method": encode(method, "method", arrays),
        }
        self._safe_point = header, arrays, history, history.mark(), step

    def write(self) -> None:
        """Write the checkpoint."""
        with self._writing:
            header, arrays, history, mark, step = self._safe_point
            arrays = arrays | history.snapshot(mark)
            notes = None if self._host is None else self._host.notes()
            header = header | {"step": encode(step, "step", arrays), "notes": notes}
            try:
                self.file.write(header, arrays)
            finally:
                self._saved_at = time.monotonic()

    def save(self, *, only_if_due: bool = False) -> None:
        """Like `write`, but a full disk must not end a paid run."""
        if only_if_due and time.monotonic() - self._saved_at < SAVE_INTERVAL:
            return
        try:
            self.write()
        except CheckpointError as error:
            warnings.warn(f"{error}; the run goes on", RuntimeWarning, 2)
