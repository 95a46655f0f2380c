"""The hybrid with one part switched off at a time, to show what that part earns."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..core.hybrid.parts import Parts
from ..optimizers import HybridHOPSO
from ..peers.ours import run_swarm
from ..peers.registry import ENTRIES, Entry
from ..peers.trial import Trial


def _run_without(part: str, trial: Trial, **options: Any) -> None:
    class Variant(HybridHOPSO):
        _PARTS = Parts(**{part: False})

    run_swarm(Variant, trial, **options)


VARIANTS: dict[str, Entry] = {
    f"hybrid-no-{part.name.replace('_', '-')}": replace(
        ENTRIES["hybrid"], function=partial(_run_without, part.name)
    )
    for part in fields(Parts)
}
