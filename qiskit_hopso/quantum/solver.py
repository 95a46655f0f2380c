"""What VQE and QAOA share: one budget over their minimizations, and an honest final value."""

import math
import os
import time
from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from ..core.arrays import Floats, Integers
from ..core.checks import positive, whole_number
from ..core.errors import CheckpointError, InputError
from ..problems.observables import ground_energy
from .aer import choose_method
from .minimizers import (
    PEERS,
    SWARMS,
    TITLES,
    Minimizer,
    OnStep,
    Outcome,
    Peer,
    Swarm,
    optimizer_key,
)
from .noise import fake_backend
from .objective import CircuitEnergy

DEFAULT_MAXFEV = 5000
# The final measurement takes this many evaluations, and at most this share of the budget.
_FINAL_EVALUATIONS = 32
_FINAL_SHARE = 0.1
# Added to the seed, so that the final measurement shares no shots with the search.
_FINAL_SEED = 2**128


@dataclass(frozen=True)
class SolverResult:
    """What a run found and what it cost.

    Attributes:
        parameters: The returned point, in the order of ``circuit.parameters``.
        energy: The mean of the observable there, with any device noise. Under shots it is a fresh
            measurement, never the luckiest value seen.
        energy_stderr: The standard error of `energy` under shots, else None.
        noise_free_energy: The same mean without shots or device noise. It is simulated, outside
            the budget, to judge the run; a device could not give it.
        exact_energy: The lowest eigenvalue, or None if the operator is too large.
        nfev, njobs, total_shots: All that was spent, with the final measurement.
        history: The optimizer's best value after each step. Under shots it may be too low.
        history_nfev: The evaluations spent after each step.
        message: Why the search stopped.
    """

    circuit: QuantumCircuit = field(repr=False)
    parameters: Floats
    energy: float
    energy_stderr: float | None
    noise_free_energy: float
    exact_energy: float | None
    nfev: int
    njobs: int
    total_shots: int
    history: Floats = field(repr=False)
    history_nfev: Integers = field(repr=False)
    message: str

    @property
    def error(self) -> float | None:
        """How far the noise-free energy is above the exact one."""
        if self.exact_energy is None:
            return None
        return max(0.0, self.noise_free_energy - self.exact_energy)


Result = TypeVar("Result", bound=SolverResult)


class Solver(ABC, Generic[Result]):
    """Minimizes an observable on Aer.

    Args:
        optimizer: ``hybrid``, ``hopso``, ``pso``, ``cobyla`` or ``spsa``.
        maxfev: The evaluations of the whole run, with its final measurement.
        seed: Seeds the start, the optimizer and the shots.
        shots, device_noise, method, max_batch: As in `CircuitEnergy`.
        max_time: Seconds after which the search stops with its best point.
        checkpoint, executor, retries: As in `HybridHOPSO`. Not for ``cobyla`` or ``spsa``.
    """

    _result: Result | None

    def __init__(
        self,
        observable: SparsePauliOp,
        minimizes_mean: bool,
        /,
        *,
        optimizer: str = "hybrid",
        maxfev: int = DEFAULT_MAXFEV,
        seed: int = 0,
        shots: int | None = None,
        device_noise: float | str | BackendV2 | None = None,
        method: str = "automatic",
        max_batch: int | None = None,
        max_time: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        executor: Executor | None = None,
        retries: int = 0,
    ) -> None:
        choose_method(method, observable.num_qubits, noisy=device_noise is not None)
        self._observable = observable
        self._key = optimizer_key(optimizer)
        self.optimizer = TITLES[self._key]
        self.maxfev = whole_number("maxfev", maxfev)
        self._seed = whole_number("seed", seed, minimum=0)
        self._max_time = math.inf if max_time is None else positive("max_time", max_time)
        self._checkpoint, self._executor, self._retries = checkpoint, executor, retries
        if isinstance(device_noise, str):
            device_noise = fake_backend(device_noise)
        self._shots, self._device_noise = shots, device_noise
        self._method, self._max_batch = method, max_batch
        needs = {"a checkpoint": checkpoint, "workers": executor, "retries": retries}
        for feature, given in needs.items():
            if given and self._key in PEERS:
                raise InputError(
                    f"{self.optimizer} cannot use {feature}; choose from {', '.join(SWARMS)}"
                )
        # The search's own value will not do if it was picked from noisy ones, or is a CVaR.
        self._final_count = 0 if minimizes_mean else 1
        if shots is not None:
            self._final_count = max(2, min(_FINAL_EVALUATIONS, int(_FINAL_SHARE * self.maxfev)))
        self._search_budget = self.maxfev - self._final_count
        if self._search_budget < 1:
            least = self._final_count + 1
            raise InputError(f"maxfev must be at least {least}, to leave a final measurement")
        self._begin(None)

    def solve(self, on_step: OnStep | None = None) -> Result:
        """Run the search, and return its result.

        An exception or Ctrl-C reaches the caller, who can then ask for `result`.

        Args:
            on_step: Called with the evaluations spent and the optimizer's best value.
        """
        self._begin(on_step)
        self._search()
        result = self.result()
        if result is None:
            raise InputError("the energy was NaN at every point that was tried")
        return result

    def result(self) -> Result | None:
        """Return the result so far, or None before the first value. It may take a final job."""
        if self._result is None and self._outcomes:
            self._result = self._conclude()
        return self._result

    @property
    def best_parameters(self) -> Floats | None:
        """The best point so far, or None before the first value. This takes no job."""
        return self._outcomes[-1].x if self._outcomes else None

    @abstractmethod
    def _search(self) -> None:
        """Call `_minimize`, once or more."""

    @abstractmethod
    def _conclude(self) -> Result:
        """Return the result of the outcomes so far."""

    def _begin(self, on_step: OnStep | None) -> None:
        self._on_step = on_step
        self._deadline = time.monotonic() + self._max_time
        self._outcomes: list[Outcome] = []
        self._result = None

    def _energy(
        self, circuit: QuantumCircuit, *, cvar: float | None = None, final: bool = False
    ) -> CircuitEnergy:
        return CircuitEnergy(
            circuit,
            self._observable,
            shots=self._shots,
            device_noise=self._device_noise,
            method=self._method,
            cvar=cvar,
            max_batch=self._max_batch,
            seed=self._seed + final * _FINAL_SEED,
        )

    @property
    def _spent(self) -> int:
        return sum(outcome.nfev for outcome in self._outcomes)

    def _minimize(
        self,
        energy: CircuitEnergy,
        x0: Floats,
        maxfev: int,
        checkpoint: str | os.PathLike[str] | None,
        bounds: Floats | None = None,
    ) -> None:
        """Add one outcome, also if the minimization is cut short.

        `bounds` keep a swarm near `x0`. The peers search only locally, and ignore them.
        """
        spent = self._spent

        def on_step(nfev: int, value: float) -> None:
            if self._on_step is not None:
                self._on_step(spent + nfev, value)

        # Even with no time left, one step gives a result.
        seconds = max(self._deadline - time.monotonic(), 1e-9)
        limits: dict[str, Any] = {
            "maxfev": maxfev,
            "seed": self._seed,
            "max_time": seconds if math.isfinite(seconds) else None,
        }
        minimizer: Minimizer
        if self._key in PEERS:
            minimizer = Peer(self._key, energy, on_step, **limits)
        else:
            safety = {
                "checkpoint": checkpoint,
                "executor": self._executor,
                "retries": self._retries,
            }
            minimizer = Swarm(self._key, energy, on_step, bounds=bounds, **limits, **safety)
        try:
            minimizer.run(x0)
        except CheckpointError as error:
            if maxfev == self.maxfev or "maxfev" not in str(error):
                raise
            # The optimizer knows only its own part of the budget.
            rest = self.maxfev - maxfev
            raise CheckpointError(f"{error}. The rest of the run takes {rest} more") from None
        finally:
            if (outcome := minimizer.outcome()) is not None:
                self._outcomes.append(outcome)

    def _summary(self, circuit: QuantumCircuit, outcome: Outcome) -> dict[str, Any]:
        """Take the final measurement of an outcome, and return the fields of `SolverResult`."""
        count, value, stderr, shots_each = self._final_count, outcome.value, None, 0
        nfev, njobs = self._spent + count, sum(each.njobs for each in self._outcomes)
        if count:
            energy = self._energy(circuit, final=True)
            values = np.asarray(energy(np.tile(outcome.x, (count, 1))))
            value, shots_each = float(values.mean()), energy.shots_per_evaluation
            stderr = float(values.std(ddof=1)) / math.sqrt(count) if self._shots else None
            njobs += math.ceil(count / (self._max_batch or count))
        noise_free = value
        if self._shots or self._device_noise is not None:
            method = "automatic" if self._method == "density_matrix" else self._method
            noise_free = float(CircuitEnergy(circuit, self._observable, method=method)(outcome.x))
        offsets = np.cumsum([0] + [each.nfev for each in self._outcomes])
        return {
            "circuit": circuit,
            "parameters": outcome.x,
            "energy": value,
            "energy_stderr": stderr,
            "noise_free_energy": noise_free,
            "exact_energy": ground_energy(self._observable),
            "nfev": nfev,
            "njobs": njobs,
            "total_shots": nfev * shots_each,
            "history": np.concatenate([each.history for each in self._outcomes]),
            "history_nfev": np.concatenate(
                [each.history_nfev + n for each, n in zip(self._outcomes, offsets, strict=False)]
            ),
            "message": self._outcomes[-1].message,
        }
