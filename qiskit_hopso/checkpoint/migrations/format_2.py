"""Format 2: a search, to which a solver added its journal and a second run that measured."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...run.evaluation import Request
from ...run.state import Arrays, decode, encode
from ...run.step import Step
from ..saved import Journal
from . import format_1
from .hybrid import from_format_2

_MEASUREMENT = "solver.measurement."


def upgraded(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """Return the header and the arrays of format 3."""
    header = dict(header)
    added: Arrays = {}
    header["journal"] = encode(_journal(header.pop("solver", None), arrays), "journal", added)
    if "identity" in header:
        header["run"], header["step"] = _tree(header["run"]), _tree(header["step"])
        if header["method"]["kind"] == "HybridState":
            state = from_format_2(header["method"], arrays, _free_start(header, arrays))
            header["method"] = encode(state, "upgraded", added)
    return header, arrays | added


def _journal(solver: Any, arrays: Arrays) -> Journal:
    if solver is None:
        return Journal(first_format=2, plain_device=True, **format_1.UNKNOWN)
    journal: Journal = decode(_tree(solver["journal"]), arrays)
    vars(journal).update(format_1.UNKNOWN, plain_device=True)
    if journal.first_format == 1:
        vars(journal).update(format_1.RULES)
    # The run of the latest measurement was kept, even when the journal had its results.
    closing = journal.ending.closing if journal.ending else None
    stage = int(journal.measuring.partition(" ")[0] or 0)
    if solver["measurement"] is not None and stage >= len(journal.stages) and closing is None:
        names = [name for name in arrays if name.startswith(_MEASUREMENT)]
        own = {name.removeprefix(_MEASUREMENT): arrays[name] for name in names}
        journal.measurement = _measurement(solver["measurement"], own)
    return journal


def _measurement(run: dict[str, Any], arrays: Arrays) -> Step | None:
    """Return the step under way or, if that had been closed, one with its results."""
    ledger, step, told = (decode(_tree(run[name]), arrays) for name in ("run", "step", "method"))
    if step is not None or (results := told.evaluations) is None:
        return step  # type: ignore[no-any-return]
    spent, count = ledger.spent, len(results.values)
    closed = Step.begin(Request(np.tile(ledger.x0, (count, 1))))
    if results.gradients is not None:  # Those that have gradients have them at every point.
        closed.request.gradient_rows, closed.lacks_gradient = np.arange(count), closed.known
    shots = np.diff(np.arange(count + 1) * spent.shots // count)
    return replace(
        closed,
        results=replace(results, gradients=None, shots=shots),
        known=~closed.known,
        gradients=results.gradients,
        njobs=spent.njobs,
    )


def _tree(tree: Any) -> Any:
    """Gather the fields that a `Request` and `Evaluations` now hold."""
    if isinstance(tree, list):
        return [_tree(member) for member in tree]
    if not isinstance(tree, dict) or "kind" not in tree:
        return tree
    kind, fields = tree["kind"], {name: _tree(each) for name, each in tree["fields"].items()}

    def gathered(kind: str, *names: str, **renamed: str) -> dict[str, Any]:
        pairs = dict(zip(names, names, strict=True)) | renamed
        return {"kind": kind, "fields": {new: fields.pop(old) for new, old in pairs.items()}}

    if kind == "Ledger":
        del fields["first_format"]
    elif kind == "Step":
        request = gathered("Request", "points", "shots", "gradient_rows")
        results = gathered("Evaluations", "values", "stderrs", "deviations", shots="shots_taken")
        fields |= {"request": request, "results": results}
    elif kind == "Readings":
        results = gathered("Evaluations", "values", "stderrs", "gradients")
        fields["evaluations"] = results if results["fields"]["values"] else None
    return {"kind": kind, "fields": fields}


def _free_start(header: dict[str, Any], arrays: Arrays) -> Any:
    """With fixed parameters, only the hybrid's probe knows the free ones."""
    probe = header["method"]["fields"]["probe"]["fields"]
    points = arrays[probe["findings"]["fields"]["points"]["array"]]
    known = arrays[probe["start"]["array"]]
    x0 = arrays[header["run"]["fields"]["x0"]["array"]]
    return x0 if len(x0) == len(known) else [*points, known][0]
