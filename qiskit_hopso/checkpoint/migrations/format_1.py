"""Format 1: one search, whose arrays are named after attributes. Shots were not counted."""

import math
from dataclasses import fields, replace
from typing import Any

from ...methods.hybrid.search import Hybrid
from ...methods.single_point import OnlyValue
from ...methods.swarm.particles import Swarm
from ...run.budget import Spent
from ...run.evaluation import Evaluations, Request
from ...run.search import Search
from ...run.state import Arrays, State
from ...run.step import Step
from ..saved import Journal, Ledger, Saved
from .hybrid import from_format_1

# Every search had the same seed. The ending was not saved, and this seed gives the same again.
RULES: dict[str, Any] = {"seed_stride": 0, "measurement_key": 0, "ending_seed": 2**128}
# What neither this format nor the next knew
UNKNOWN: dict[str, Any] = {"by_spin": False, "mitigates": False, "lattice": False}


def journal() -> Journal:
    """Return the journal of a run that had none."""
    return Journal(first_format=1, **UNKNOWN, **RULES)


def search(header: dict[str, Any], arrays: Arrays) -> Saved:
    """Return all but what `complete` adds."""
    spent = Spent(
        nfev=arrays["method.nfev"].item(),
        njev=arrays["njev"].item(),
        njobs=arrays["njobs"].item(),
        steps=len(arrays["history.best"]),
    )
    step = None
    if "step.points" in arrays:
        points, values, known = (arrays[f"step.{name}"] for name in ("points", "values", "known"))
        step = Step(Request(points), Evaluations(values), known, njobs=arrays["step.njobs"].item())
        spent.njev += bool(arrays["step.gradient"].size)
    stop = arrays["stop"].item()
    # Under noise the hybrid stopped first, and then measured its answer.
    unmeasured = arrays.get("method.survey.noise", 0) > 0 and not arrays["method.measuring"]
    finished = bool(stop) and step is None and (stop == "maxfev" or not unmeasured)
    ledger = Ledger(arrays["x0"], arrays["first_key"].item(), spent, stop=stop, finished=finished)
    identity = header["identity"] | {"total_shots": False}
    return Saved(identity, header["generator"], ledger, None, step, arrays)


def complete(saved: Saved, new: Search) -> State:
    """Count the shots, and return the state of the method."""
    each = 0 if new.source is None else new.source.shots_per_evaluation
    saved.ledger.spent.shots = saved.ledger.spent.nfev * each
    if saved.step is not None and each:
        saved.step.results.shots = saved.step.known * each
    method, arrays = new.method, saved.arrays
    best_value = arrays["method.best_value"].item()
    if isinstance(method, Hybrid):
        return from_format_1(arrays, new.space.x0)
    if not isinstance(method, Swarm):
        return OnlyValue(best_value)
    scalars = {
        "best_value": best_value,
        "started": bool(arrays["method.nfev"]),
        "milestone": math.inf,
        "idle_steps": 0,
    }
    names = {each.name for each in fields(method.state)} - scalars.keys()
    tables = {name: arrays[f"method.{name}"].copy() for name in names}
    state: State = replace(method.state, **tables, **scalars)
    return state
