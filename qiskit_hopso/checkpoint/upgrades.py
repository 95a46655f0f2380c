"""Opening checkpoints of earlier formats. The arrays of format 1 are named after attributes."""

import math
from dataclasses import fields, replace
from typing import Any

from ..methods.hybrid.search import Hybrid
from ..methods.hybrid.upgrade import from_format_1, from_format_2
from ..methods.single_point import OnlyValue, SinglePoint
from ..methods.swarm.particles import Swarm
from ..run.budget import Spent
from ..run.method import Method
from ..run.state import Arrays, State, decode
from ..run.step import Step
from .saved import Ledger, Saved


def read_format_1(header: dict[str, Any], arrays: Arrays) -> Saved:
    """Return all but the method's state in today's terms. Shots were not counted."""
    spent = Spent(
        nfev=arrays["method.nfev"].item(),
        njev=arrays["njev"].item(),
        njobs=arrays["njobs"].item(),
        steps=len(arrays["history.best"]),
    )
    step = None
    if "step.points" in arrays:
        points, values, known = (arrays[f"step.{name}"] for name in ("points", "values", "known"))
        step = Step(points, values, known, njobs=arrays["step.njobs"].item())
        spent.njev += bool(arrays["step.gradient"].size)
    stop = arrays["stop"].item()
    # Under noise the hybrid stopped first, and then measured its answer.
    unmeasured = arrays.get("method.survey.noise", 0) > 0 and not arrays["method.measuring"]
    finished = bool(stop) and step is None and (stop == "maxfev" or not unmeasured)
    ledger = Ledger(
        arrays["x0"],
        arrays["first_key"].item(),
        spent,
        stop=stop,
        finished=finished,
        first_format=1,
    )
    identity = header["identity"] | {"total_shots": False}
    return Saved(1, identity, header["generator"], ledger, None, step, arrays)


def read_method(header: dict[str, Any], arrays: Arrays) -> State:
    """Return a method's state from format 2 or later."""
    tree = header["method"]
    if header["version"] == 2 and tree["kind"] == "HybridState":
        probe = tree["fields"]["probe"]["fields"]
        points = arrays[probe["findings"]["fields"]["points"]["array"]]
        known = arrays[probe["start"]["array"]]
        x0 = arrays[header["run"]["fields"]["x0"]["array"]]
        # With fixed parameters, only the probe knows the free ones.
        return from_format_2(tree, arrays, x0 if len(x0) == len(known) else [*points, known][0])
    state: State = decode(tree, arrays)
    return state


def restore_method(method: Method[Any], arrays: Arrays) -> None:
    """Give a new method the state in the arrays of format 1."""
    best_value = arrays["method.best_value"].item()
    if isinstance(method, SinglePoint):
        method.state = OnlyValue(best_value)
    elif isinstance(method, Swarm):
        scalars = {
            "best_value": best_value,
            "started": bool(arrays["method.nfev"]),
            "milestone": math.inf,
            "idle_steps": 0,
        }
        names = {each.name for each in fields(method.state)} - scalars.keys()
        saved = {name: arrays[f"method.{name}"].copy() for name in names}
        method.state = replace(method.state, **saved, **scalars)
    elif isinstance(method, Hybrid):
        method.state = from_format_1(arrays, method.state.safeguard.start.x)
