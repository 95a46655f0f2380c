"""Checking a noisy answer: against the safeguard's points, and by the closing measurement."""

import math
from dataclasses import replace

import numpy as np

from ...run.arrays import Floats
from ...run.budget import Budget
from ...run.evaluation import Evaluations
from ..local.protocol import Estimate
from .job import Job
from .measurement import Measurement
from .state import HybridState


def rivals(state: HybridState, stated: float | None, nfev: int, *, early: bool) -> list[Floats]:
    """Return the points to measure beside the answer.

    While it is `early`, a low value in another basin must not draw the search out of its own.
    """
    noise = state.tracker.with_offset(state.known_noise(stated))
    # The lowest of n values lies about sqrt(2 log n) deviations below its mean.
    luck = 2 + math.sqrt(2 * math.log(nfev + 1))
    margin = luck * math.sqrt(noise.variance / state.effort + noise.offset)
    return state.safeguard.rivals(state.answer, state.best, math.inf if early else margin)


def holds(
    state: HybridState, stated: float | None, nfev: int, job: Job, values: Floats, first: int
) -> bool:
    """Judge the answer, which is the job's point number `first`, by the points after it."""
    points, values, learner = job.asked[first:], values[first:], state.learner(stated)
    same = (points[:, None] == points).all(axis=2)
    distinct = np.unique(same.argmax(axis=1))
    repeats = [values[row & np.isfinite(values)] for row in same[distinct]]
    for each in repeats:
        learner.compare(each[:-1], each[1:], job.effort)
    means = np.array([_trimmed_mean(each) for each in repeats])
    efforts = job.effort * np.array([len(each) for each in repeats])
    known = state.known_noise(stated)
    return state.safeguard.judge(points[distinct], means, efforts, nfev, state.tracker, known)


def fall_back(state: HybridState, stated: float | None) -> bool:
    """Make the incumbent the answer, and return True, unless it has never had a value."""
    incumbent = state.safeguard.leader
    if len(incumbent.values):
        state.answer = incumbent.estimate(state.tracker.with_offset(state.known_noise(stated)))
    return bool(len(incumbent.values))


def closing_job(
    state: HybridState,
    stated: float | None,
    budget: Budget,
    *,
    count: int,
    planned: int,
    shots: int,
    steps: int,
) -> Job:
    """Return the next of so many closing steps. They share `shots` and the `planned` evaluations.

    Args:
        count: The most points of this step, and those of the last.
    """
    closing = state.closing = state.closing or Measurement(steps)
    closing.jobs_left = left = max(1, min(closing.jobs_left, steps, budget.jobs_left))
    if left > 1:
        count = max(1, min(count, planned - closing.spent) // left)
    # The answer keeps three values, or two if no point has yet been repeated between jobs.
    spare = max(0, count - 2 - bool(len(state.tracker.shifts)))
    others = rivals(state, stated, budget.spent.nfev, early=False)[:spare]
    each = max(1, count // 4 // max(1, len(others)))
    controls = np.repeat(np.reshape(others, (len(others), len(state.answer.x))), each, axis=0)
    points = np.tile(state.answer.x, (count - len(controls), 1))
    taken = max(budget.least_shots, shots // left // count) if budget.counts_shots else None
    job = Job.lay_out(points, 1, controls, taken, count, None)
    job.slots = np.roll(job.slots, len(controls))  # The run's last values are the answer's.
    return job


def tell_closing(
    state: HybridState, stated: float | None, nfev: int, job: Job, told: Evaluations
) -> bool:
    """Take a closing job into the answer. Return whether that is still the same point."""
    closing, told = state.closing, told[np.argsort(job.slots)]
    assert closing is not None
    before, known = state.answer, state.known_noise(stated)
    if not (held := holds(state, stated, nfev, job, told.values, 0)):
        fall_back(state, stated)
        closing.forget()
    at_answer = (job.asked == state.answer.x).all(axis=1)
    closing.add(told[at_answer], len(job.asked), stated and stated / state.scale)
    if len(closing.values):
        known = replace(known, variance=known.variance / job.effort)
        value, stderr = closing.result(known, state.tracker, job.effort)
        if not np.ptp(closing.values):  # Equal values may be a terrace that hides the noise.
            stderr = max(stderr, state.probe.findings.least_gap / math.sqrt(12))
        state.answer = Estimate(state.answer.x, value, stderr)
    elif closing.jobs_left <= 0 and state.answer is before:  # It is outside the domain.
        state.answer = replace(state.best, stderr=state.noise)
    return held


def _trimmed_mean(values: Floats) -> float:
    """Leave out the lowest and the highest tenth, which may be outliers."""
    cut = (len(values) + 5) // 10
    return float(np.sort(values)[cut : len(values) - cut].mean()) if len(values) else math.inf
