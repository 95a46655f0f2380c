"""Whether a run mitigates its closing measurement, and what it keeps back for that."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorSampler

from ..api.shot_rules import MOST_EXECUTIONS
from ..energy.mitigation.objective import MitigatedEnergy, NoiseProbe, can_mitigate
from ..energy.objective import CircuitEnergy
from ..run.arrays import Floats
from ..run.budget import DEFAULT_MAXFEV, UNLIMITED, Spent
from ..run.closing import closing_shots, closing_size
from ..run.errors import InputError
from ..run.evaluation import Request
from ..run.plan import Plan
from ..run.runner import Runner
from .closing import Closing
from .energies import Conditions, Energies

NONE, READOUT, FULL = LEVELS = ("none", "readout", "full")
# The share of the shots that finds out whether a sampler is noisy. Noise that it misses is below
# the closing measurement's standard error.
_PROBE_SHARE = 0.005
# The share of the budget that the closing measurement takes, and where the search has little to do
_SHARE, _BEST_START_SHARE = 1 / 3, 0.85
# With fixed shots, the most evaluations' worth that a state's mitigation takes
_MOST_ROWS = 256
# It takes at most this share of the jobs, and at least one.
_JOB_SHARE = 1 / 3


def checked_level(level: object) -> str:
    """Return one of `LEVELS`."""
    if level not in LEVELS:
        raise InputError(f"mitigation must be one of {', '.join(LEVELS)}, got {level!r}")
    return str(level)


class Mitigation:
    """One run's mitigation.

    Args:
        usual: The run's plan without it.
        probed: Whether a stored run began with a probe, or None for a new run.

    Attributes:
        probes: Whether a job is spent on finding out if the sampler is noisy.
        level: What is done. Where the run probes, that is `NONE` until noise has shown.
    """

    def __init__(self, level: str, energies: Energies, usual: Plan, probed: bool | None) -> None:
        noisy, self._first = _is_noisy(energies.conditions), energies.first
        if level == NONE or noisy is False or not can_mitigate(energies.first):
            level, probed = NONE, False
        # Where no job is to spare for that, the sampler is taken to be noisy.
        needed = usual.cost(1) + usual.least + usual.cost(usual.closing.nfev, usual.closing.shots)
        probes = noisy is None and usual.limits.shortfall(needed) is None
        self.probes = probes if probed is None else probed
        self._wanted = level
        self.level = NONE if self.probes else level

    def begin(self, runner: Runner, x: Floats, answers: int, *, is_best: bool) -> None:
        """Take any probe at the start `x`, and keep back what so many answers need.

        Args:
            is_best: Whether a simulator has found that start to be the best point.
        """
        if self.probes:
            probe = NoiseProbe(self._first)
            wrong = runner.measure(lambda: probe, Request(x[None]), share=_PROBE_SHARE).values[0]
            self.level = self._wanted if wrong else NONE
        if self.level != NONE or (is_best and runner.plan.shots_each):
            share = _BEST_START_SHARE if is_best else _SHARE
            runner.plan = _keeping_back(runner.plan, runner.spent, share, answers)

    def of(self, energy: CircuitEnergy) -> MitigatedEnergy | CircuitEnergy:
        """Return the objective of the closing measurement."""
        return energy if self.level == NONE else MitigatedEnergy(energy, gates=self.level == FULL)

    def cut_short(self, runner: Runner) -> None:
        """After Ctrl-C or a failure, spend only the usual few shots, since the run may go on."""
        plan, limits = runner.plan, runner.plan.limits
        if plan.closing_job_size < UNLIMITED:
            rows = closing_size(min(limits.evaluations_left, DEFAULT_MAXFEV))
            shots = min(plan.closing.shots, closing_shots(limits.total_shots))
            runner.plan = replace(plan, closing=Spent(min(plan.closing.nfev, rows), shots=shots))

    def is_lower(self, runner: Runner, found: Floats, start: Floats) -> bool:
        """Return whether one point of the first circuit is clearly lower, by what is left to spend.

        A search of raw values also follows the noise. Only mitigated ones show if it has gained.
        """
        plan, energy, closings = runner.plan, MitigatedEnergy(self._first), []
        rows = min(runner.left().evaluations_left // 3, plan.closing_job_size)
        for x, share in ((found, 0.5), (start, 1.0)):
            request = Request(np.tile(x, (1 if plan.chooses_shots else max(rows, 1), 1)))
            closings.append(Closing.of(runner.measure(lambda: energy, request, share=share)))
        margin = 2 * math.hypot(*(each.stderr or 0 for each in closings))
        is_mitigated = all(each.raw is not None for each in closings)
        return is_mitigated and closings[0].energy < closings[1].energy - margin


def _is_noisy(conditions: Conditions) -> bool | None:
    """Return whether the gates or the readout are known to err, or None if only counts can tell."""
    keywords: dict[str, Any] = conditions.keywords
    if not conditions.on_device:
        return bool(keywords["device_noise"])
    if (backend := keywords["backend"]) is not None:
        readouts = backend.target["measure"].values() if "measure" in backend.target else ()
        if any(getattr(each, "error", None) for each in readouts):
            return True
    return False if type(keywords["sampler"]) is StatevectorSampler else None


def _keeping_back(plan: Plan, spent: Spent, share: float, answers: int) -> Plan:
    """Return the plan whose closing measurement has a share of what is left after `spent`."""
    left = plan.limits.left(spent + plan.smallest)
    jobs = max(1, int(_JOB_SHARE * left.max_jobs))
    if plan.chooses_shots:
        # A job has a row for each answer, and no more shots than the service takes.
        shots = int(share * left.total_shots)
        jobs = max(1, min(jobs, math.ceil(shots / MOST_EXECUTIONS), left.maxfev // answers))
        return plan.with_closing(jobs * answers, min(shots, jobs * MOST_EXECUTIONS), answers)
    if not plan.shots_each:
        return plan.with_closing(answers, 0, answers)
    size = max(1, min(left.job_size, MOST_EXECUTIONS // plan.shots_each))
    rows = int(share * min(left.evaluations_left, DEFAULT_MAXFEV))
    rows = min(rows, _MOST_ROWS * answers, jobs * size)
    return plan.with_closing(max(rows, answers), 0, size)
