"""The energies that a VQE reports, from its closing measurement."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checkpoint.saved import Outcome
from ..energy.deflation import InTurn
from ..energy.mitigation.objective import WASHED_OUT
from ..run.closing import Mitigated, mean_and_error
from ..run.evaluation import Evaluations
from ..run.objective import BatchObjective
from ..run.runner import Runner


@dataclass(frozen=True)
class Closing:
    """What the closing measurement says of one state.

    Attributes:
        stderr: After mitigation, it includes an estimate of what that leaves.
        raw: The energy before mitigation, or None without any.
    """

    energy: float
    stderr: float | None = None
    raw: float | None = None
    washed_out: bool = False

    @classmethod
    def of(cls, found: Evaluations) -> "Closing":
        """Return what repeated measurements of one point give."""
        # A job may have had too few shots to be mitigated.
        signals = found.signals if isinstance(found, Mitigated) else None
        if signals is None or np.isnan(signals).all():
            if found.stderrs is None:
                return cls(float(found.values[0]))
            return cls(*mean_and_error(found.values, found.stderrs))
        own = found[np.isfinite(signals)].columns()
        energy, stderr = mean_and_error(own["values"], own["stderrs"])
        stderr = float(np.hypot(stderr, own["residuals"].mean()))
        return cls(energy, stderr, float(own["raw"].mean()), bool(np.nanmin(signals) < WASHED_OUT))


def close_each(
    runner: Runner, energies: Sequence[BatchObjective], outcomes: Sequence[Outcome]
) -> list[Closing]:
    """Measure each state's energy at its outcome's point, all in the same jobs."""
    if len(energies) == 1:
        readings = runner.close(energies[0], outcomes[0].x)
    else:
        in_turn = InTurn(energies)
        readings = runner.close(in_turn, in_turn.points([each.x for each in outcomes]))
    found = [Closing(outcome.value, outcome.stderr) for outcome in outcomes]
    count = 0 if readings is None else min(len(readings.values), len(found))
    if count < len(found):
        message = "no budget is left to measure every state, so an energy may be too low"
        warnings.warn(message, stacklevel=2)
    for index in range(count):
        assert readings is not None
        found[index] = Closing.of(readings[index :: len(found)])
    return found
