"""What a checkpoint holds: the journal of a run's finished stages, and the search under way."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..run.arrays import Floats, Integers, Mask
from ..run.budget import Spent
from ..run.deviations import Deviations
from ..run.evaluation import Evaluations
from ..run.state import Arrays, State
from ..run.step import Step

VERSION = 3


@dataclass
class Ledger(State, stored_as="Ledger"):
    """A search's own state, beside that of its method.

    Attributes:
        first_key: The first evaluation's key to the objective's randomness. The others follow it.
        spent: The cost of the finished steps.
        stop: Why the search has stopped, as a key of `MESSAGES`; "" while it goes on.
        finished: Whether nothing was left to evaluate, within the limits of that time.
    """

    x0: Floats
    first_key: int
    spent: Spent
    deviations: Deviations = field(default_factory=Deviations)
    stop: str = ""
    finished: bool = False


@dataclass
class Outcome(State, stored_as="Outcome"):
    """Where one search stands.

    Attributes:
        value: The optimizer's own value for `x`. Under shots it may be biased low.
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
class Readings(State, stored_as="Readings"):
    """What came of measuring given points: no evaluations, unless all are there."""

    spent: Spent
    evaluations: Evaluations | None = None


@dataclass
class Ending(State, stored_as="Ending"):
    """What was measured at `x` when the stages had ended, after `nfev` evaluations.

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
class Route(State, stored_as="Route"):
    """A circuit as it was transpiled for a device.

    Attributes:
        key: A hash of the device's name, and of the gates before that.
        qpy: The bytes of the result, without measurements.
        places: Where each qubit ends up.
    """

    key: str
    qpy: NDArray[np.uint8]
    places: list[int]


@dataclass
class Journal(State, stored_as="Journal"):
    """All that a run saves beside the search under way.

    Attributes:
        identity: The name and the value of all that a run must share with this one to resume it.
        derived: Likewise, what was computed from the user's input and may come out otherwise on
            another processor, such as a molecule's integrals.
        stages: Those that later ones have built on, so that they must not change any more.
        earlier_endings: The cost of the endings after which the search went on.
        measuring, measurement: The place in the run of the measurement under way, and its step.
        start_value: The value at the start, if the first search came upon it.
        routes: The circuits that a device has been sent.
        first_format: The format in which the run was first saved. Only migrations read it, and
            they set the fields below, so that a run goes on by the rules under which it began.
        seed_stride: What each search adds to the seed of the one before.
        measurement_key, ending_seed: The first key of every measurement, and what the ending adds
            to the seed, where those are fixed.
        closing_count: The size of a noisy closing measurement, where the search must leave it to
            the runner.
        by_spin: Whether a molecule's states are told apart by their total spin.
        mitigates: Whether a VQE may mitigate, and choose its gates for a short circuit.
        lattice: Whether a wide spin model's default ansatz follows its lattice.
        plain_device: Whether only the general router is used, and a primitive is described
            without its layer noise models or our rehearsals.
    """

    identity: list[list[Any]] = field(default_factory=list)
    derived: list[list[Any]] = field(default_factory=list)
    stages: list[Outcome | Readings] = field(default_factory=list)
    ending: Ending | None = None
    earlier_endings: Spent = field(default_factory=Spent)
    measuring: str = ""
    measurement: Step | None = None
    start_value: float | None = None
    first_format: int = VERSION
    seed_stride: int = 2**64
    measurement_key: int | None = None
    ending_seed: int | None = None
    closing_count: int | None = None
    by_spin: bool = True
    mitigates: bool = True
    routes: list[Route] = field(default_factory=list)
    plain_device: bool = False
    lattice: bool = True


@dataclass(frozen=True)
class Saved:
    """A search as it was read.

    Attributes:
        method: None where a migration needs the new search to make it from the `arrays`.
        arrays: They hold the history.
        notes: What a host had gathered from the evaluations.
    """

    identity: dict[str, Any]
    generator: dict[str, Any]
    ledger: Ledger
    method: State | None
    step: Step | None
    arrays: Arrays
    notes: Any = None


@dataclass(frozen=True)
class Identity:
    """The problem and the settings that a search must share with a checkpoint to resume it.

    Attributes:
        facts: JSON values by name. One that starts with "#" is a digest, and is not shown.
        format_1_facts: Those that format 1 recorded, as it did.
        unseen: What may differ without showing in the `facts`, and in the `format_1_facts`.
        format_2_facts: Any that format 2 recorded in another way.
    """

    facts: dict[str, Any] = field(default_factory=dict)
    format_1_facts: dict[str, Any] = field(default_factory=dict)
    unseen: tuple[str, ...] = ()
    format_1_unseen: tuple[str, ...] = ()
    format_2_facts: dict[str, Any] = field(default_factory=dict)

    def __or__(self, other: "Identity") -> "Identity":
        return Identity(
            self.facts | other.facts,
            self.format_1_facts | other.format_1_facts,
            self.unseen + other.unseen,
            self.format_1_unseen + other.format_1_unseen,
            self.format_2_facts | other.format_2_facts,
        )


@runtime_checkable
class Transpiled(Protocol):
    """An objective whose circuit a journal keeps."""

    def use_journal(self, journal: Journal) -> None: ...


class NoteTaker(Protocol):
    """Someone who gathers more from the evaluations than their values, as JSON values."""

    def notes(self) -> Any: ...

    def recall(self, notes: Any) -> None: ...
