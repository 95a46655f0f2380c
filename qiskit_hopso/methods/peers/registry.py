"""Optimizers by name.

A label is a name with any numeric options, such as ``hopso:num_particles=20:s=1``.
"""

import copy
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...api.base import SwarmOptimizer
from ...api.optimizers import HOPSO, PSO, HybridHOPSO
from ...run.budget import Budget, evenly_spread, usual_evaluations
from ...run.checks import whole_number
from ...run.errors import InputError
from ...run.names import simplified
from ...run.objective import BatchObjective
from ...run.options import Options
from ...run.runner import Runner
from ...run.search import Minimizer
from . import coordinates, gradients, populations, shifts, trust_regions
from .foreign import check_optimizer, identity, run_optimizer
from .function import FunctionObjective
from .optional import check_installed
from .search import PeerSearch
from .spsa import spsa

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Entry:
    """One named optimizer.

    Attributes:
        title: Its name in prose.
        function: Takes a `PeerSearch`, and then its options as keywords. For one of ours, it takes
            only the options, and returns the optimizer.
        cold: The settings that a pilot chooses among from a random start, its default among them.
        warm: The same from a good start, which large steps would throw away. The first is the
            default there.
        check: Raises if it cannot run in this environment.
        swarm: Its class, if it is one of ours.
        revision: Raised when a release changes its runs, so that saved ones can be told apart.
    """

    title: str
    function: Callable[..., Any]
    cold: tuple[Settings, ...] = ()
    warm: tuple[Settings, ...] = ()
    check: Callable[[], None] | None = None
    swarm: type[SwarmOptimizer] | None = None
    revision: int = 0


def _ours(swarm: type[SwarmOptimizer], revision: int = 0) -> Entry:
    return Entry(swarm.__name__, swarm, swarm=swarm, revision=revision)


def _rows(names: str, *rows: float | tuple[float, ...]) -> tuple[Settings, ...]:
    return tuple(
        dict(zip(names.split(), row if isinstance(row, tuple) else [row], strict=True))
        for row in rows
    )


_FIRST_STEPS = _rows("rhobeg", 0.3, 1), _rows("rhobeg spread", (0.3, 0.3), (0.1, 0.1), (1, 1))

ENTRIES = {
    "hybrid": _ours(HybridHOPSO, revision=2),
    "hopso": _ours(HOPSO),
    "pso": _ours(PSO),
    "cobyla": Entry("COBYLA", trust_regions.cobyla, *_FIRST_STEPS, revision=1),
    "spsa": Entry(
        "SPSA",
        spsa,
        _rows("step perturbation", (0.628, 0.2), (1.5, 0.2), (1.5, 0.05), (4, 0.1)),
        _rows("step perturbation cap", (0.6, 0.1, 2), (0.6, 0.1, 4), (0.2, 0.03, 2), (0.6, 0.2, 4)),
        revision=1,
    ),
    "cobyqa": Entry("COBYQA", trust_regions.cobyqa, *_FIRST_STEPS, trust_regions.check_cobyqa),
    "nft": Entry("NFT", coordinates.nft, revision=1),
    "parabola": Entry(
        "Parabola", coordinates.parabola, _rows("width", 0.3, 1), _rows("width", 0.3, 0.15, 0.6)
    ),
    "lbfgsb": Entry(
        "L-BFGS-B",
        gradients.lbfgsb,
        _rows("spread", 0.3, 1),
        _rows("spread", 0.3, 0.03, 0.1, 1),
        revision=1,
    ),
    "slsqp": Entry(
        "SLSQP",
        gradients.slsqp,
        _rows("scale", 0.2, 1),
        _rows("scale width spread", (0.2, 0.3, 0.3), (0.05, 0.1, 0.3), (1, 0.2, 0.3)),
    ),
    "cma": Entry(
        "CMA-ES",
        populations.cma_es,
        _rows("sigma", 0.1, 0.25, 0.5, 1),
        _rows("sigma", 0.1, 0.03, 0.3, 1),
        partial(check_installed, "cma"),
    ),
    "de": Entry("Differential evolution", populations.differential_evolution),
    "annealing": Entry("Dual annealing", populations.dual_annealing),
}
# Only for circuits in which each parameter is one rotation, as in `bench wide`.
SHIFT_ENTRIES = {
    "shifts": Entry("Parameter shifts", shifts.shifted_descent),
    "icans": Entry(
        "Shot-adaptive", shifts.shot_adaptive, check=partial(check_installed, "pennylane")
    ),
}
_ALIASES = {"lbfgs": "lbfgsb"}


@dataclass(frozen=True)
class Contender:
    """An optimizer with its settings, ready to run.

    Attributes:
        label: Its name in results.
        options: Its settings. Any but the hybrid takes ``evaluations``: how many share a total
            of shots.
        candidates: The options that a pilot may choose among.
        identity: What tells it from others of that label, where the options do not.
    """

    label: str
    entry: Entry
    options: Settings = field(default_factory=dict)
    candidates: tuple[Settings, ...] = ()
    identity: str | None = None

    def ours(self, **changes: Any) -> SwarmOptimizer | None:
        """Return a new optimizer with these further options, or None for a peer."""
        return self.entry.function(**self._settings | changes) if self.entry.swarm else None

    def peer(self, noisy: bool | None = None) -> Minimizer:
        """Return a peer as the runner takes it. `noisy` is as in `PeerSearch`."""
        function = partial(self.entry.function, **self._settings)
        return Minimizer(partial(PeerSearch, function, noisy=noisy), evenly_spread)

    def prepared(
        self, objective: BatchObjective, limits: Budget, seed: int, noisy: bool | None = None
    ) -> tuple[Minimizer, Options]:
        """Return what the runner needs for a benchmark's run, within any limits of its own too.

        Our optimizers learn what the objective states about itself, and are not told `noisy`.
        """
        ours = self.ours(seed=seed, vectorized=True)
        minimizer = self.peer(noisy) if ours is None else ours._minimizer()
        options = Options(seed=seed) if ours is None else ours._run_options()
        limits = limits.within(options.limits)
        if ours is None or (limits.counts_shots and not minimizer.adaptive):
            limits.maxfev = min(limits.maxfev, self._evaluations(objective, limits))
            options = replace(options, first_key=0)
        return Minimizer(minimizer.new_search), replace(options, limits=limits)

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name != "evaluations"}

    def _evaluations(self, objective: BatchObjective, limits: Budget) -> int:
        """Return how many evaluations share a total of shots evenly."""
        count = whole_number("evaluations", self.options.get("evaluations", limits.maxfev))
        if not limits.counts_shots:
            return count
        if "evaluations" not in self.options:
            each, usual = (
                objective.shots_per_evaluation,
                usual_evaluations(objective.num_parameters),
            )
            count = max(limits.total_shots // each, 1) if each else usual
        return min(count, max(limits.total_shots // max(objective.least_shots, 1), 1))

    def variant(self, options: Settings) -> "Contender":
        """Return the same optimizer with these options, under a label that shows them."""
        return replace(self, label=format_label(self.label, options), options=options)


def _copy_of(optimizer: SwarmOptimizer, **changes: Any) -> SwarmOptimizer:
    own = copy.copy(optimizer)
    own.set_options(**changes)
    return own


def format_label(name: str, options: Settings) -> str:
    return ":".join([name, *(f"{key}={value:.12g}" for key, value in options.items())])


def contender(
    optimizer: Any, *, warm_start: bool = False, unlisted: Mapping[str, Entry] | None = None
) -> Contender:
    """Look up a label or take a Qiskit optimizer, and refuse it now if it could not run.

    Args:
        warm_start: Whether the start is a good one, such as Hartree-Fock.
        unlisted: Further names to accept.
    """
    if not isinstance(optimizer, str):
        check_optimizer(optimizer)
        title = type(optimizer).__name__
        swarm = type(optimizer) if isinstance(optimizer, SwarmOptimizer) else None
        entry = Entry(title, partial(_copy_of if swarm else run_optimizer, optimizer), swarm=swarm)
        return Contender(title, entry, identity=identity(optimizer))
    given, *assignments = optimizer.strip().split(":")
    entries = {**ENTRIES, **(unlisted or {})}
    titles = {_plain(entry.title): name for name, entry in ENTRIES.items()}
    name = (titles | _ALIASES | {_plain(name): name for name in entries}).get(_plain(given))
    if name is None:
        raise InputError(f"unknown optimizer {given!r}: choose from {', '.join(ENTRIES)}")
    entry = entries[name]
    if entry.check is not None:
        entry.check()
    if not assignments:
        candidates = entry.warm if warm_start else entry.cold
        default = candidates[0] if warm_start and candidates else {}
        return Contender(name, entry, default, candidates)
    options = dict(_parse_option(assignment, optimizer) for assignment in assignments)
    found = Contender(name, entry).variant(options)
    _check_options(found)
    return found


def _plain(name: str) -> str:
    return simplified(name).replace(" ", "")


def _parse_option(assignment: str, label: str) -> tuple[str, float]:
    key, _, text = assignment.partition("=")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (math.isfinite(value) and value >= 0):
        raise InputError(f"in {label!r}: expected option=number (not negative), got {assignment!r}")
    return key.strip(), int(value) if value.is_integer() else value


def _check_options(found: Contender) -> None:
    """Start the optimizer on a toy, so that a misspelt option does not end a long benchmark."""
    bowl = FunctionObjective(lambda points: (points**2).sum(axis=1), 2)
    try:
        Runner(*found.prepared(bowl, Budget(maxfev=1), 0)).minimize(lambda: bowl, np.ones(2))
    except (ArithmeticError, TypeError, ValueError) as error:
        cause = re.sub(r".* got an unexpected keyword argument", "it has no option", str(error))
        raise InputError(f"cannot run {found.label!r}: {cause}") from error
