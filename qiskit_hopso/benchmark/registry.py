"""Optimizers by name.

A label is a name with any numeric options, such as ``hopso:num_particles=20:s=1``.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.names import simplified
from ..quantum.meter import BudgetSpent
from . import ours, peers
from .ablation import VARIANTS
from .optional import check_installed
from .problem import Instance
from .trial import Method, Trial

Options = Mapping[str, float]

# Each takes a `Trial`, then its options as keywords.
METHODS: dict[str, Callable[..., None]] = {
    "hybrid": ours.hybrid,
    "hopso": ours.hopso,
    "pso": ours.pso,
    "cobyla": peers.cobyla,
    "spsa": peers.spsa,
    "nft": peers.nft,
    "lbfgsb": peers.lbfgsb,
    "cma": peers.cma_es,
    "de": peers.differential_evolution,
    "annealing": peers.dual_annealing,
}

# The settings that a pilot chooses among. Each list holds the peer's default.
_CANDIDATES: dict[str, tuple[Options, ...]] = {
    "spsa": (
        {"step": 0.628, "perturbation": 0.2},
        {"step": 1.5, "perturbation": 0.2},
        {"step": 1.5, "perturbation": 0.05},
        {"step": 4, "perturbation": 0.1},
    ),
    "cma": ({"sigma": 0.1}, {"sigma": 0.25}, {"sigma": 0.5}, {"sigma": 1}),
    "lbfgsb": ({"spread": 0.3}, {"spread": 1}),
}
# Steps that suit a random start would throw a good one, such as Hartree-Fock, away.
_WARM_START_CANDIDATES: dict[str, tuple[Options, ...]] = {
    "spsa": (
        {"step": 0.01, "perturbation": 0.05},
        {"step": 0.05, "perturbation": 0.05},
        {"step": 0.2, "perturbation": 0.1},
        {"step": 0.628, "perturbation": 0.2},
    ),
    "cma": ({"sigma": 0.03}, {"sigma": 0.1}, {"sigma": 0.3}, {"sigma": 1}),
    "lbfgsb": ({"spread": 0.03}, {"spread": 0.1}, {"spread": 0.3}, {"spread": 1}),
}

SWARM_SIZES = [f"{swarm}:num_particles={n}" for swarm in ("hopso", "pso") for n in (10, 20, 40)]

_PACKAGES = {"cma": "cma"}
_ALIASES = {
    "hybridhopso": "hybrid",
    "cmaes": "cma",
    "lbfgs": "lbfgsb",
    "dualannealing": "annealing",
    "differentialevolution": "de",
}


@dataclass(frozen=True)
class Contender:
    """An optimizer as the runner takes it.

    Attributes:
        label: Its name in results.
        function: Runs it on a trial, with `options` as keywords.
        candidates: The options that a pilot may choose among.
        identity: What tells it from others of that label, where the options do not.
    """

    label: str
    function: Callable[..., None]
    options: Options = field(default_factory=dict)
    candidates: tuple[Options, ...] = ()
    identity: str | None = None

    @property
    def method(self) -> Method:
        return partial(self.function, **self.options)

    def variant(self, options: Options) -> "Contender":
        """Return the same optimizer with these options, under a label that shows them."""
        return replace(self, label=format_label(self.label, options), options=options)


def format_label(name: str, options: Options) -> str:
    return ":".join([name, *(f"{key}={value:.12g}" for key, value in options.items())])


def expand_groups(entries: Iterable[Any]) -> list[Any]:
    """Replace the names ``sizes`` and ``ablation`` with the labels that they stand for."""
    groups = {"sizes": SWARM_SIZES, "ablation": ["hybrid", *VARIANTS]}
    return [
        member
        for entry in entries
        for member in (groups.get(entry.lower(), [entry]) if isinstance(entry, str) else [entry])
    ]


def contender(label: str, *, warm_start: bool = False) -> Contender:
    """Look a label up, and refuse it now if it could not run."""
    given, *assignments = label.strip().split(":")
    methods = METHODS | VARIANTS
    spellings = {simplified(name): name for name in methods} | _ALIASES
    name = spellings.get(simplified(given))
    if name is None:
        raise InputError(f"unknown optimizer {given!r}: choose from {', '.join(METHODS)}")
    if name in _PACKAGES:
        check_installed(_PACKAGES[name])
    if not assignments:
        candidates = _WARM_START_CANDIDATES if warm_start else _CANDIDATES
        return Contender(name, methods[name], candidates=candidates.get(name, ()))
    options = dict(_parse_option(assignment, label) for assignment in assignments)
    found = Contender(name, methods[name]).variant(options)
    _check_options(found)
    return found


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

    def bowl(points: np.ndarray) -> np.ndarray:
        return np.asarray((points**2).sum(axis=1))

    try:
        found.method(Trial(Instance(np.ones(2), bowl, bowl), 1, 0, keeps_curve=False))
    except BudgetSpent:
        pass
    except (ArithmeticError, TypeError, ValueError) as error:
        cause = re.sub(r".* got an unexpected keyword argument", "it has no option", str(error))
        raise InputError(f"cannot run {found.label!r}: {cause}") from error
