"""Taking over a run of the hybrid from a checkpoint of an earlier format.

The answer, the findings, the step under way and every search that still exists are kept. One that
does not is replaced by today's, from where it stood.
"""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...methods.hybrid.job import Job
from ...methods.hybrid.measurement import Measurement
from ...methods.hybrid.multistart import Multistart
from ...methods.hybrid.noise import NoiseTracker
from ...methods.hybrid.probe import Probe
from ...methods.hybrid.safeguard import Record, Safeguard
from ...methods.hybrid.starts import Starts
from ...methods.hybrid.state import HybridState
from ...methods.local.noisy_newton import NoisyNewton
from ...methods.local.protocol import Estimate, Local
from ...run.arrays import Floats
from ...run.state import Arrays, State

Old = dict[str, Any]


def from_format_2(tree: Any, arrays: Arrays, x0: Floats) -> HybridState:
    """Return today's state. `x0` has the free parameters."""
    old = _plain(tree, arrays)
    probe, found = Probe.begin(x0, old["probe"]["findings"]["rotations"]), old["probe"]
    modelled = any(
        lane["kind"] == "ModelBased" for lane in (old["multistart"] or {}).get("lanes", [])
    )
    if found["jobs"] or old["multistart"]:
        jobs = np.full(len(found["findings"]["values"]), -1)
        findings = _build(found["findings"], jobs=jobs)
        # Format 2 took an x0 of more than five turns for a parameter's scale.
        factors = np.maximum(1, np.abs(x0) / (10 * np.pi))
        probe = _build(found, findings=findings, factors=factors, done=True)
    state = _build(old, probe=probe, safeguard=Safeguard(Record(x0)), multistart=None)
    if old["phase"] == "probe":
        # A first job that begins with today's four repeats is a probe without ladders or lines.
        points = probe.points = found["points"]
        if not probe.done and len(points) > 3 and (points[0] == points[2]).all():
            probe.anchor = found["anchor"]
        else:
            state.phase = ""
    if (search := old["multistart"]) is not None and modelled:
        lane = search["lanes"][0]
        sample = _build(lane["sample"], jobs=-lane["sample"]["jobs"])
        state.model = _build(lane, sample=sample, base=0 * x0)
    elif search is not None:
        lanes = [_lane(lane) for lane in search["lanes"]]
        state.multistart = _build(search, lanes=lanes, racing=bool(lanes))
    return _guarded(state)


def from_format_1(arrays: Arrays, x0: Floats) -> HybridState:
    """Likewise. The search goes on from the answer."""
    old = {name.removeprefix("method."): array for name, array in arrays.items()}
    noise, best = old["survey.noise"].item(), Estimate(old["best_x"], old["best_value"].item())
    probe = Probe.begin(x0, np.zeros(len(x0)))
    state = HybridState(probe, NoiseTracker(False), Safeguard(Record(x0)), best, best)
    if noise:
        state.tracker = NoiseTracker(True, noise**2, np.full(len(old["survey.repeats"]), noise**2))
        state.answer = _noisy_answer(old, noise)
    elif arrays["stop"].item():  # Even if the objective is now known to be noisy, it has finished.
        state.closing = Measurement(0)
    if old["survey.stage"] == "done":
        probe.done, probe.axes, findings = True, old["survey.line_axes"], probe.findings
        findings.rotations, findings.spread = old["survey.frequencies"], old["survey.spread"].item()
        findings.terraced = old["survey.terraced"].item()
        state.multistart = Multistart(Starts(state.answer.x[None]), favourite=True)
    under_way = "step.points" in arrays
    if old["measuring"]:
        values = old["measured"]
        unknown, jobs = np.full(len(values), np.nan), np.zeros(len(values), dtype=np.int64)
        state.closing, state.phase = Measurement(int(under_way), values, unknown, jobs), "closing"
    if under_way:
        asked = old["asked"]
        state.job = Job.lay_out(asked, 1, asked[:0], None, len(asked), None)
    return _guarded(state)


def _guarded(state: HybridState) -> HybridState:
    """Later answers are held against the one that the run had reached."""
    answer = state.answer
    if state.tracker.noisy and math.isfinite(answer.value) and state.phase != "closing":
        state.safeguard.incumbent = Record(answer.x)
        state.safeguard.incumbent.add(answer.value, state.effort, -1, state.tracker)
    if state.closing is not None:
        state.closing.spent = len(state.closing.values)
    return state


def _lane(old: Old) -> Local:
    lane: Local
    if old["kind"] == "MomentumDescent":
        lane = replace(
            NoisyNewton.at(Estimate(old["x"]), 2 * old["widths"], old["widths"], old["rotations"]),
            answer=_build(old["answer"]),
            check=old["witness"],
            check_axis=old["witness_axis"],
            **{name: old[name] for name in ("axes", "offsets", "swept", "converged")},
        )
    elif old["kind"] == "CMAES":  # Its width was in radians of a start box of one turn.
        lane = _build(old, width=old["width"] / math.tau)
    else:
        lane = _build(old)
    return lane


def _plain(tree: Any, arrays: Arrays) -> Any:
    """Like `decode`, but return a dict with its "kind" for each state."""
    if isinstance(tree, list):
        return [_plain(member, arrays) for member in tree]
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[tree["array"]].copy()
    return {"kind": tree["kind"]} | {
        name: _plain(each, arrays) for name, each in tree["fields"].items()
    }


def _build(old: Any, **changes: Any) -> Any:
    """Return today's state of the same kind, with the fields that it still has."""
    if isinstance(old, list):
        return [_build(member) for member in old]
    if not isinstance(old, dict):
        return old
    kind = State.kinds[old["kind"]]
    names = {field.name for field in fields(kind)} & old.keys() - changes.keys()
    return kind(**{name: _build(old[name]) for name in names}, **changes)


def _noisy_answer(old: Arrays, noise: float) -> Estimate:
    """Return what the release would have answered."""
    if len(old["measured"]):
        return Estimate(old["answer_x"], *_measured(old["measured"], noise))
    recent = old["glide.recent"]
    if old["stage"] == "race" and recent.size:
        lane = int(recent[:, -2:].mean(axis=1).argmin())
        values = recent[lane][np.isfinite(recent[lane])]
        if len(values):
            x = old["glide.mean"] if old["glide.averaged"] else old["glide.safe_x"][lane]
            return Estimate(
                x, float(values.mean()), noise / math.sqrt(len(values) * old["glide.copies"])
            )
    if not np.isnan(old["detour.value"]):
        return Estimate(old["detour.x"], old["detour.value"].item(), old["detour.stderr"].item())
    return Estimate(old["best_x"], old["best_value"].item(), noise)


def _measured(values: Floats, noise: float) -> tuple[float, float]:
    for period in range(1, max(1, len(values) // 2) + 1):
        if np.array_equal(values[period:], values[:-period]):
            return float(values.mean()), noise / math.sqrt(period)
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
