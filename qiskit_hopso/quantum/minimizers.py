"""Our optimizers and two of Qiskit's behind one interface, each held to its budget."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit_algorithms.optimizers import COBYLA, SPSA

from .. import optimizers
from ..adapters.seeding import qiskit_seed
from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..core.names import simplified
from ..core.run import MESSAGES
from .meter import BudgetSpent, Meter
from .objective import CircuitEnergy

SWARMS = {"hybrid": "HybridHOPSO", "hopso": "HOPSO", "pso": "PSO"}
PEERS = {"cobyla": "COBYLA", "spsa": "SPSA"}
TITLES = SWARMS | PEERS

# SPSA spends these on calibration and on its final value, beyond two for each step.
_SPSA_OVERHEAD = 51
# Its answer is the mean of this share of its last iterates, which removes much of the noise.
_SPSA_AVERAGED_SHARE = 0.05

# Takes the evaluations spent and the optimizer's best value.
OnStep = Callable[[int, float], object]


@dataclass(frozen=True)
class Outcome:
    """Where one minimization stands.

    Attributes:
        value: The optimizer's own value for `x`. Under shots it may be a lucky one.
    """

    x: Floats
    value: float
    nfev: int
    njobs: int
    message: str
    history: Floats
    history_nfev: Integers


def optimizer_key(name: object) -> str:
    """Return the key in `TITLES` of an optimizer's name, however that is capitalised."""
    spellings = {title.lower(): key for key, title in TITLES.items()} | {key: key for key in TITLES}
    key = spellings.get(simplified(str(name)))
    if key is None:
        raise InputError(f"unknown optimizer {name!r}; choose from {', '.join(TITLES)}")
    return key


class Minimizer(ABC):
    """One minimization, whose outcome can be read however it ended."""

    @abstractmethod
    def run(self, x0: Floats) -> None:
        """Minimize from `x0`."""

    @abstractmethod
    def outcome(self) -> Outcome | None:
        """Return the best so far, or None before the first value."""


class Swarm(Minimizer):
    """One of ours. `options` are its constructor's."""

    def __init__(self, key: str, energy: CircuitEnergy, on_step: OnStep, **options: Any) -> None:
        self._energy = energy
        self._optimizer = getattr(optimizers, SWARMS[key])(
            callback=lambda nfev, _x, value, _moved, _improved: on_step(nfev, value), **options
        )

    def run(self, x0: Floats) -> None:
        self._optimizer.minimize(self._energy, x0)

    def outcome(self) -> Outcome | None:
        if (result := self._optimizer.last_result) is None:
            return None
        return Outcome(
            result.x,
            result.fun,
            result.nfev,
            result.njobs,
            result.message,
            result.history,
            result.history_nfev,
        )


class Peer(Minimizer):
    """Qiskit's COBYLA or SPSA. A meter counts for it, and stops it at the limits."""

    def __init__(
        self,
        key: str,
        energy: CircuitEnergy,
        on_step: OnStep,
        *,
        maxfev: int,
        seed: int,
        max_time: float | None,
    ) -> None:
        self._key, self._seed, self._noisy = key, seed, bool(energy.shots_per_evaluation)
        self._meter = Meter(
            energy,
            maxfev,
            max_time=max_time,
            max_batch=energy.max_batch,
            on_job=lambda meter: on_step(meter.nfev, meter.best_value),
        )
        self._answer: tuple[Floats, float] | None = None
        self._message = MESSAGES[""]

    def run(self, x0: Floats) -> None:
        try:
            (self._spsa if self._key == "spsa" else self._cobyla)(x0)
        except BudgetSpent as limit:
            self._message = str(limit)

    def outcome(self) -> Outcome | None:
        meter = self._meter
        if meter.best_x is None:
            return None
        x, value = self._answer or (meter.best_x, meter.best_value)
        history = np.array(meter.history), np.array(meter.history_nfev)
        return Outcome(x, value, meter.nfev, meter.njobs, self._message, *history)

    def _cobyla(self, x0: Floats) -> None:
        # One more than the budget, so that the meter is what stops it and says so.
        COBYLA(maxiter=max(self._meter.maxfev + 1, len(x0) + 2)).minimize(self._meter, x0)
        self._message = "COBYLA stopped by itself, when its steps had become small"

    def _spsa(self, x0: Floats) -> None:
        self._meter(x0)  # SPSA never evaluates its start, which may be the best point.
        steps = max(1, (self._meter.maxfev - 1 - _SPSA_OVERHEAD) // 2)
        averaged = max(1, int(_SPSA_AVERAGED_SHARE * steps)) if self._noisy else 1
        optimizer = SPSA(maxiter=steps, last_avg=averaged)
        optimizer.set_max_evals_grouped(_SPSA_OVERHEAD)

        def objective(points: Floats) -> Floats | float:
            # Its calibration divides by the slope that it found.
            if not np.isfinite(points).all():
                raise BudgetSpent("SPSA found no slope at the start, so it cannot take a step")
            return self._meter(points)

        with qiskit_seed(self._seed), np.errstate(divide="ignore", invalid="ignore"):
            result = optimizer.minimize(objective, x0)
        if self._noisy:
            self._answer = result.x, float(result.fun)
        self._message = "SPSA took all the steps that fit the budget"
