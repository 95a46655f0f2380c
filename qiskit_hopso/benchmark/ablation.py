"""The hybrid with one part switched off at a time, to show what that part earns."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..api.optimizers import HybridHOPSO
from ..methods.hybrid.parts import Parts
from ..methods.peers.registry import ENTRIES, Entry


def _variant(part: str, **options: Any) -> HybridHOPSO:
    class Variant(HybridHOPSO):
        _PARTS = Parts(**{part: False})

    return Variant(**options)


def _without(part: str) -> Entry:
    return replace(ENTRIES["hybrid"], function=partial(_variant, part))


VARIANTS = {f"hybrid-no-{p.name.replace('_', '-')}": _without(p.name) for p in fields(Parts)}
