"""The hybrid with one part switched off at a time, to show what that part earns."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..api.optimizers import HybridHOPSO
from ..methods.hybrid.parts import Parts
from ..methods.peers.ours import run_swarm
from ..methods.peers.registry import ENTRIES, Entry
from ..methods.peers.trial import Trial


def _run_without(part: str, trial: Trial, **options: Any) -> None:
    class Variant(HybridHOPSO):
        _PARTS = Parts(**{part: False})

    run_swarm(Variant, trial, **options)


def _without(part: str) -> Entry:
    return replace(ENTRIES["hybrid"], function=partial(_run_without, part))


VARIANTS = {f"hybrid-no-{p.name.replace('_', '-')}": _without(p.name) for p in fields(Parts)}
