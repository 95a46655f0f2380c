"""What a checkpoint holds."""

from dataclasses import dataclass, field
from typing import Any

from ..run.arrays import Floats
from ..run.budget import Spent
from ..run.deviations import Deviations
from ..run.state import Arrays, State
from ..run.step import Step


@dataclass
class Ledger(State):
    """A run's own state, beside that of its method.

    Attributes:
        first_key: The first evaluation's key to the objective's randomness. The others follow it.
        spent: The cost of the finished steps.
        stop: Why the search has stopped, as a key of `MESSAGES`; "" while it goes on.
        finished: Whether nothing was left to evaluate, within the limits of that time.
        first_format: The format in which the run was first saved.
    """

    x0: Floats
    first_key: int
    spent: Spent
    deviations: Deviations = field(default_factory=Deviations)
    stop: str = ""
    finished: bool = False
    first_format: int = 2


@dataclass(frozen=True)
class Saved:
    """A checkpoint as it was read.

    Attributes:
        method: None in format 1, where it is among the `arrays`, as the history always is.
        notes: What a host had gathered from the evaluations.
    """

    version: int
    identity: dict[str, Any]
    generator: dict[str, Any]
    ledger: Ledger
    method: State | None
    step: Step | None
    arrays: Arrays
    notes: Any = None


@dataclass(frozen=True)
class Identity:
    """The problem and the settings that a run must share with a checkpoint to resume it.

    Attributes:
        facts: JSON values by name. One that starts with "#" is a digest, and is not shown.
        format_1_facts: Those that format 1 recorded, as it did.
        unseen: What may differ without showing in the `facts`, and in the `format_1_facts`.
    """

    facts: dict[str, Any] = field(default_factory=dict)
    format_1_facts: dict[str, Any] = field(default_factory=dict)
    unseen: tuple[str, ...] = ()
    format_1_unseen: tuple[str, ...] = ()

    def __or__(self, other: "Identity") -> "Identity":
        return Identity(
            self.facts | other.facts,
            self.format_1_facts | other.format_1_facts,
            self.unseen + other.unseen,
            self.format_1_unseen + other.format_1_unseen,
        )
