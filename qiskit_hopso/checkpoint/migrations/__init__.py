"""Every migration of a checkpoint. Nothing outside this package asks which format a run came from.

A migration returns today's records. Where a run must go on by the rules under which it began, it
says so in the fields of its `Journal`.
"""

from typing import Any

from ...run.budget import Budget
from ...run.search import Search
from ...run.state import Arrays, State, decode
from ..file import CheckpointFile
from ..saved import Identity, Journal, Saved
from . import format_1, format_2


def decoded(header: dict[str, Any], arrays: Arrays) -> tuple[Journal, Saved | None]:
    """Return the journal, and the search under way, from a file of any format."""
    if header["version"] == 1:
        return format_1.journal(), format_1.search(header, arrays)
    if header["version"] == 2:
        header, arrays = format_2.upgraded(header, arrays)
    journal = decode(header["journal"], arrays)
    if "identity" not in header:
        return journal, None
    ledger, method, step = (decode(header[name], arrays) for name in ("run", "method", "step"))
    identity, generator = dict(header["identity"]), header["generator"]
    return journal, Saved(identity, generator, ledger, method, step, arrays, header["notes"])


def complete_journal(journal: Journal, limits: Budget) -> None:
    """Fill in what depends on the limits."""
    if journal.first_format == 1:
        # With its own share of the budget, a run that had finished searches no further.
        journal.closing_count = max(2, min(32, limits.maxfev // 10))


def complete_search(saved: Saved, search: Search) -> State:
    """Fill in what depends on the new search, and return the state of its method."""
    return format_1.complete(saved, search) if saved.method is None else saved.method


def as_recorded(identity: Identity, saved: Saved) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return a search's facts as the file would have recorded them, and what it cannot tell."""
    if saved.method is None:
        return identity.format_1_facts, identity.unseen + identity.format_1_unseen
    earlier = dict(
        item for item in identity.format_2_facts.items() if item in saved.identity.items()
    )
    return identity.facts | earlier, identity.unseen


def later_search(file: CheckpointFile | None, journal: Journal, stage: int) -> Saved | None:
    """Return a stage's search from format 1, which gave each later depth of QAOA a file."""
    if file is None or journal.first_format != 1 or not stage:
        return None
    later = CheckpointFile(f"{file.path}.depth{stage + 1}")
    if (content := later.read()) is None:
        return None
    with later.decoding():
        return decoded(*content)[1]
