"""Taking over a run of the hybrid from a checkpoint of format 1.

The answer, the findings and the step under way are kept. The search goes on from the answer.
"""

import math

import numpy as np

from ..arrays import Floats
from ..local.protocol import Estimate
from ..state import Arrays
from .job import Job
from .measurement import Measurement
from .multistart import Multistart
from .noise import NoiseTracker
from .search import Hybrid
from .starts import Starts


def from_format_1(hybrid: Hybrid, arrays: Arrays) -> None:
    """Set the state of a new hybrid."""
    old = {name.removeprefix("method."): array for name, array in arrays.items()}
    state, noise = hybrid.state, old["survey.noise"].item()
    state.best = Estimate(old["best_x"], old["best_value"].item())
    if noise:
        state.tracker = NoiseTracker(True, noise**2, np.full(len(old["survey.repeats"]), noise**2))
        state.answer = _noisy_answer(old, noise)
    else:  # Perhaps the objective is now known to be noisy. A finished run stays finished.
        state.answer = state.best
        state.closing = Measurement(0) if arrays["stop"].item() else None
    if old["survey.stage"] == "done":
        probe, findings = state.probe, state.probe.findings
        probe.jobs, probe.axes = 2, old["survey.line_axes"]
        findings.rotations, findings.spread = old["survey.frequencies"], old["survey.spread"].item()
        findings.terraced = old["survey.terraced"].item()
        start = state.answer.x
        state.multistart = Multistart(Starts(start[None]), favourite=True, opened=True)
    under_way = "step.points" in arrays
    if old["measuring"]:
        values = old["measured"]
        unknown, jobs = np.full(len(values), np.nan), np.zeros(len(values), dtype=np.int64)
        state.closing, state.phase = Measurement(int(under_way), values, unknown, jobs), "closing"
    if under_way:
        state.job = Job.lay_out(old["asked"], 1, None, None, len(old["asked"]), None)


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
