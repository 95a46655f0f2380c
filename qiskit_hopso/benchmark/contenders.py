"""From what a user lists to the optimizers that a benchmark runs."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..api.base import SwarmOptimizer
from ..api.optimizers import HybridHOPSO
from ..methods.peers.registry import SHIFT_ENTRIES, Contender, contender
from ..run.errors import InputError
from .ablation import VARIANTS
from .problem import Problem

SWARM_SIZES = [f"{swarm}:num_particles={n}" for swarm in ("hopso", "pso") for n in (10, 20, 40)]
# The numbers of evaluations that a pilot tries to spread a total of shots over
SHARING = (60, 200, 600)


def expand_groups(entries: Iterable[Any]) -> list[Any]:
    """Replace the names ``sizes`` and ``ablation`` with the labels that they stand for."""
    groups = {"sizes": SWARM_SIZES, "ablation": ["hybrid", *VARIANTS]}
    return [
        member
        for entry in entries
        for member in (groups.get(entry.lower(), [entry]) if isinstance(entry, str) else [entry])
    ]


def contenders(optimizers: Any, problems: Sequence[Problem]) -> list[Contender]:
    """Take a label, an optimizer object, a list of those, or a mapping from labels to those."""
    if isinstance(optimizers, Mapping):
        named = {str(label): _look_up(entry, problems) for label, entry in optimizers.items()}
        return [
            replace(entry, label=label, identity=entry.identity or entry.label)
            for label, entry in named.items()
        ]
    if isinstance(optimizers, str) or not isinstance(optimizers, Iterable):
        optimizers = [optimizers]
    found = [_look_up(entry, problems) for entry in expand_groups(optimizers)]
    # Two objects of one class become "SPSA" and "SPSA 2".
    seen: Counter[str] = Counter()
    for index, entry in enumerate(found):
        seen[entry.label] += 1
        if entry.identity and seen[entry.label] > 1:
            found[index] = replace(entry, label=f"{entry.label} {seen[entry.label]}")
    return found


def _look_up(optimizer: Any, problems: Sequence[Problem]) -> Contender:
    if isinstance(optimizer, SwarmOptimizer) and (optimizer.checkpoint or optimizer.executor):
        raise InputError("give the path and the executor to compare, not to its optimizers")
    warm_start = any(problem.warm_start for problem in problems)
    found = contender(optimizer, warm_start=warm_start, unlisted=VARIANTS | SHIFT_ENTRIES)
    sets_own_shots = issubclass(found.entry.swarm or object, HybridHOPSO)
    if sets_own_shots or ":" in found.label or not any(p.shots_are_free for p in problems):
        return found
    # No limit lets a run take more evaluations than `budget`, so larger numbers are all alike.
    most = max(problem.budget for problem in problems)
    counts = sorted({min(count, most) for count in SHARING})
    settings = found.candidates or ({},)
    return replace(
        found, candidates=tuple({**s, "evaluations": n} for s in settings for n in counts)
    )
