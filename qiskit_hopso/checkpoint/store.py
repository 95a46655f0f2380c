"""A run's stored state: reading it, checking that it is this run's, and keeping it up to date."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from ..run.arrays import Floats
from ..run.budget import UNLIMITED, Budget, Spent
from ..run.errors import CheckpointError
from ..run.evaluation import Request
from ..run.search import Search
from ..run.sources import ObjectiveSource
from ..run.state import Arrays, encode
from . import migrations
from .file import CheckpointFile
from .saved import Journal, Outcome, Readings, Saved, Transpiled

# Seconds between checkpoint writes. A kill costs the job in flight and at most this much more.
SAVE_INTERVAL = 0.5
# Two processors compute the same exact value to within this.
_SAME_VALUE = 1e-9
_UNITS = {"maxfev": "evaluations", "max_jobs": "jobs", "total_shots": "shots"}

# The header's entries and the arrays of a search
Content = tuple[dict[str, Any], Arrays]


class Store:
    """Writes a run as of its last safe point, with all that its step has learnt since.

    Without a path, the journal is kept in memory alone.

    Attributes:
        saved: The search that the file holds, until it is resumed or a later stage follows it.
        derived: What the journal is to keep of that name.
        can_confirm: Whether the objective is exact and free, and computed from input in a way that
            differs between processors. A file that has only its hash is then known by its values.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.file = None if path is None else CheckpointFile(path)
        self.journal = Journal()
        self.saved: Saved | None = None
        self.derived: dict[str, Any] = {}
        self.can_confirm = False
        self._by_values = self._confirmed = False
        self._search: Callable[[], Content] | None = None
        self._facts: dict[str, Any] = {}
        self._saved_at = time.monotonic()
        self._writing = threading.Lock()  # A worker thread saves the id of a remote job.

    def lock(self) -> AbstractContextManager[Any]:
        """Refuse a second live run on the same path."""
        return nullcontext() if self.file is None else self.file.lock()

    def error(self, cause: str, **fields: Any) -> CheckpointError:
        """Return the error for a file that cannot be resumed."""
        assert self.file is not None
        return self.file.error(cause, **fields)

    def read(self) -> "Store":
        """Read the file, if there is one."""
        if self.file is not None and (content := self.file.read()) is not None:
            with self.file.decoding():
                self.journal, self.saved = migrations.decoded(*content)
            if (saved := self.saved) is not None:
                self._search = lambda: _content(saved)
        return self

    def open(self, identity: dict[str, Any], limits: Budget) -> None:
        """Read the file, which must be of the problem and the settings in `identity`."""
        journal = self.read().journal
        migrations.complete_journal(journal, limits)
        for name, stored in journal.identity:
            if stored == identity.get(name):
                continue
            if name != "problem" or journal.derived or not self.can_confirm:
                raise self._other(name, "differs")
            self._by_values = True
        journal.identity = [list(fact) for fact in identity.items()]
        journal.derived = [list(entry) for entry in self.derived.items()]

    def confirm(self, make_objective: Callable[[], Any], request: Request, values: Floats) -> None:
        """Where the problem's hash differs, refuse the file unless it has these stored values."""
        if not self._by_values:
            return
        objective, points = make_objective(), request.points
        if points.shape != (len(values), objective.num_parameters) or not np.allclose(
            objective.measure(request, np.arange(len(points))).values, values, 0, _SAME_VALUE
        ):
            raise self._other("problem", "differs")
        self._confirmed = True

    def has_search(self, stage: int) -> bool:
        """Whether a search is stored as this stage of the run."""
        if self.saved is not None and stage == len(self.journal.stages):
            return True
        return migrations.later_search(self.file, self.journal, stage) is not None

    def stored_point(self, stage: int) -> Floats | None:
        """Return where a stored minimization ended or, if it is not final, where it began."""
        stages = self.journal.stages
        if stage < len(stages):
            return found.x if isinstance(found := stages[stage], Outcome) else None
        return self.saved.ledger.x0 if self.saved is not None and stage == len(stages) else None

    def freeze(self, stages: list[Outcome | Readings]) -> None:
        """Make these stages final. The state of the last has no more use then."""
        journal = self.journal
        if len(stages) > len(journal.stages):
            journal.stages, self._search = list(stages), None
            self.saved = migrations.later_search(self.file, journal, len(stages))
            if isinstance(stages[-1], Readings):
                journal.measurement = None

    def resume(self, search: Search) -> None:
        """Give a new search the stored one's state, if there is one, and save from now on."""
        if self.file is None:
            return
        if isinstance(objective := getattr(search.source, "objective", None), Transpiled):
            objective.use_journal(self.journal)
        identity = search.identify()
        if (saved := self.saved) is not None:
            facts, unseen = migrations.as_recorded(identity, saved)
            for name, value in facts.items():
                if (before := saved.identity.get(name)) == value:
                    continue
                if name == "objective" and self._by_values:
                    self._confirm_search(search, saved)
                elif self._by_values and name in ("dimension", "x0", "bounds", "periods"):
                    raise self._other("problem", "differs")
                elif str(before).startswith("#") or str(value).startswith("#"):
                    raise self._other(name, "differs")
                else:
                    raise self._other(name, f"was {before!r}, and is now {value!r}")
            self._restore(search, saved)
            if unseen and saved.ledger.spent.nfev:
                warnings.warn(
                    f"resuming checkpoint {self.file.path}, which cannot tell whether this has "
                    f"changed: {', '.join(unseen)}. If it has, choose another path",
                    RuntimeWarning,
                    2,
                )
        if self._by_values and not self._confirmed:
            raise self._other("problem", "differs")
        self.saved, self._facts = None, identity.facts
        self.mark(search)
        if not search.done:
            self.write()

    def check_limits(self, limits: Budget, needed: Spent) -> None:
        """Refuse limits that the stored run has passed already, or will with its step."""
        if (lacking := limits.shortfall(needed)) is not None:
            name, least = lacking
            cause = f"needs a budget ({name}) of at least {least} {_UNITS[name]}"
            raise self.error(cause, setting=name, needed=least)

    @contextmanager
    def turn(self, nfev: int) -> Iterator[None]:
        """Lock the file for a moment, for a run that has let go of it since `nfev` evaluations."""
        with self.lock():
            saved = None if self.file is None else Store(self.file.path).read().saved
            if saved is not None and saved.ledger.spent.nfev > nfev:
                raise self.error("has been taken further by another run")
            yield

    @contextmanager
    def saved_on_failure(self) -> Iterator[None]:
        """Keep all finished jobs, whatever ends the block early."""
        try:
            yield
        except BaseException:
            self.save()
            raise

    def mark(self, search: Search) -> None:
        """Keep a consistent state to save, since Ctrl-C may strike halfway through an update."""
        if self.file is None:
            return
        search.ledger.finished = search.done
        history, mark, step, host = search.history, search.history.mark(), search.step, search.host
        marked: Arrays = {}
        header = {
            "identity": self._facts,
            "generator": search.rng.bit_generator.state,
            "run": encode(search.ledger, "run", marked),
            "method": encode(search.method.state, "method", marked),
        }

        def content() -> Content:
            arrays, notes = marked | history.snapshot(mark), None if host is None else host.notes()
            return header | {"step": encode(step, "step", arrays), "notes": notes}, arrays

        self._search = content

    def write(self) -> None:
        """Write the file, if there is one."""
        if self.file is None or (self._by_values and not self._confirmed):
            return
        with self._writing, self.file.lock():  # A solver's `result` may write after its run.
            header, arrays = ({}, {}) if self._search is None else self._search()
            header |= {"journal": encode(self.journal, "journal", arrays)}
            try:
                self.file.write(header, arrays)
            finally:
                self._saved_at = time.monotonic()

    def save(self, *, only_if_due: bool = False) -> None:
        """Like `write`, but a full disk must not end a paid run."""
        if self.file is None or (only_if_due and time.monotonic() - self._saved_at < SAVE_INTERVAL):
            return
        try:
            self.write()
        except CheckpointError as error:
            warnings.warn(f"{error}; the run goes on", RuntimeWarning, 2)

    def _other(self, name: str, detail: str) -> CheckpointError:
        return self.error(f"is of another problem or other settings: {name} {detail}", setting=name)

    def _confirm_search(self, search: Search, saved: Saved) -> None:
        points, values = np.zeros((0, len(saved.ledger.x0))), saved.arrays["history.best"][-1:]
        if len(values):
            points = lowest_point(saved, noisy=False)[None]
        if (step := saved.step) is not None:
            points = np.vstack([points, step.request.points[step.known][:1]])
            values = np.append(values, step.results.values[step.known][:1])
        if len(values) and isinstance(source := search.source, ObjectiveSource):
            self.confirm(lambda: source.objective, Request(points), values)

    def _restore(self, search: Search, saved: Saved) -> None:
        assert self.file is not None
        budget, step = search.budget, saved.step
        with self.file.decoding():
            method = migrations.complete_search(saved, search)
            if type(method) is not type(search.method.state):
                raise TypeError("it holds the state of another method")
            search.history.restore(saved.arrays)
            search.rng.bit_generator.state = saved.generator
        search.method.state, search.ledger, search.step = method, saved.ledger, step
        budget.spent = saved.ledger.spent
        needed = budget.spent + (Spent() if step is None else step.cost(budget.job_size))
        if budget.thrifty and budget.maxiter < UNLIMITED:
            # A run that has passed a limit which only follows from `maxiter` is not held to it.
            if budget.maxfev < needed.nfev:
                budget.maxfev = UNLIMITED
            if budget.maxiter == budget.max_jobs < needed.njobs:
                budget.max_jobs = UNLIMITED
        self.check_limits(budget, needed)
        if search.host is not None:
            search.host.recall(saved.notes)
        search.review_stop()


def stored_journal(path: Any) -> Journal:
    """Return the journal in a file, or a new one. The run itself reports what is wrong."""
    try:
        return Store(path if isinstance(path, str | os.PathLike) else None).read().journal
    except CheckpointError:
        return Journal()


def lowest_point(saved: Saved, *, noisy: bool) -> Floats:
    """Return a stored search's answer after its last whole step, or no numbers if unknown."""
    # The hybrid's answer under noise is not the point of its lowest value.
    names = ["method.answer.x"] * noisy + ["method.best.x", "method.best_x"]
    return next((saved.arrays[name] for name in names if name in saved.arrays), np.zeros(0))


def _content(saved: Saved) -> Content:
    """Return a search that was read and not resumed, to be written again."""
    arrays = {name: array for name, array in saved.arrays.items() if name.startswith("history.")}
    header = {"identity": saved.identity, "generator": saved.generator, "notes": saved.notes}
    parts = {"run": saved.ledger, "method": saved.method, "step": saved.step}
    return header | {name: encode(part, name, arrays) for name, part in parts.items()}, arrays
