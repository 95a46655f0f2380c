"""What a solver keeps of its stages, and the one checkpoint file that holds them all."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from ..checkpoint.file import VERSION, CheckpointFile
from ..run.arrays import Floats, Integers, Mask
from ..run.budget import Spent
from ..run.errors import CheckpointError
from ..run.state import Arrays, State, decode, encode

# A run's header and arrays
Content = tuple[dict[str, Any], Arrays]

_MEASUREMENT = "solver.measurement."


@dataclass
class Outcome(State):
    """Where one minimization stands.

    Attributes:
        value: The optimizer's own value for `x`. Under shots it may be a lucky one.
        stderr: The standard error of `value`, if that is a closing measurement.
    """

    x: Floats
    value: float
    stderr: float | None
    stop_reason: str
    message: str
    spent: Spent
    history: Floats
    history_nfev: Integers


@dataclass
class Readings(State):
    """What came of measuring given points."""

    spent: Spent
    values: Floats | None = None
    stderrs: Floats | None = None
    gradients: Floats | None = None


@dataclass
class Ending(State):
    """What was measured at `x` when the search had ended, after `nfev` evaluations.

    Attributes:
        job_id: The job under which a service is taking the samples, or "".
    """

    x: Floats
    nfev: int
    spent: Spent = field(default_factory=Spent)
    closing: Readings | None = None
    samples: Mask | None = None
    job_id: str = ""


@dataclass
class Journal(State):
    """All that a solver saves beside the run under way.

    Attributes:
        identity: The name and the value of all that a run must share with this one to resume it.
        stages: Those that later ones have built on, so that they must not change any more.
        earlier_endings: The cost of the endings after which the search went on.
        measuring: Names the measurement under way.
        start_value: The exact value at the start, if the search came upon it.
        first_format: The checkpoint format in which the run was first saved.
    """

    identity: list[list[Any]] = field(default_factory=list)
    stages: list[Outcome | Readings] = field(default_factory=list)
    ending: Ending | None = None
    earlier_endings: Spent = field(default_factory=Spent)
    measuring: str = ""
    start_value: float | None = None
    first_format: int = VERSION


class JournalFile:
    """An optimizer's checkpoint, to which the journal and a measurement under way are added.

    Without a file, all this is kept in memory alone.
    """

    def __init__(self, file: CheckpointFile | None) -> None:
        self.file = file
        self.journal = Journal()
        self.runs: dict[str, Content | None] = {"search": None, "measurement": None}

    def lock(self) -> AbstractContextManager[Any]:
        """Refuse a second live run on the same path."""
        return nullcontext() if self.file is None else self.file.lock()

    def read(self) -> None:
        """Read the file, if it exists."""
        assert self.file is not None
        if (content := self.file.read()) is not None:
            with self.file.decoding():
                self._take(*content)

    def open(self, identity: dict[str, Any]) -> None:
        """Read the file, which must be of the problem and the settings in `identity`."""
        assert self.file is not None
        self.read()
        for name, saved in self.journal.identity:
            if saved != identity.get(name):
                cause = f"is of another problem or other settings: {name} differs"
                raise self.file.error(cause, setting=name)
        self.journal.identity = [list(fact) for fact in identity.items()]

    def slot(self, name: str) -> CheckpointFile:
        """Return what the ``search`` or the ``measurement`` takes for its checkpoint."""
        return _Slot(self, name)

    def freeze(self, stages: list[Outcome | Readings]) -> None:
        """Make these stages final. The run of the last has no more use then."""
        if len(stages) > len(self.journal.stages):
            self.journal.stages, self.runs["search"] = list(stages), None

    def format_1_run(self, index: int) -> Content | None:
        """Return a later stage's run from format 1, which gave each depth of QAOA a file."""
        if self.file is None or self.journal.first_format != 1 or not index:
            return None
        return CheckpointFile(f"{self.file.path}.depth{index + 1}").read()

    def write(self) -> None:
        """Write the file, if there is one."""
        if self.file is None:
            return
        header, arrays = self.runs["search"] or ({}, {})
        measurement, measured = self.runs["measurement"] or (None, {})
        arrays = arrays | {_MEASUREMENT + name: array for name, array in measured.items()}
        own = {"journal": encode(self.journal, "solver", arrays), "measurement": measurement}
        with self.file.lock():  # `Solver.result` may write after the run has let go of it.
            self.file.write(header | {"solver": own}, arrays)

    def save(self) -> None:
        """Like `write`, but a full disk must not end a paid run."""
        try:
            self.write()
        except CheckpointError as error:
            warnings.warn(f"{error}; the run goes on", RuntimeWarning, 2)

    def _take(self, header: dict[str, Any], arrays: Arrays) -> None:
        if (own := header.pop("solver", None)) is None:
            self.journal.first_format = header["version"]
        else:
            self.journal = decode(own["journal"], arrays)
            if own["measurement"] is not None:
                names = [name for name in arrays if name.startswith(_MEASUREMENT)]
                measured = {name.removeprefix(_MEASUREMENT): arrays[name] for name in names}
                self.runs["measurement"] = own["measurement"], measured
        if own is None or "identity" in header:
            searched = {name: arrays[name] for name in arrays if not name.startswith("solver.")}
            self.runs["search"] = header, searched


class _Slot(CheckpointFile):
    """One run's part of the file."""

    def __init__(self, owner: JournalFile, name: str) -> None:
        super().__init__("" if owner.file is None else owner.file.path)
        self._owner, self._name = owner, name

    def lock(self) -> Any:
        return self._owner.lock()

    def read(self) -> Content | None:
        return self._owner.runs[self._name]

    def write(self, header: dict[str, Any], arrays: Arrays) -> None:
        self._owner.runs[self._name] = {"version": VERSION, **header}, arrays
        self._owner.write()
